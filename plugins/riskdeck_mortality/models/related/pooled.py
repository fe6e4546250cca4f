"""The ensemble, drawn towards what related populations are doing."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from riskdeck import Array, estimate_table
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.models.ensemble.model import EnsembleFit, MortalityEnsemble
from riskdeck_mortality.models.ensemble.surface import TYPICAL_SD, Surface
from riskdeck_mortality.models.related.group import NO_RELATED, in_years, left_out, remembered

_TREND_SHARE, _GAP_SHARE = 0.4, 0.03
_NEIGHBOUR_DISTANCE = 0.3
_WIDENING = 1.1
_DECADE, _FADING = 10, 0.9
_FEWEST_RELATED_YEARS, _LONGEST_LAG, _LEVEL_YEARS = 10, 5, 3


@dataclass(frozen=True, kw_only=True)
class PooledEnsemble(MortalityEnsemble):
    """mortality_ensemble, drawn towards the trend of related populations and the level of similar ones.

        log m(x, T + h) = f(x, h) + h · pull(x) + error
        pull = 0.4 (the group's median slope − the slope of f) + 0.03 (neighbours' log rate − own log rate)

    f is mortality_ensemble's log forecast, and a slope is the yearly change over ten years ahead.
    Neighbours count by how close their rates are. The pull is a cubic in age, and fades after ten years. The
    error is the ensemble's times 1.1, plus a doubt about the pull as large as the pull itself.

    Notes
    -----
    A neighbour's weight is exp(−mean squared gap in log rates / 0.3²), and the pull fades by a tenth a year.
    The table ``group`` shows each population's part. The constants were chosen on national populations.
    Groups whose gaps last, such as smokers and others, may not bear them out.

    Examples
    --------
    >>> from riskdeck_mortality import PooledEnsemble, SimulatedMortality
    >>> fit = PooledEnsemble().fit(SimulatedMortality(ages=(60, 79), related=2).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "pooled_ensemble"

    def unsuitable(self, data: MortalityData) -> str | None:
        if not data.related:
            return NO_RELATED
        if not _usable(data):
            return f"it needs a related population with {_FEWEST_RELATED_YEARS} recent years."
        return super().unsuitable(data)

    def estimate(self, data: MortalityData) -> PooledFit:
        alone, usable = super().estimate(data), _usable(data)
        outlooks = []
        for each in (data, *usable.values()):
            start = max(each.years[0], min(alone.first_year, each.last_year - _FEWEST_RELATED_YEARS + 1))
            outlooks.append(_outlook(in_years(each, np.arange(start, data.last_year + 1))))
        levels, slopes = np.swapaxes(outlooks, 0, 1)
        nearness = np.exp(-np.mean((levels - levels[0]) ** 2, axis=1) / _NEIGHBOUR_DISTANCE**2)
        gap = nearness @ levels / nearness.sum() - levels[0]
        own = _slope(np.log(alone.central_rates(data.alone(), _DECADE)))
        trend = np.median(_smoothed(slopes, data), axis=0) - _smoothed(own, data)
        pull = _TREND_SHARE * trend + _GAP_SHARE * _smoothed(gap, data)
        unusable = (name for name in data.related or {} if name not in usable)
        alone = replace(
            alone,
            estimates=pd.concat([alone.estimates, estimate_table(["mean_pull"], [pull.mean()])]),
            spread=alone.spread * _WIDENING,
            warnings=alone.warnings + left_out(unusable, f"lack {_FEWEST_RELATED_YEARS} recent years"),
        )
        group = {
            "population": ["(this one)", *usable],
            "slope": slopes.mean(axis=1),
            "log_rate_above_own": (levels - levels[0]).mean(axis=1),
            "weight_as_neighbour": nearness / nearness.sum(),
        }
        kept = {part.name: getattr(alone, part.name) for part in fields(alone)}
        return PooledFit(**kept, pull=pull, group=pd.DataFrame(group))


def _usable(data: MortalityData) -> dict[str, MortalityData]:
    return {
        name: other
        for name, other in (data.related or {}).items()
        if len(other.years) >= _FEWEST_RELATED_YEARS and other.last_year >= data.last_year - _LONGEST_LAG
    }


@remembered(4096)
def _outlook(data: MortalityData) -> Array:
    """The latest log rates and their slopes ahead, by age."""
    surface = Surface(data, TYPICAL_SD)
    return np.array([surface.log_rates[:, -_LEVEL_YEARS:].mean(axis=1), _slope(surface.forecast(_DECADE))])


def _slope(log_rates: Array) -> Array:
    return (log_rates[:, -1] - log_rates[:, 0]) / (log_rates.shape[1] - 1)


def _smoothed(by_age: Array, data: MortalityData) -> Array:
    """Cohort effects belong to one population, so only a cubic in age passes between them."""
    powers = np.vander((data.midpoints - data.midpoints.mean()) / data.midpoints.std(), 4)
    return by_age @ powers @ np.linalg.pinv(powers)


@dataclass(kw_only=True, eq=False, repr=False)
class PooledFit(EnsembleFit):
    pull: Array
    """The yearly change that the group adds to each age's log rate."""
    group: pd.DataFrame

    def _years_pulled(self, history: MortalityData, horizon: int) -> Array:
        since_fit = history.last_year - self.data.last_year + np.arange(1, horizon + 1)
        return np.cumsum(_FADING ** np.maximum(since_fit - _DECADE, 0))

    def _log_forecast(self, surface: Surface, horizon: int) -> Array:
        shift = np.outer(self.pull, self._years_pulled(surface.data, horizon))
        return super()._log_forecast(surface, horizon) + shift

    def simulate_rates(
        self, history: MortalityData, horizon: int, paths: int, rng: np.random.Generator
    ) -> Array:
        rates = super().simulate_rates(history, horizon, paths, rng)
        if self.model.parameter_uncertainty:
            doubt = rng.normal(0, np.sqrt(np.mean(self.pull**2)), paths)
            rates *= np.exp(np.outer(self._years_pulled(history, horizon), doubt))
        return rates

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"group": self.group} | super().tables()
