"""Elementary functions as polynomials. Unlike calls into the C library, they let loops use SIMD."""

import math

import numpy as np

from riskdeck import Array
from riskdeck_spatial.default.models.bayesian.kernels.compiling import inlined, kernel

_LOG_2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(29, 0, -2))


@inlined
def exp_minus_abs(x: float) -> float:
    """exp(−|x|), to a relative error of 1e-13."""
    distance = abs(x) if abs(x) < 700 else 700.0
    halvings = int(distance * (1 / _LOG_2) + 0.5)
    rest, series = halvings * _LOG_2 - distance, 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    return series * np.int64((1023 - halvings) << 52).view(np.float64)  # type: ignore[return-value]


@inlined
def log1p_unit(x: float) -> float:
    """log(1 + x) for x between 0 and 1."""
    ratio, series = x / (2 + x), 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return series * ratio


@kernel
def dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def add_multiple(target: Array, factor: float, values: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * values[i]


@kernel
def sum_logs(values: Array) -> float:
    """With one logarithm for eight values, which must lie between 1e-38 and 1e38."""
    total, whole = 0.0, len(values) - len(values) % 8
    for start in range(0, whole, 8):
        product = 1.0
        for i in range(8):
            product *= values[start + i]
        total += math.log(product)
    for i in range(whole, len(values)):
        total += math.log(values[i])
    return total


@kernel
def copy_into(target: Array, start: int, values: Array) -> None:
    """A slice assignment would take seconds to compile, for the sake of its error message."""
    for i in range(len(values)):
        target[start + i] = values[i]
