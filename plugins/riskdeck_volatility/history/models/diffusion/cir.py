"""The exact likelihood of the square-root process dY = κ (θ − Y) dt + σ √Y dW."""

import math

import numpy as np

from riskdeck import Array
from riskdeck_volatility.history.models.diffusion.transition import log_bessel
from riskdeck_volatility.history.models.likelihood import Maximum, maximize

BOUNDS = {"kappa": (0.01, 500.0), "theta": (1e-6, 25.0), "sigma": (0.005, 25.0)}


def cir_log_density(kappa: float, theta: float, sigma: float, variance: Array, step: float) -> Array:
    """The log density of each value given the one before: a scaled non-central chi-square."""
    scale = 2 * kappa / (sigma**2 * -math.expm1(-kappa * step))
    u, v = scale * variance[:-1] * math.exp(-kappa * step), scale * variance[1:]
    order = 2 * kappa * theta / sigma**2 - 1
    return math.log(scale) - u - v + order / 2 * np.log(v / u) + log_bessel(order, np.log(4 * u * v) / 2)


def fit_cir(variance: Array, step: float) -> Maximum:
    level = variance.mean()
    persistence = np.clip(np.corrcoef(variance[:-1], variance[1:])[0, 1], 0.05, math.exp(-0.2 * step))
    start = [-math.log(persistence) / step, level, 2 * np.diff(np.sqrt(variance)).std() / math.sqrt(step)]
    return maximize(lambda x: cir_log_density(x[0], x[1], x[2], variance, step), start, BOUNDS)
