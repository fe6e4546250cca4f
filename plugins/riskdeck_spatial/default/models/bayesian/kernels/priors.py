"""Priors on the sampler's unconstrained scale, up to constants and with their Jacobians."""

import math

import numpy as np

from riskdeck import Array
from riskdeck_spatial.default.models.bayesian.kernels.compiling import strict_kernel


@strict_kernel
def beta_prior(logit: float, a: float, b: float) -> tuple[float, float, float]:
    """The number between 0 and 1, the log density of its logit, and the derivative of that."""
    value, rest = 1 / (1 + math.exp(-logit)), 1 / (1 + math.exp(logit))
    return value, a * math.log(value) + b * math.log(rest), a * rest - b * value


@strict_kernel
def gamma_prior(log: float, shape: float, rate: float) -> tuple[float, float, float]:
    """The positive number, the log density of its logarithm, and the derivative of that."""
    value = math.exp(log)
    return value, shape * log - rate * value, shape - rate * value


@strict_kernel
def normal_prior(values: Array, mean: Array, sd: Array, gradient: Array) -> float:
    """The log density. Its gradient is added to ``gradient``."""
    total = 0.0
    for j in range(len(values)):
        score = (values[j] - mean[j]) / sd[j]
        total -= 0.5 * score * score
        gradient[j] -= score / sd[j]
    return total


@strict_kernel
def coefficients(whitened: Array, pilot: Array, root: Array, scale: float) -> Array:
    """β = scale (pilot + root w), where w is about standard normal, and starts ``whitened``."""
    beta = np.zeros(len(pilot))
    for j in range(len(pilot)):
        total = pilot[j]
        for k in range(len(pilot)):
            total += root[j, k] * whitened[k]
        beta[j] = scale * total
    return beta


@strict_kernel
def coefficients_backwards(beta: Array, d_beta: Array, root: Array, scale: float, d_whitened: Array) -> float:
    """Add the gradient in w to ``d_whitened``. Return that in log scale, with the Jacobian's share."""
    d_log_scale = 0.0
    for j in range(len(beta)):
        d_log_scale += d_beta[j] * beta[j] + 1
        for k in range(len(beta)):
            d_whitened[k] += scale * root[j, k] * d_beta[j]
    return d_log_scale
