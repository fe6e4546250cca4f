"""Bounded maximum likelihood, with standard errors that allow for a wrong model and dependent scores."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from riskdeck import Array, estimate_table

Terms = Callable[[Array], Array]
"""From parameters to the log-likelihood of each observation."""
Bounds = Mapping[str, tuple[float, float]]

_GAIN_LEFT = 0.01
"""A fit has converged once a Newton step would add less than this to the log-likelihood."""


@dataclass(frozen=True, eq=False)
class Maximum:
    values: Array
    loglik: float
    covariance: Array
    """A parameter on a bound counts as known."""
    binding: dict[str, float]
    converged: bool

    def estimates(self, reported: Callable[[Array], Mapping[str, float]]) -> pd.DataFrame:
        """Functions of the parameters, with errors by the delta method; none where only bounds decide."""
        values = reported(self.values)
        slopes = np.zeros((len(values), len(self.values)))
        for index in np.flatnonzero(np.diag(self.covariance) > 0):
            nudge = np.zeros(len(self.values))
            nudge[index] = 1e-6 * math.sqrt(self.covariance[index, index])
            change = np.subtract(list(reported(self.values + nudge).values()), list(values.values()))
            slopes[:, index] = change / nudge[index]
        errors = np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", slopes, self.covariance, slopes), 0))
        # Rounding leaves a trace of a slope in what is constant.
        known = ~(errors > 1e-7 * np.abs(list(values.values())))
        return estimate_table(list(values), list(values.values()), np.where(known, np.nan, errors))

    def warnings(self) -> list[str]:
        found = [bound_warning(name, bound) for name, bound in self.binding.items()]
        return (
            found if self.converged else ["The optimiser did not reach a maximum of the likelihood.", *found]
        )


def bound_warning(name: str, bound: float) -> str:
    return (
        f"{name} is on its bound of {bound:g}: the bound sets it, and the standard errors take it as known."
    )


def maximise(terms: Terms, start: ArrayLike, bounds: Bounds) -> Maximum:
    values = np.asarray(start, dtype=float)
    # A second climb, with scales measured where the first one stopped, rescues most that stall.
    for _ in range(2):
        found = examine(terms, values := climb(terms, values, bounds), bounds)
        if found.converged:
            break
    return found


def climb(terms: Terms, start: Array, bounds: Bounds) -> Array:
    """The nearest maximum."""
    low, high = np.array(list(bounds.values())).T
    start = np.clip(start, low, high)
    unit = _units(terms, start, low, high)

    def loss(moved: Array) -> float:
        with np.errstate(all="ignore"):
            total = terms(np.clip(start + moved * unit, low, high)).sum()
        return -total if np.isfinite(total) else 1e15

    result = scipy.optimize.minimize(
        loss,
        np.zeros(len(start)),
        method="SLSQP",
        bounds=scipy.optimize.Bounds((low - start) / unit, (high - start) / unit),
        options={"ftol": 1e-6, "eps": 1e-4, "maxiter": 150},
    )
    values = np.clip(start + result.x * unit, low, high)
    return np.where(values - low < 1e-5 * unit, low, np.where(high - values < 1e-5 * unit, high, values))


def _units(terms: Terms, values: Array, low: Array, high: Array) -> Array:
    """Roughly each parameter's standard error when the others are known."""
    here, size = terms(values), np.maximum(np.abs(values), 1e-3 * np.minimum(high - low, 10))
    nudges = np.where(values + 1e-4 * size > high, -1e-4, 1e-4) * size
    norms = np.array([np.linalg.norm(terms(values + nudge) - here) for nudge in np.diag(nudges)])
    return np.minimum(np.abs(nudges) / np.fmax(norms, 1e-12), np.maximum((high - low) / 10, 1e-12))


def examine(terms: Terms, values: Array, bounds: Bounds) -> Maximum:
    """Check that ``values`` is a maximum, and find its sandwich covariance."""
    low, high = np.array(list(bounds.values())).T
    here, unit = terms(values), _units(terms, values, low, high)
    bound = (values == low) | (values == high)
    free = np.flatnonzero(~bound)
    widths = np.minimum(0.05 * unit, np.minimum(values - low, high - values))
    scores, curvature = _derivatives(terms, values, here, np.diag(widths)[free])
    covariance = np.zeros((len(values), len(values)))
    converged = bool(np.isfinite(curvature).all() and (np.linalg.eigvalsh(curvature) > 0).all())
    if converged:
        inverse, gradient = np.linalg.inv(curvature), scores.sum(axis=0)
        sandwich = inverse @ _long_run_covariance(scores) @ inverse
        covariance[np.ix_(free, free)] = sandwich * np.outer(widths[free], widths[free])
        converged = bool(gradient @ inverse @ gradient / 2 < _GAIN_LEFT)
    inward = np.diag(np.where(values == low, 0.05, -0.05) * unit)[bound & (low < high)]
    converged &= all(terms(values + nudge).sum() - here.sum() < _GAIN_LEFT for nudge in inward)
    binding = {name: float(value) for name, value, on in zip(bounds, values, bound, strict=True) if on}
    return Maximum(values, float(here.sum()), covariance, binding, converged)


def _derivatives(terms: Terms, values: Array, here: Array, nudges: Array) -> tuple[Array, Array]:
    """The scores and minus the Hessian, in units of the nudges."""
    shape = (len(nudges), len(here))
    above, below = (np.reshape([terms(values + sign * n) - here for n in nudges], shape) for sign in (1, -1))
    curvature = np.diag(-(above + below).sum(axis=1))
    for i, j in combinations(range(len(nudges)), 2):
        both = sum((terms(values + sign * (nudges[i] + nudges[j])) - here).sum() for sign in (1, -1))
        curvature[i, j] = curvature[j, i] = -(both + curvature[i, i] + curvature[j, j]) / 2
    return (above - below).T / 2, curvature


def _long_run_covariance(scores: Array) -> Array:
    """Newey and West's estimator, with Andrews's number of lags for the most persistent score."""
    count = len(scores)
    lagged = (scores[1:] * scores[:-1]).sum(axis=0) / (scores**2).sum(axis=0)
    persistence = min(np.abs(lagged).max(initial=0), 0.995)
    needed = 1.1447 * (count * (2 * persistence / (1 - persistence**2)) ** 2) ** (1 / 3)
    lags = int(min(max(needed, 4 * (count / 100) ** (2 / 9)), count / 4))
    if persistence < 0.5:
        return _bartlett(scores, lags)
    # Errors in quotes last for months, which the weights alone understate: take out a VAR(1) and put it back.
    carried = np.linalg.lstsq(scores[:-1], scores[1:])[0]
    carried *= min(1, 0.99 / np.abs(np.linalg.eigvals(carried)).max())
    restore = np.linalg.inv(np.eye(len(carried)) - carried)
    return restore.T @ _bartlett(scores[1:] - scores[:-1] @ carried, lags) @ restore


def _bartlett(scores: Array, lags: int) -> Array:
    total = scores.T @ scores
    for lag in range(1, lags + 1):
        product = scores[lag:].T @ scores[:-lag]
        total += (1 - lag / (lags + 1)) * (product + product.T)
    return total
