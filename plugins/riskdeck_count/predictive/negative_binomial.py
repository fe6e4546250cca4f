"""The negative binomial with mean λ and variance λ + κλ², which is Poisson's distribution at κ = 0."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from riskdeck import Array

SMALLEST_INTENSITY = 1e-12
LARGEST_INTENSITY = 1e15

# From this size up, differences of log-gamma functions lose more digits than Stirling's series does.
_LARGE_SIZE = 1e3
# Stands in for κ = 0 beside outcomes whose κ is positive.
_TINY_DISPERSION = 1e-18
_LONG_SERIES = 200


def _size(dispersion: Array | float) -> Array:
    return 1 / np.maximum(dispersion, _TINY_DISPERSION)


def log_mass(counts: Array, intensity: Array, dispersion: Array | float) -> Array:
    return log_kernel(counts, intensity, dispersion) - _tabulated(scipy.special.gammaln, counts, 1.0)


def log_kernel(counts: Array, intensity: Array, dispersion: Array | float) -> Array:
    """The log mass without its term −log y!."""
    if not np.count_nonzero(dispersion):
        return counts * np.log(intensity) - intensity
    size = _size(dispersion)
    return (
        _log_rising(counts, size) + counts * np.log(intensity) - (counts + size) * np.log1p(intensity / size)
    )


def _log_rising(counts: Array, size: Array) -> Array:
    """log Γ(y + r) − log Γ(r) − y log r."""
    total = counts + size
    direct = _tabulated(scipy.special.gammaln, counts, size) - counts * np.log(size)
    if size.max() < _LARGE_SIZE:
        return direct
    series = (total - 0.5) * np.log1p(counts / size) - counts - counts / (12 * size * total)
    return np.where(size < _LARGE_SIZE, direct, series)


class DispersionDerivatives(NamedTuple):
    """Derivatives of each log mass in log κ."""

    first: Array
    second: Array
    with_intensity: Array


def dispersion_derivatives(counts: Array, intensity: Array, dispersion: float) -> DispersionDerivatives:
    size = 1 / dispersion
    total, pooled = counts + size, intensity + size
    if size < _LARGE_SIZE:
        digamma = _tabulated(scipy.special.digamma, counts, size)
        trigamma = _tabulated(partial(scipy.special.zeta, 2), counts, size)
    else:
        step = counts / (size * total)
        squares = step * (1 / size + 1 / total)
        digamma = np.log1p(counts / size) + step / 2 + squares / 12
        trigamma = -step - squares / 2 - (size**-3 - total**-3) / 6
    residual = counts - intensity
    in_size = digamma - np.log1p(intensity / size) - residual / pooled
    twice_in_size = trigamma + intensity / (size * pooled) + residual / pooled**2
    return DispersionDerivatives(
        -size * in_size, size * in_size + size**2 * twice_in_size, -size * residual / pooled**2
    )


def _tabulated(function: Callable[[Any], Array], counts: Array, size: Array | float) -> Array:
    """f(y + r) − f(r). A long series holds few different counts, so f is looked up there."""
    if counts.size > _LONG_SERIES and np.ndim(size) == 0 and counts.max() < counts.size / 2:
        return function(np.arange(counts.max() + 1) + size)[counts.astype(int)] - function(size)
    return function(counts + size) - function(size)


def cumulative(counts: Array, intensity: Array, dispersion: Array | float) -> Array:
    """P(Y ≤ y) for whole numbers y, negative ones included."""
    floored = np.maximum(counts, 0)
    if not np.count_nonzero(dispersion):
        return scipy.special.pdtr(floored, intensity) * (counts >= 0)
    size = _size(dispersion)
    return (1 - scipy.special.betainc(floored + 1, size, intensity / (intensity + size))) * (counts >= 0)


def draw_counts(intensity: Array, dispersion: float, rng: np.random.Generator) -> Array:
    if dispersion > 0:
        intensity = intensity * rng.gamma(1 / dispersion, dispersion, np.shape(intensity))
    return rng.poisson(np.minimum(intensity, LARGEST_INTENSITY)).astype(float)


def rounding_error(counts: Array) -> float:
    """A bound on what rounding does to a log-likelihood of these counts."""
    return 1e-12 + 2e-15 * float(counts @ np.log1p(counts))
