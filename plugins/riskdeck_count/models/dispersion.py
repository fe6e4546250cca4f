"""Estimating the dispersion κ of counts around given means."""

from __future__ import annotations

import math

import numpy as np

from riskdeck import Array
from riskdeck_count.models.newton import Constraints, Derivatives, Point, maximize
from riskdeck_count.predictive.negative_binomial import dispersion_derivatives, log_kernel, rounding_error

LARGEST_DISPERSION = 1e4


def smallest_dispersion(counts: Array) -> float:
    """Below this, κ adds less than a millionth to any variance, and counts as zero."""
    return 1e-6 / (1 + float(counts.max()))


def moment_dispersion(counts: Array, means: Array) -> float:
    """The moment estimate, which has the sign of the likelihood's slope at κ = 0."""
    return float(((counts - means) ** 2 - counts).sum() / (means @ means))


def starting_dispersion(counts: Array, means: Array) -> float:
    """The moment estimate, but far enough from zero for the likelihood to have a slope in log κ."""
    return min(max(moment_dispersion(counts, means), 0.1 / (1 + float(means.mean()))), 10.0)


def log_dispersion_errors(counts: Array, means: Array, dispersion: float) -> tuple[float, float]:
    """The sandwich and the model standard error of log κ, which is orthogonal to the mean's parameters."""
    derivatives = dispersion_derivatives(counts, means, dispersion)
    information = -float(derivatives.second.sum())
    if information <= 0:
        return math.nan, math.nan
    return math.sqrt(derivatives.first @ derivatives.first) / information, information**-0.5


def fit_dispersion(counts: Array, means: Array) -> tuple[float, float]:
    """The maximum-likelihood κ and its sandwich standard error, which is NaN where κ is zero."""

    def likelihood(log_kappa: Array) -> Point:
        kappa = math.exp(log_kappa[0])

        def derivatives() -> Derivatives:
            first, second, _ = dispersion_derivatives(counts, means, kappa)
            return Derivatives(
                first.sum(keepdims=True), -second.sum().reshape(1, 1), lambda: np.array([[first @ first]])
            )

        return Point(float(log_kernel(counts, means, kappa).sum()), derivatives)

    floor = smallest_dispersion(counts)
    bounds = Constraints(np.array([[-1.0], [1.0]]), np.log([1 / floor, LARGEST_DISPERSION]))
    best = maximize(likelihood, np.log([starting_dispersion(counts, means)]), bounds, rounding_error(counts))
    if best.value <= log_kernel(counts, means, 0.0).sum():
        return 0.0, math.nan
    kappa = math.exp(best.at[0])
    return kappa, kappa * log_dispersion_errors(counts, means, kappa)[0]
