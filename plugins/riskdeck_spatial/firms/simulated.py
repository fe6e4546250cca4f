"""Simulated borrowers on a scale-free network."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from riskdeck import Array, Source, check_limit
from riskdeck_spatial.firms.data import FirmData
from riskdeck_spatial.networks.links import LinkNetwork

_Firms = TypeVar("_Firms", bound=FirmData)

_PERSISTENCE = 0.8


@dataclass(frozen=True, kw_only=True)
class FirmSimulation(Source):
    firms: int = 1000
    periods: int = 8
    """One period makes a cross-section."""
    links: int = 2
    """The links that each firm makes as it joins the network."""
    rho: float = 0.5
    """The dependence on the neighbours."""
    seed: int = 0

    _ratios: ClassVar[dict[str, tuple[float, float, float]]]
    _level: ClassVar[float]
    """The outcome, or its log odds, of an average firm among average neighbours."""

    def validate(self) -> None:
        for name, least in {"firms": 20, "periods": 1, "links": 1, "seed": 0}.items():
            self.require(getattr(self, name) >= least, name, f"at least {least}")
        self.require(abs(self.rho) < 1, "rho", "between -1 and 1")
        check_limit("rows", self.firms * self.periods, "data.firms times data.periods")

    def coefficients(self) -> dict[str, float]:
        """The true intercept and slopes, named as in a fit."""
        slopes = {f"beta_{name}": effect / sd for name, (_, sd, effect) in self._ratios.items()}
        at_means = sum(mean * effect / sd for mean, sd, effect in self._ratios.values())
        return {"intercept": (1 - self.rho) * self._level - at_means, **slopes}

    def _panel(
        self, kind: type[_Firms], network: LinkNetwork, rng: np.random.Generator, **fields: Any
    ) -> tuple[_Firms, Array]:
        """Firms with persistent covariates and no outcomes yet, and their Xβ."""
        scores = rng.standard_normal((self.periods, self.firms, len(self._ratios)))
        for period in range(1, self.periods):
            scores[period] = _PERSISTENCE * scores[period - 1] + np.sqrt(1 - _PERSISTENCE**2) * scores[period]
        means, sds, _ = np.array(list(self._ratios.values())).T
        values = means + sds * scores.reshape(-1, len(self._ratios))
        data = kind.from_arrays(
            ids=np.tile(network.ids, self.periods),
            outcome=np.full(len(values), np.nan),
            covariates=dict(zip(self._ratios, values.T, strict=True)),
            periods=self._calendar().repeat(self.firms) if self.periods > 1 else None,
            network=network,
            label=self.name,
            **fields,
        )
        intercept, *slopes = self.coefficients().values()
        # A firm with no links stands where an average neighbour would put it.
        return data, intercept + data.covariates @ slopes + self.rho * self._level * ~data.weights.linked

    def _calendar(self) -> pd.PeriodIndex:
        return pd.period_range("2020Q1", periods=self.periods, freq="Q")
