"""A wandering level and a season."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from riskdeck import Array, Seed, estimate_table, likelihood_statistics
from riskdeck_count.data import CountData
from riskdeck_count.fit import CountModel
from riskdeck_count.models.states.filtering import Candidates, Forecasts, log_masses, pooled, run_filter
from riskdeck_count.models.states.fit import FilteredFit, no_default_warnings, seasonal_design

_RANGE, _POINTS = np.log([0.003, 1.5]), 9
_NEGLIGIBLE = 7.0
"""The fall in the log-likelihood beyond which the second, finer grid does not reach."""
_SEASON_SD, _SEASON_DRIFT = 0.25, 0.005
_NAMES = ("level_sd", "noise_sd")


@dataclass(frozen=True, kw_only=True)
class LocalLevel(CountModel):
    """A level that wanders, with a season: exponential smoothing for counts.

        y[t] ~ Poisson(E[t] exp(μ[t] + s[t] + ε[t])),   μ[t] = μ[t−1] + η[t]

    E is the exposure, or 1. ε and η are normal. The seasonal effects s start with a standard deviation of
    0.25 and drift by 0.005 a period. An approximate Kalman filter gives negative binomial forecasts, which
    are averaged over the posterior of the two standard deviations (log-uniform from 0.003 to 1.5 a priori).

    Parameters
    ----------
    season : int, optional
        Periods in a year of seasons; 1 for none. By default the calendar's, if it has one.

    Examples
    --------
    >>> from riskdeck_count import LocalLevel, SimulatedCounts
    >>> list(LocalLevel().fit(SimulatedCounts().load()).estimates.index)
    ['level_sd', 'noise_sd']
    """

    name: ClassVar[str] = "local_level"

    season: int | None = None

    def validate(self) -> None:
        self.require(self.season is None or self.season >= 1, "season", "at least 1")

    def lags_needed(self, data: CountData) -> int:
        return 1

    def fit(self, data: CountData, rng: Seed = None) -> LocalLevelFit:
        self.require_suitable(CountData.checked(data))
        season, first = self.season or data.timeline.season or 1, self.first_fitted(data)
        design, ranges = seasonal_design(data, 0, season), np.array([_RANGE, _RANGE])
        for _ in range(2):
            widths = np.diff(ranges)[:, 0] / _POINTS
            grid = ranges[:, :1] + widths[:, None] * (np.indices((_POINTS, _POINTS)).reshape(2, -1) + 0.5)
            candidates = _candidates(np.exp(grid), design.regressors.shape[1])
            masses = log_masses(data.counts, run_filter(data.counts, design, candidates))
            total = masses.sum(axis=0)
            likely = grid[:, total > total.max() - _NEGLIGIBLE]
            ranges = np.clip(np.c_[likely.min(axis=1) - widths, likely.max(axis=1) + widths], *_RANGE)
        weights = scipy.special.softmax(total)
        centre = grid @ weights
        # Each point of the grid stands for its cell.
        spread = np.sqrt((grid - centre[:, None]) ** 2 @ weights + widths**2 / 12)
        vague = [name for name, sd in zip(_NAMES, spread, strict=True) if sd > 0.8]
        warnings = [f"The counts say little about {' and '.join(vague)}."] if vague else []
        loglik = masses[first:, total.argmax()].sum()
        return LocalLevelFit(
            model=self,
            history=data.keeping(()),
            first=first,
            season=season,
            candidates=candidates,
            weights=weights,
            estimates=estimate_table(
                _NAMES,
                np.exp(centre),
                np.exp(centre) * spread,
                np.exp(centre - 1.96 * spread),
                np.exp(centre + 1.96 * spread),
            ),
            statistics=likelihood_statistics(loglik, len(_NAMES), len(data) - first),
            warnings=no_default_warnings(data) or warnings,
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[CountData, dict[str, float]]:
        logs = 6 + np.cumsum(rng.normal(0, 0.05, 600)) + rng.normal(0, 0.15, 600)
        data = CountData(label="simulated", target="defaults", counts=rng.poisson(np.exp(logs)).astype(float))
        return data, {"level_sd": 0.05, "noise_sd": 0.15}


def _candidates(deviations: Array, terms: int) -> Candidates:
    level, noise = deviations
    none, each = np.zeros(len(level)), np.ones((len(level), terms))
    return Candidates(
        noise=noise,
        level=level,
        slope=none,
        cycle=none,
        persistence=none,
        effects=_SEASON_SD * each,
        drift=_SEASON_DRIFT * each,
    )


@dataclass(kw_only=True, eq=False, repr=False)
class LocalLevelFit(FilteredFit):
    candidates: Candidates
    weights: Array

    def filtered(self, history: CountData, horizon: int) -> Forecasts:
        design = seasonal_design(history, horizon, self.season)
        return pooled(run_filter(history.counts, design, self.candidates), self.weights)
