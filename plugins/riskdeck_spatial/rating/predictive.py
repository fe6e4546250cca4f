"""The predictive distribution of y = μ + (I − ρW)⁻¹(I − λW)⁻¹ε, with unit variance for ε."""

from __future__ import annotations

import numpy as np
import scipy

from riskdeck import Array
from riskdeck_spatial.networks.weights import EXACT_UP_TO, Weights, as_operator, probe_vectors, row_products


def marginal_variances(weights: Weights, rho: float, lam: float) -> Array:
    # Probes estimate only the difference from the variances of (I + (ρ + λ)W)ε, which are known.
    variance = 1 + (rho + lam) ** 2 * weights.row_squares()
    for probe in probe_vectors(weights.size):
        spread, nearby = (
            weights.solve(rho, weights.solve(lam, probe)),
            probe + (rho + lam) * weights.lag(probe),
        )
        variance += row_products(spread, spread) - row_products(nearby, nearby)
    return variance


class MarginalVariances:
    """Remembers its last answer: a backtest asks a period at a time, mostly with the same W."""

    _last: tuple[Weights, tuple[float, float], Array] | None = None

    def __call__(self, weights: Weights, rho: float, lam: float) -> Array:
        last = self._last
        if last is None or last[1] != (rho, lam) or not weights.equals(last[0]):
            last = self._last = weights, (rho, lam), marginal_variances(weights, rho, lam)
        return last[2]


def conditional(weights: Weights, rho: float, lam: float, residuals: Array) -> tuple[Array, Array]:
    """The mean and variance of the ``residuals`` that are NaN, given the others."""
    unknown = np.isnan(residuals)

    def precision_times(values: Array) -> Array:
        for product in (weights.lag, weights.lead):
            for strength in filter(None, (rho, lam)):
                values = values - strength * product(values)
        return values[unknown]

    def solved(right: Array, tolerance: float = 1e-9) -> Array:
        def among_unknown(values: Array) -> Array:
            padded = np.zeros((weights.size, *values.shape[1:]))
            padded[unknown] = values
            return precision_times(padded)

        operator = as_operator(among_unknown, right.shape)
        return scipy.sparse.linalg.cg(operator, right.ravel(), rtol=tolerance)[0].reshape(right.shape)

    mean = -solved(precision_times(np.nan_to_num(residuals)))
    variance, tolerance = np.zeros(len(mean)), 1e-9 if len(mean) <= EXACT_UP_TO else 1e-3
    for probe in probe_vectors(len(mean)):
        variance += row_products(probe, solved(probe, tolerance))
    # Random probes can undershoot. No variance is below the inverse of this bound on the precision.
    column_sums = weights.lead(np.ones(weights.size))
    reach = 1 + abs(rho + lam) * column_sums + abs(rho * lam) * weights.lead(column_sums)
    return mean, np.maximum(variance, 1 / ((1 + abs(rho)) * (1 + abs(lam)) * reach[unknown]))
