"""A smooth surface of log death rates whose trend, shocks and cohort effects are Gaussian processes.

    log m(x, t) = α(x) + level(t) + Σ φ_k(x) shape_k(t) + γ(t − x) + noise(x, t)

The φ are smooth curves in age. The level and each shape are the sum of a straight line, a trend whose slope
wanders and reverts, a random walk, and one-year shocks. γ is the sum of a wandering trend, waves, and
one-cohort blips. Each part's variance is estimated, so the data decides how much of a recent change lasts,
and a small population is smoothed more than a large one.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy

from riskdeck import Array
from riskdeck_mortality.data import MortalityData

TYPICAL_SD = {
    "level_line": 0.04,
    "level_trend": 0.004,
    "level_walk": 0.01,
    "level_shock": 0.018,
    "shape_line": 0.005,
    "shape_trend": 0.0025,
    "shape_walk": 0.006,
    "shape_shock": 0.016,
    "cohort_trend": 0.007,
    "cohort_wave": 0.01,
    "cohort_shock": 0.01,
    "noise": 0.012,
}
"""Where the estimates start, and what they are drawn towards."""

_PRIOR_OBSERVATIONS = 8.0
_AGE_SCALE = 25.0
_AGE_VARIANCE_KEPT = 0.995
_TREND_PERSISTENCE = 0.95
_COHORT_PERSISTENCE = 0.9
_LOG_RATE_SD = 3.0
_MAX_ITERATIONS = 100
_TOLERANCE = 0.01


def _age_curves(ages: Array) -> Array:
    """A constant, and the leading components of a Matérn process over ages."""
    distance = np.sqrt(3) * np.abs(ages[:, None] - ages) / _AGE_SCALE
    variances, curves = np.linalg.eigh((1 + distance) * np.exp(-distance))
    kept = variances.cumsum() > (1 - _AGE_VARIANCE_KEPT) * variances.sum()
    return np.column_stack([np.ones(len(ages)), (curves[:, kept] * np.sqrt(variances[kept]))[:, ::-1]])


def _kernels(group: str, length: int) -> dict[str, Array]:
    """The covariance of each part over ``length`` years or cohorts, at unit variance."""
    steps = np.arange(1.0, length + 1)
    persistence = _COHORT_PERSISTENCE if group == "cohort" else _TREND_PERSISTENCE
    stationary = persistence ** np.abs(steps[:, None] - steps)
    parts = {"trend": stationary.cumsum(axis=0).cumsum(axis=1), "shock": np.eye(length)}
    if group == "cohort":
        parts["wave"] = stationary
    else:
        parts |= {"line": np.outer(steps, steps), "walk": np.minimum.outer(steps, steps)}
    return {f"{group}_{name}": kernel for name, kernel in parts.items()}


def _covariance(kernels: Mapping[str, Array], sd: Mapping[str, float]) -> Array:
    return np.sum([sd[name] ** 2 * kernel for name, kernel in kernels.items()], axis=0)


def _cohort_weights(data: MortalityData, years: int) -> scipy.sparse.csr_array:
    """Each cell's share in each cohort, oldest first. An age group spans several."""
    group = np.repeat(np.arange(len(data.ages)), data.widths)[:, None]
    cells = group * years + np.arange(years)
    cohorts = np.arange(len(group))[::-1, None] + np.arange(years)
    shares = np.broadcast_to(1 / data.widths[group], cells.shape)
    return scipy.sparse.csr_array((shares.ravel(), (cells.ravel(), cohorts.ravel())))


class _Group(NamedTuple):
    """Series that share one covariance: their places among the unknowns, a row a series."""

    places: Array
    kernels: dict[str, Array]


