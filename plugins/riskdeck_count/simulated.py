"""Simulated default counts of five sectors, with known contagion between them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from riskdeck import Array, Source, check_limit
from riskdeck_count.data import CountData
from riskdeck_count.predictive.negative_binomial import draw_counts

TYPICAL_COUNTS = {"households": 220, "manufacturing": 60, "real_estate": 110, "finance": 12, "trade": 150}
LINKS = {
    ("households", "trade"): (0.3, 0.2),
    ("trade", "real_estate"): (0.15, 0.4),
    ("manufacturing", "finance"): (0.5, 0.2),
}
"""ζ at lags 1 and 2, by infecting and infected sector."""
_OWN_EFFECT = 0.45
_GDP_EFFECT = -0.05
_GDP_MEAN, _GDP_PERSISTENCE, _GDP_SHOCK = 0.4, 0.6, 0.8
_BURN_IN = 50


@dataclass(frozen=True, kw_only=True)
class SimulatedCounts(Source):
    """Quarterly defaults of five simulated sectors that infect one another, and GDP growth.

    ``households`` infect ``trade``, ``trade`` infects ``real_estate``, and ``manufacturing`` infects
    ``finance``.
    """

    name: ClassVar[str] = "simulated_counts"
    task: ClassVar[str] = "count"

    seed: int = 0
    periods: int = 90
    target: str = "real_estate"
    contagion: tuple[str, ...] = ("trade",)
    covariates: tuple[str, ...] = ("gdp",)
    dispersion: float = 0.02
    """κ in the conditional variance λ + κλ². Zero gives Poisson counts."""

    def validate(self) -> None:
        self.require(self.seed >= 0, "seed", "at least 0")
        self.require(self.periods >= 1, "periods", "at least 1")
        self.require(0 <= self.dispersion <= 10, "dispersion", "between 0 and 10")
        sectors = f"among {', '.join(TYPICAL_COUNTS)}"
        self.require(self.target in TYPICAL_COUNTS, "target", sectors)
        self.require(set(self.contagion) <= set(TYPICAL_COUNTS), "contagion", sectors)
        self.require(set(self.covariates) <= {"gdp"}, "covariates", "[gdp] or []")
        check_limit("rows", self.periods, "data.periods")

    def load(self) -> CountData:
        data = CountData.from_frame(
            self.to_frame(), target=self.target, contagion=self.contagion, covariates=self.covariates
        )
        return replace(data, label=f"simulated: {self.target}")

    def series_names(self) -> list[str]:
        return list(TYPICAL_COUNTS)

    def to_frame(self) -> pd.DataFrame:
        """Every simulated series, as a wide table."""
        counts, gdp = _simulate(self.periods + _BURN_IN, self.dispersion, np.random.default_rng(self.seed))
        frame = pd.DataFrame(counts[_BURN_IN:], columns=self.series_names()).assign(gdp=gdp[_BURN_IN:])
        quarters = pd.period_range("2000Q1", periods=self.periods, freq="Q")
        # Longer series would run past the calendar's four-digit years.
        frame.insert(
            0, "period", quarters.astype(str) if self.periods <= 800 else np.arange(self.periods) + 1
        )
        return frame


def _simulate(periods: int, dispersion: float, rng: np.random.Generator) -> tuple[Array, Array]:
    sectors = list(TYPICAL_COUNTS)
    typical = np.array(list(TYPICAL_COUNTS.values()), dtype=float)
    effects = np.stack([_OWN_EFFECT * np.eye(len(sectors)), np.zeros((len(sectors), len(sectors)))])
    for (infecting, infected), zeta in LINKS.items():
        effects[:, sectors.index(infected), sectors.index(infecting)] = zeta
    counts, growth = np.tile(typical, (periods, 1)), np.zeros(periods)
    for t in range(2, periods):
        excess = np.log1p(counts[t - 2 : t][::-1]) - np.log1p(typical)
        spread = effects[0] @ excess[0] + effects[1] @ excess[1]
        counts[t] = draw_counts(typical * np.exp(spread + _GDP_EFFECT * growth[t - 1]), dispersion, rng)
        growth[t] = _GDP_PERSISTENCE * growth[t - 1] + _GDP_SHOCK * rng.standard_normal()
    return counts, np.round(growth + _GDP_MEAN, 2)
