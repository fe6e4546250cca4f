"""Carr and Madan's inversion: the transform of the damped call e^(αk) C(k), summed by Simpson's rule.

The sum is taken at each strike asked for. An FFT would give the same sums on a grid of strikes, and add the
error of interpolating between them.
"""

import math

import numpy as np

from riskdeck import Array, InputError
from riskdeck_volatility.pricing.jit import compiled
from riskdeck_volatility.pricing.parameters import Packed
from riskdeck_volatility.pricing.transform import log_moment, real_log_moment

_LOG_TOLERANCE = math.log(1e-12)
_DAMPINGS = (1.5, 0.75, 0.375)
# Where no moment above the first is tame, this damping still exists. It yields the call less the forward.
_FALLBACK_DAMPING = -0.5
_BLOCK, _MAX_NODES = 2048, 2**24


def time_values(maturity: Array, variance: Array, log_strike: Array, model: Packed) -> Array:
    values = np.zeros(len(maturity))
    slices, member = np.unique(np.column_stack([maturity, variance]), axis=0, return_inverse=True)
    for index, (years, level) in enumerate(slices):
        if years > 0:
            rows = member.ravel() == index
            k = log_strike[rows]
            values[rows] = (_calls(years, level, k, model) + np.minimum(np.expm1(k), 0)) / np.exp(
                np.minimum(k, 0)
            )
    return values


def _calls(maturity: float, variance: float, log_strike: Array, model: Packed) -> Array:
    """Undiscounted, for a forward of 1."""
    damping = _damping(maturity, variance, model)
    # Simpson's rule mixes in the damped call at k ± π / step.
    step = math.pi / ((5 - _LOG_TOLERANCE) / abs(damping) + 2 * np.abs(log_strike).max())
    weights = step / 3 * np.tile([2.0, 4.0], _BLOCK // 2)
    waves = np.exp(-1j * step * np.outer(log_strike, np.arange(_BLOCK)))
    total = np.zeros(len(log_strike))
    for first in range(0, _MAX_NODES, _BLOCK):
        s = 1 + damping + 1j * step * np.arange(first, first + _BLOCK)
        moments = np.exp(_log_moments(s, maturity, variance, model))
        terms = weights * moments / (s * (s - 1))
        if first == 0:
            terms[0] /= 2
        total += (np.exp(-1j * step * first * log_strike) * (waves @ terms)).real
        if np.abs(moments).max() < math.exp(_LOG_TOLERANCE) * s[-1].imag:
            return np.exp(-damping * log_strike) * total / math.pi + (damping < 0)
    raise InputError(
        f"At the maturity {maturity:g} and the variance {variance:g} the transform decays too slowly for "
        "method='carr_madan'. Use the default method."
    )


@compiled
def _log_moments(powers: Array, maturity: float, variance: float, model: Packed) -> Array:
    values, no_slopes = np.empty(len(powers), np.complex128), np.empty(0, np.complex128)
    for index in range(len(powers)):
        values[index] = log_moment(powers[index], maturity, variance, model, no_slopes)
    return values


@compiled
def _damping(maturity: float, variance: float, model: Packed) -> float:
    # A bounded moment of order 1 + 2α makes the damped call fall off like e^(−α|k|) on both sides.
    for damping in _DAMPINGS:
        if real_log_moment(1 + 2 * damping, maturity, variance, model) < 5:
            return damping
    return _FALLBACK_DAMPING
