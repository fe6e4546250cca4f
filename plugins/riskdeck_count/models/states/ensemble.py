"""Many structural models of the counts, weighted by how well each has forecast."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np
import scipy

from riskdeck import Array, Seed
from riskdeck_count.data import CountData
from riskdeck_count.fit import CountModel
from riskdeck_count.models.intensity.futures import expected_path, scenario_values
from riskdeck_count.models.states.filtering import (
    Candidates,
    Design,
    Forecasts,
    log_masses,
    pooled,
    run_filter,
    running_weights,
)
from riskdeck_count.models.states.fit import FilteredFit, no_default_warnings, seasonal_design

_MEMBERS = 256
_MEMORY, _TRUST = 0.99, 0.7
"""What is left of a period's evidence one period later, and the power to which it is raised."""
_TRUST_BETWEEN = 0.15
_SCALES = (0.012, 0.8)
_SEASON_SDS = (0.03, 0.6)
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)


@dataclass(frozen=True, kw_only=True)
class CountEnsemble(CountModel):
    """An average of 256 structural models, which needs no settings.

        y[t] ~ Poisson(E[t] exp(level + trend + cycle + season + noise + Σ ζₖ z[t−k] + Σ γ x[t−1]))

    The members differ in how much each part moves, and each is weighted by its recent one-step forecasts.
    E is the exposure, or 1, and x a covariate. z is the log of the related series' total, at lags 0 to 2;
    where not yet known it is forecast in the same way, which lends its level and season to a thin series.

    Notes
    -----
    Half of the members have a level that wanders, and half revert to a fixed one. Within a half, a member's
    weight is its past one-step likelihood, discounted by 1% a period and raised to the power 0.7. Between the
    halves the power is 0.15. As in ``local_level``, an approximate Kalman filter treats the intensity as
    gamma, so forecasts are negative binomial, need no simulation, and include the doubt about level and
    seasons.

    The related series are those of ``data.contagion`` or else, under ``data.segment``, the other groups that
    cover all of this group's periods. A scenario counts where it gives every contagion series. The season
    comes from the calendar, so periods that are plain numbers have none. The fit reports no estimates and no
    AIC.

    Examples
    --------
    >>> from riskdeck_count import CountEnsemble, SimulatedCounts
    >>> fit = CountEnsemble().fit(SimulatedCounts().load())
    >>> fit.forecast(horizon=2)["period"].tolist()
    ['2022Q3', '2022Q4']
    """

    name: ClassVar[str] = "count_ensemble"

    def lags_needed(self, data: CountData) -> int:
        return 1

    def fit(self, data: CountData, rng: Seed = None) -> CountEnsembleFit:
        self.require_suitable(CountData.checked(data))
        first = self.first_fitted(data)
        return CountEnsembleFit(
            model=self,
            history=data,
            first=first,
            season=data.timeline.season or 1,
            statistics={"nobs": len(data) - first},
            warnings=no_default_warnings(data),
        )


@dataclass(kw_only=True, eq=False, repr=False)
class CountEnsembleFit(FilteredFit):
    """The members learn as they filter, so newer data moves their states and their weights."""

    def filtered(self, history: CountData, horizon: int) -> Forecasts:
        history = history.keeping(self.history.regressors)
        design = seasonal_design(history, horizon, self.season)
        parts = [design[1:]]
        if len(total := _related_total(history)):
            parts.append(_related_terms(history, total, design))
        parts += [self._covariate_term(history, name, horizon) for name in history.covariates]
        members = _members(design.regressors.shape[1], bool(len(total)), len(history.covariates))
        terms = (np.hstack(each) for each in zip(*parts, strict=True))
        return _combined(history.counts, Design(design.offset, *terms), members)

    def _covariate_term(self, history: CountData, name: str, horizon: int) -> tuple[Array, Array, Array]:
        training, past = self.history.covariates[name], history.covariates[name]
        mean, variance = expected_path(training, past[-1], scenario_values(history, name, horizon))
        sd = float(training.std()) if np.ptp(training) else np.inf
        lagged = (np.r_[past[0], past, mean][:-1, None] - training.mean()) / sd
        return lagged, lagged, np.r_[np.zeros(len(past) + 1), variance][:-1, None] / sd**2