class Surface:
    """The posterior of the surface, in Laplace's approximation, given its standard deviations ``sd``.

    With ``learn``, those are first re-estimated by MacKay's fixed point for the marginal likelihood.
    """

    def __init__(self, data: MortalityData, sd: Mapping[str, float], learn: bool = False) -> None:
        self.data, self.sd = data, dict(sd)
        ages, years = data.deaths.shape
        self._curves = _age_curves(data.midpoints)
        by_age = scipy.sparse.kron(scipy.sparse.eye_array(ages), np.ones((years, 1)))
        by_year = scipy.sparse.kron(self._curves, scipy.sparse.eye_array(years))
        self._design = scipy.sparse.hstack([by_age, by_year, _cohort_weights(data, years)], format="csr")
        periods = ages + np.arange(by_year.shape[1]).reshape(-1, years)
        cohorts = np.arange(periods.max() + 1, self._design.shape[1])[None]
        self._groups = {
            name: _Group(places, _kernels(name, places.shape[1]))
            for name, places in {"level": periods[:1], "shape": periods[1:], "cohort": cohorts}.items()
        }
        crude = np.log((data.deaths.sum(axis=1) + 0.5) / (data.exposure.sum(axis=1) + 1.0))
        seen = data.exposure.any(axis=1)
        self._baseline = np.interp(data.ages, data.ages[seen], crude[seen])[:, None]
        self.converged = self._solve(learn)

    @property
    def log_rates(self) -> Array:
        return self._baseline + (self._design @ self._mean).reshape(self.data.deaths.shape)

    def _solve(self, learn: bool) -> bool:
        deaths = self.data.deaths.ravel()
        typical = (self.data.exposure * np.exp(self._baseline)).ravel()
        fitted = np.log((deaths + 1) / (typical + 1))
        for _ in range(_MAX_ITERATIONS):
            expected = typical * np.exp(fitted)
            damping = 1 / (1 + self.sd["noise"] ** 2 * expected)
            weights, scores = expected * damping, (deaths - expected) * damping
            inverses = {
                name: np.linalg.inv(_covariance(group.kernels, self.sd))
                for name, group in self._groups.items()
            }
            self._lower = scipy.linalg.cholesky(
                self._precision(weights, inverses), lower=True, check_finite=False
            )
            target = self._design.T @ (weights * fitted + scores)
            self._mean = scipy.linalg.cho_solve((self._lower, True), target, check_finite=False)
            step = self._design @ self._mean - fitted
            change = np.abs(step).max()
            if learn:
                updated = self._updated_sd(inverses, weights, scores - weights * step)
                change = max(change, *(abs(np.log(updated[name] / sd)) for name, sd in self.sd.items()))
            if change < _TOLERANCE:
                return True
            fitted += np.clip(step, -2, 2)
            if learn:
                self.sd = updated
        return False

    def _precision(self, weights: Array, inverses: Mapping[str, Array]) -> Array:
        precision = (self._design.T @ self._design.multiply(weights[:, None]).tocsr()).toarray()
        precision[np.diag_indices(len(self.data.ages))] += _LOG_RATE_SD**-2
        for name, group in self._groups.items():
            for places in group.places:
                precision[_span(places), _span(places)] += inverses[name]
        return precision

    def _updated_sd(self, inverses: Mapping[str, Array], weights: Array, scores: Array) -> dict[str, float]:
        """Each variance becomes its part's squared size over the degrees of freedom that the part uses."""
        posterior = scipy.linalg.lapack.dpotri(self._lower, lower=True)[0]
        sizes, degrees_of_freedom = {}, {}
        used = float(len(self.data.ages))
        for name, (places, kernels) in self._groups.items():
            half = np.tril(np.sum([posterior[_span(row), _span(row)] for row in places], axis=0))
            inverse = inverses[name]
            explained = len(places) * inverse - inverse @ (half + np.tril(half, -1).T) @ inverse
            pulls = self._mean[places] @ inverse
            for part, kernel in kernels.items():
                sizes[part] = self.sd[part] ** 4 * np.sum(pulls @ kernel * pulls)
                degrees_of_freedom[part] = self.sd[part] ** 2 * np.sum(explained * kernel)
                used += degrees_of_freedom[part]
        sizes["noise"] = self.sd["noise"] ** 4 * scores @ scores
        degrees_of_freedom["noise"] = (
            self.sd["noise"] ** 2 * weights.sum() * max(1 - used / np.count_nonzero(weights), 0.05)
        )
        return {
            part: float(
                np.sqrt(
                    (sizes[part] + _PRIOR_OBSERVATIONS * sd**2)
                    / (degrees_of_freedom[part] + _PRIOR_OBSERVATIONS)
                )
            )
            for part, sd in TYPICAL_SD.items()
        }

    def forecast(self, horizon: int) -> Array:
        """The expected log rates, of shape (ages, horizon)."""
        return self._baseline + self._continued(self._mean[:, None], horizon)[:, :, 0]

    def forecast_sd(self, horizon: int) -> Array:
        """The standard deviation of ``errors``."""
        inherited = self._continued(self._posterior_root_times(np.eye(len(self._mean))), horizon)
        fresh = {name: (self._transition(name, horizon)[1] ** 2).sum(axis=1) for name in ("level", "shape")}
        newborn = _cohort_weights(self.data, horizon)[:, -horizon:] @ self._transition("cohort", horizon)[1]
        variance = (inherited**2).sum(axis=2) + (newborn**2).sum(axis=1).reshape(-1, horizon)
        variance += fresh["level"] + np.outer((self._curves[:, 1:] ** 2).sum(axis=1), fresh["shape"])
        return np.sqrt(variance + self.sd["noise"] ** 2)

    def errors(self, horizon: int, paths: int, rng: np.random.Generator, uncertain: bool = True) -> Array:
        """Draws of the log rates less their forecast, of shape (ages, horizon, paths)."""
        past = np.zeros((len(self._mean), paths))
        if uncertain:
            past = self._posterior_root_times(rng.standard_normal(past.shape))
        errors = self._continued(past, horizon, rng)
        for at_age in errors:
            at_age += rng.normal(0, self.sd["noise"], at_age.shape)
        return errors

    def _posterior_root_times(self, normals: Array) -> Array:
        return scipy.linalg.solve_triangular(self._lower, normals, lower=True, trans="T", check_finite=False)

    def _transition(self, group: str, horizon: int) -> tuple[Array, Array]:
        """The matrices that give a series' future from its past, and from standard normal shocks."""
        seen = self._groups[group].places.shape[1]
        root = np.linalg.cholesky(_covariance(_kernels(group, seen + horizon), self.sd))
        return np.linalg.solve(root[:seen, :seen].T, root[seen:, :seen].T).T, root[seen:, seen:]

    def _continued(self, past: Array, horizon: int, rng: np.random.Generator | None = None) -> Array:
        """Future log rates given the unknowns, a column a path; with an ``rng``, future shocks too."""
        series = {}
        for name, (places, _) in self._groups.items():
            from_past, from_shocks = self._transition(name, horizon)
            series[name] = from_past @ past[places]
            if rng is not None:
                series[name] += from_shocks @ rng.standard_normal(series[name].shape)
        values = np.tensordot(self._curves, np.concatenate([series["level"], series["shape"]]), axes=1)
        values += past[: len(values), None]
        living = past[self._groups["cohort"].places[0, len(self.data.years) :]]
        cohorts = _cohort_weights(self.data, horizon) @ np.vstack([living, series["cohort"][0]])
        values += cohorts.reshape(values.shape)
        return values


def _span(places: Array) -> slice:
    return slice(places[0], places[-1] + 1)
