"""The path of m, the part of the effects that all linked firms share, beside the period effects χ.

Each period's average predictor b holds the sum of the two, and as α nears 1 either could explain it. So m is
sampled about its mean given b, a cosine wave at a time:

    amplitude = p b / (λ h) + z / √h,    h = c + p,

where c is m's prior precision, λ the linked firms' share, and p is λ² times χ's precision. The constant wave
has p = 0, since the intercept absorbs it. Static effects have no other.
"""

import math

import numpy as np

from riskdeck import Array
from riskdeck_spatial.default.models.bayesian.kernels.compiling import strict_kernel
from riskdeck_spatial.default.models.bayesian.kernels.periods import precision_row


@strict_kernel
def wave_precision(rho: float, roughness: Array, wave: int) -> tuple[float, float]:
    """A wave's precision under a stationary AR(1) of unit shocks, and its derivative in ρ."""
    steps, ends, rest = roughness[wave, 0], roughness[wave, 1], 1 - rho
    return rest * rest + rho * (steps + rest * ends), steps + (rest - rho) * ends - 2 * rest


@strict_kernel
def common_path(
    z: Array,
    averages: Array,
    waves: Array,
    roughness: Array,
    linked: float,
    parameters: tuple[float, float, float, float],
    path: Array,
    d_path: Array,
    d_z: Array,
    d_averages: Array,
) -> tuple[float, float, float, float, float]:
    """Set ``path`` to m. ``parameters`` are γ, the precision of m's shocks, ρ, and that of χ's shocks.

    A second call, with the gradient of all else in ``d_path``, sets ``d_z`` and ``d_averages``. It returns
    the log density of z, and the derivatives in γ, the first log precision, ρ and the second.
    """
    (gamma, own, rho, other), count = parameters, len(waves)
    total = 0.5 * (count * math.log(own) + math.log(1 - gamma * gamma))
    d_gamma, d_own, d_rho, d_other = -gamma / (1 - gamma * gamma), 0.5 * count, 0.0, 0.0
    slopes = np.zeros(count)
    for t in range(count):
        row, row_slope = precision_row(path, t, gamma)
        square, slopes[t] = 0.5 * own * row * path[t], d_path[t] - own * row
        total, d_own, d_gamma = total - square, d_own - square, d_gamma - 0.5 * own * row_slope * path[t]
    for t in range(count):
        path[t], d_averages[t] = 0.0, 0.0
    for j in range(count):
        (c, c_slope), (p, p_slope) = wave_precision(gamma, roughness, j), wave_precision(rho, roughness, j)
        weight, b, d_amplitude = linked * linked * other if j else 0.0, 0.0, 0.0
        for t in range(count):
            b, d_amplitude = b + waves[j, t] * averages[t], d_amplitude + waves[j, t] * slopes[t]
        h = own * c + weight * p
        gain, sd = weight * p / (linked * h), 1 / math.sqrt(h)
        for t in range(count):
            path[t] += waves[j, t] * (gain * b + sd * z[j])
            d_averages[t] += waves[j, t] * gain * d_amplitude
        d_z[j], d_h = sd * d_amplitude, -(d_amplitude * (gain * b + 0.5 * sd * z[j]) + 0.5) / h
        d_p = weight * (d_h + d_amplitude * b / (linked * h))
        total, d_gamma, d_own = total + math.log(sd), d_gamma + d_h * own * c_slope, d_own + d_h * own * c
        d_rho, d_other = d_rho + d_p * p_slope, d_other + d_p * p
    return total, d_gamma, d_own, d_rho, d_other
