"""The prior of the period levels β₀ + β₃ t + χₜ, with β₀ and β₃ integrated out.

The data tell only the sum. Sampling β₀ beside it would make a funnel, since β₀ spreads as ρ nears 1.
"""

import math

import numpy as np

from riskdeck import Array
from riskdeck_spatial.default.models.bayesian.kernels.compiling import strict_kernel


@strict_kernel
def levels_density(
    levels: Array, rho: float, variance: float, times: Array, priors: Array, noise: Array, gradient: Array
) -> tuple[float, float, float, float, float]:
    """The log density up to a constant, its derivatives in ρ and σ², and a draw of β₀ and β₃.

    ``priors`` has the mean and standard deviation of each, ``noise`` two standard normal numbers for the
    draw, and ``times`` zeros where there is no trend. ``gradient`` is overwritten.
    """
    count, ones = len(levels), np.zeros(len(levels))
    for t in range(count):
        ones[t] = 1.0
    (a, a_slope), (b, b_slope) = _bilinear_form(ones, ones, rho), _bilinear_form(ones, times, rho)
    c, c_slope = _bilinear_form(times, times, rho)
    first_prior, second_prior = 1 / (priors[0, 1] * priors[0, 1]), 1 / (priors[1, 1] * priors[1, 1])
    # Given the levels, (β₀, β₃) is normal with this 2 by 2 precision.
    h00, h01, h11 = a / variance + first_prior, b / variance, c / variance + second_prior
    determinant = h00 * h11 - h01 * h01
    first = _bilinear_form(ones, levels, rho)[0] / variance + first_prior * priors[0, 0]
    second = _bilinear_form(times, levels, rho)[0] / variance + second_prior * priors[1, 0]
    intercept, trend = (h11 * first - h01 * second) / determinant, (h00 * second - h01 * first) / determinant

    effects = np.zeros(count)
    for t in range(count):
        effects[t] = levels[t] - intercept - trend * times[t]
    for t in range(count):
        gradient[t] = -precision_row(effects, t, rho)[0] / variance
    square, square_slope = _bilinear_form(effects, effects, rho)
    first_gap, second_gap = intercept - priors[0, 0], trend - priors[1, 0]
    penalty = first_prior * first_gap * first_gap + second_prior * second_gap * second_gap
    spread = (h11 * a - 2 * h01 * b + h00 * c) / determinant
    spread_slope = (h11 * a_slope - 2 * h01 * b_slope + h00 * c_slope) / determinant
    trend_noise = noise[1] * math.sqrt(h00 / determinant)
    return (
        0.5
        * (
            math.log((1 - rho * rho) / determinant) - count * math.log(variance) - square / variance - penalty
        ),
        -rho / (1 - rho * rho) - 0.5 * (square_slope + spread_slope) / variance,
        0.5 * ((square + spread) / variance - count) / variance,
        intercept + noise[0] / math.sqrt(h00) - trend_noise * h01 / h00,
        trend + trend_noise,
    )


@strict_kernel
def precision_row(values: Array, t: int, rho: float) -> tuple[float, float]:
    """Entry t of Pv, with P the precision of a stationary AR(1) of unit shocks, and its derivative in ρ."""
    beside, inner = 0.0, -1.0
    if t > 0:
        beside, inner = beside + values[t - 1], inner + 1
    if t < len(values) - 1:
        beside, inner = beside + values[t + 1], inner + 1
    return (1 + inner * rho * rho) * values[t] - rho * beside, 2 * inner * rho * values[t] - beside


@strict_kernel
def _bilinear_form(left: Array, right: Array, rho: float) -> tuple[float, float]:
    """u'Pv and its derivative in ρ."""
    total, slope = 0.0, 0.0
    for t in range(len(left)):
        row, row_slope = precision_row(right, t, rho)
        total, slope = total + left[t] * row, slope + left[t] * row_slope
    return total, slope
