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

_PERSISTENT = 0.5
_BLOCKS = 16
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
        jacobian = np.zeros((len(values), len(self.values)))
        for index in np.flatnonzero(np.diag(self.covariance) > 0):
            nudge = np.zeros(len(self.values))
            nudge[index] = 1e-6 * math.sqrt(self.covariance[index, index])
            change = np.subtract(list(reported(self.values + nudge).values()), list(values.values()))
            jacobian[:, index] = change / nudge[index]
        errors = np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", jacobian, self.covariance, jacobian), 0))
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


def maximize(terms: Terms, start: ArrayLike, bounds: Bounds) -> Maximum:
    values = np.asarray(start, dtype=float)
    # A second climb, with scales measured where the first one stopped, rescues most that stall.
    for _ in range(2):
        found = verify_maximum(terms, values := maximize_locally(terms, values, bounds), bounds)
        if found.converged:
            break
    return found


def maximize_locally(terms: Terms, start: Array, bounds: Bounds) -> Array:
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


def verify_maximum(terms: Terms, values: Array, bounds: Bounds) -> Maximum:
    """Check that ``values`` is a maximum, and find its sandwich covariance."""
    low, high = np.array(list(bounds.values())).T
    here, unit = terms(values), _units(terms, values, low, high)
    bound = (values == low) | (values == high)
    free = np.flatnonzero(~bound)
    widths = np.minimum(0.05 * unit, np.minimum(values - low, high - values))
    scores, curvatures = _derivatives(terms, values, here, np.diag(widths)[free])
    curvature = curvatures.sum(axis=0)
    covariance = np.zeros((len(values), len(values)))
    converged = bool(np.isfinite(curvature).all() and (np.linalg.eigvalsh(curvature) > 0).all())
    if converged:
        inverse, gradient = np.linalg.inv(curvature), scores.sum(axis=0)
        sandwich = _robust_covariance(scores, curvatures, inverse)
        covariance[np.ix_(free, free)] = sandwich * np.outer(widths[free], widths[free])
        converged = bool(gradient @ inverse @ gradient / 2 < _GAIN_LEFT)
    inward = np.diag(np.where(values == low, 0.05, -0.05) * unit)[bound & (low < high)]
    converged &= all(terms(values + nudge).sum() - here.sum() < _GAIN_LEFT for nudge in inward)
    binding = {name: float(value) for name, value, on in zip(bounds, values, bound, strict=True) if on}
    return Maximum(values, float(here.sum()), covariance, binding, converged)


def _derivatives(terms: Terms, values: Array, here: Array, nudges: Array) -> tuple[Array, Array]:
    """Each observation's score and minus its Hessian, in units of the nudges."""
    shape = (len(nudges), len(here))
    above, below = (np.reshape([terms(values + sign * n) - here for n in nudges], shape) for sign in (1, -1))
    bends = -(above + below).T
    curvatures = bends[:, :, None] * np.eye(len(nudges))
    for i, j in combinations(range(len(nudges)), 2):
        both = sum(terms(values + sign * (nudges[i] + nudges[j])) - here for sign in (1, -1))
        curvatures[:, i, j] = curvatures[:, j, i] = -(both + bends[:, i] + bends[:, j]) / 2
    return (above - below).T / 2, curvatures


def _robust_covariance(scores: Array, curvatures: Array, inverse: Array) -> Array:
    """Newey and West's sandwich, or a jackknife where the scores are as persistent as errors in quotes."""
    lagged = (scores[1:] * scores[:-1]).sum(axis=0) / (scores**2).sum(axis=0)
    if lagged.max(initial=0) > _PERSISTENT:
        return _block_jackknife(scores, curvatures)
    lags = int(4 * (len(scores) / 100) ** (2 / 9))
    total = scores.T @ scores
    for lag in range(1, lags + 1):
        product = scores[lag:].T @ scores[:-lag]
        total += (1 - lag / (lags + 1)) * (product + product.T)
    return inverse @ total @ inverse


def _block_jackknife(scores: Array, curvatures: Array) -> Array:
    """From the Newton step that leaving out each block of dates would cause.

    A few volatile episodes hold much of the information. The fit bends towards their errors, which hides
    those errors from a sandwich.
    """
    length = max(len(scores) // _BLOCKS, 1)

    def blocks(values: Array) -> Array:
        running = np.cumsum(np.concatenate([values, values[:length]]), axis=0)
        return running[length:] - running[:-length]

    steps = np.linalg.solve(curvatures.sum(axis=0) - blocks(curvatures), blocks(scores)[..., None])[..., 0]
    return steps.T @ steps * (1 - length / len(scores)) / length