def _combined(counts: Array, design: Design, members: Candidates) -> Forecasts:
    """Within each half of the members, and then, more cautiously, between the halves."""

    def weighted(forecasts: Forecasts, trust: float) -> Forecasts:
        weights = running_weights(log_masses(counts, forecasts), len(design.offset), _MEMORY, trust)
        return pooled(forecasts, weights)

    halves = zip(*(np.hsplit(each, 2) for each in run_filter(counts, design, members)), strict=True)
    both = np.stack([weighted(Forecasts(*half), _TRUST) for half in halves], axis=-1)
    return weighted(Forecasts(*both), _TRUST_BETWEEN)


def _related_total(history: CountData) -> Array:
    """Of the contagion series, or else of the other segments, which may end before newer counts do."""
    if history.contagion:
        return np.sum(list(history.contagion.values()), axis=0)
    return np.empty(0) if history.related is None else history.related


def _related_terms(history: CountData, total: Array, seasonal: Design) -> tuple[Array, Array, Array]:
    """The log of the related series' total at lags 0 to 2: as it was, as foreseen, and the doubt in that."""
    periods, rows = len(total), len(seasonal.offset)
    design = seasonal._replace(offset=np.zeros(rows))
    mean, dispersion = _combined(total, design, _members(design.regressors.shape[1], False, 0))
    doubt = np.log1p(dispersion + 1 / (mean + 1))
    foreseen = np.log(mean + 0.5) - doubt / 2
    scenarios = [scenario_values(history, name, rows - periods) for name in history.contagion]
    given = np.sum(scenarios, axis=0) if scenarios else np.full(rows - periods, np.nan)
    actual = np.log(np.r_[total, given] + 0.5)
    unknown = np.isnan(actual)
    actual[unknown] = foreseen[unknown]
    lags = np.maximum(np.arange(rows)[:, None] - np.arange(3), 0)
    terms, doubts = actual[lags] - actual[0], (doubt * unknown)[lags]
    expected = terms.copy()
    expected[:periods, 0], doubts[:periods, 0] = foreseen[:periods] - actual[0], doubt[:periods]
    return terms, expected, doubts


@cache
def _members(seasons: int, related: bool, covariates: int) -> Candidates:
    """Points spread evenly over the prior, by Weyl's sequence. The second half revert to a fixed level."""
    u = (np.arange(1, _MEMBERS + 1) * np.sqrt(_PRIMES)[:, None]) % 1

    def between(limits: tuple[float, float], share: Array) -> Array:
        return limits[0] * (limits[1] / limits[0]) ** share

    scale = between(_SCALES, u[0])
    shares = scipy.special.gammaincinv(np.array([[1.0], [0.5], [0.7]]), u[1:4])
    noise, level, cycle = scale * np.sqrt(shares / shares.sum(axis=0))
    season = between(_SEASON_SDS, u[4]) * (u[5] > 0.2)
    effects = [season] * seasons
    drift = [season * 0.15 * u[6] ** 2 / np.sqrt(max(seasons, 1))] * seasons
    if related:
        lagged = 0.3 * (u[10] > 0.7)
        effects += [0.7 * (u[9] > 0.3), lagged, lagged]
    effects += [scale * (u[11] > 0.4) / np.sqrt(max(covariates, 1))] * covariates
    drift += [np.zeros(_MEMBERS)] * (len(effects) - seasons)
    wanders = np.arange(_MEMBERS) < _MEMBERS // 2
    return Candidates(
        noise=noise,
        level=level * wanders,
        slope=scale * 0.3 * np.maximum(4 * u[7] - 3, 0) * wanders,
        cycle=np.where(wanders, cycle, np.hypot(cycle, level)),
        persistence=np.where(wanders, 0.3 + 0.65 * u[8], 0.7 + 0.23 * u[8]),
        effects=np.reshape(effects, (-1, _MEMBERS)).T,
        drift=np.reshape(drift, (-1, _MEMBERS)).T,
    )
