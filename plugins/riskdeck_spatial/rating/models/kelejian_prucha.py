"""Least squares and the GMM estimators of Kelejian and Prucha (1998, 1999), through spreg.

spreg's user classes form W'W, which hubs make dense, and want one sparse matrix for the whole panel. Its
base classes do the same estimation on anything that multiplies like a matrix.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from riskdeck import Array
from riskdeck_spatial.firms.models.algebra import cluster_sums
from riskdeck_spatial.networks.weights import PanelWeights


class UsedWeights:
    """W among the rows that are fitted, not standardised again, with as much of a matrix as spreg uses."""

    # NumPy scalars then leave `λ * w` to __rmul__.
    __array_ufunc__ = None

    def __init__(self, weights: PanelWeights, used: Array, factor: float = 1.0) -> None:
        self._weights, self._used, self._factor = weights, used, factor
        self.shape = (int(used.sum()), int(used.sum()))

    def _restricted(self, product: Any, values: Array) -> Array:
        if self.shape[0] == self._weights.size:
            return product(values)
        padded = np.zeros((self._weights.size, *values.shape[1:]))
        padded[self._used] = values
        return product(padded)[self._used]

    def lag(self, values: Array) -> Array:
        return self._restricted(self._weights.lag, values)

    def lead(self, values: Array) -> Array:
        return self._restricted(self._weights.lead, values)

    @cached_property
    def column_squares(self) -> Array:
        """The diagonal of W'W."""
        return self._weights.apply(lambda block, rows: block.column_squares(rows), self._used * 1.0)[
            self._used
        ]

    def square_trace(self) -> float:
        """The trace of WW."""
        return self._weights.apply(lambda block, rows: block.square_diagonal(rows), self._used * 1.0)[
            self._used
        ].sum()

    def __matmul__(self, values: Array) -> Array:
        return self._factor * self.lag(values)

    def __rmul__(self, factor: float) -> UsedWeights:
        return UsedWeights(self._weights, self._used, factor * self._factor)

    @property
    def T(self) -> _Transposed:
        return _Transposed()


class _Transposed:
    """spreg multiplies W' by W only for the diagonal."""

    def __matmul__(self, weights: UsedWeights) -> Any:
        return scipy.sparse.diags_array(weights.column_squares)


class Regression(NamedTuple):
    """The fitted rows of one regression."""

    outcome: Array
    design: Array
    lagged: Array | None
    """Wy, in a model with a spatial lag."""
    instruments: Array
    """Those of Wy, beside the design."""
    weights: UsedWeights | None
    """W, in a model with spatial errors."""

    @property
    def regressors(self) -> Array:
        return self.design if self.lagged is None else np.column_stack([self.design, self.lagged])

    def estimate(self) -> tuple[Array, float]:
        """The coefficients of ``regressors``, and λ."""
        from spreg.error_sp import BaseGM_Endog_Error, BaseGM_Error
        from spreg.ols import BaseOLS
        from spreg.twosls import BaseTSLS

        parts = [self.outcome[:, None], self.design]
        if self.lagged is not None:
            parts += [self.lagged[:, None], self.instruments]
        if self.weights is None:
            return (BaseOLS if self.lagged is None else BaseTSLS)(*parts).betas.ravel(), 0.0
        found = (BaseGM_Error if self.lagged is None else BaseGM_Endog_Error)(
            *parts, self.weights
        ).betas.ravel()
        return found[:-1], float(found[-1])

    def precision(self, coefficients: Array, lam: float, firms: Array, robust: bool) -> Precision:
        """Classical covariances, or sandwiches clustered by firm."""
        regressors = self.regressors
        disturbances = innovations = self.outcome - regressors @ coefficients
        if self.weights is not None:
            regressors = regressors - lam * self.weights.lag(regressors)
            innovations = disturbances - lam * self.weights.lag(disturbances)
        projected = regressors if self.lagged is None else self._projected(regressors)
        bread = np.linalg.pinv(projected.T @ projected, rcond=1e-15, hermitian=True)
        influence = cluster_sums(projected * innovations[:, None], firms) @ bread
        # As in spreg, only plain least squares corrects the variance for the degrees of freedom.
        lost = len(coefficients) if self.lagged is None and self.weights is None else 0
        variance = innovations @ innovations / (len(innovations) - lost)
        lam_se = np.nan
        if self.weights is not None:
            lam_se = _lambda_se(self.weights, disturbances, innovations, regressors, influence, firms)
        return Precision(
            influence.T @ influence if robust else variance * bread, lam_se, variance, innovations
        )

    def _projected(self, regressors: Array) -> Array:
        own, others = self.design, self.instruments
        across = own.T @ others
        gram = np.block([[own.T @ own, across], [across.T, others.T @ others]])
        slopes = np.linalg.solve(gram, np.vstack([own.T @ regressors, others.T @ regressors]))
        return own @ slopes[: own.shape[1]] + others @ slopes[own.shape[1] :]


class Precision(NamedTuple):
    covariance: Array
    lambda_se: float
    variance: float
    innovations: Array


def _lambda_se(
    weights: UsedWeights,
    disturbances: Array,
    innovations: Array,
    regressors: Array,
    influence: Array,
    firms: Array,
) -> float:
    """The delta method on λ's three moments, ε'ε, ε'W'Wε and ε'Wε, for which spreg gives no error."""
    rows = len(innovations)
    lagged, once = weights.lag(innovations), weights.lag(disturbances)
    twice = weights.lag(once)
    slopes = [
        [2 * innovations @ once, rows],
        [2 * lagged @ twice, weights.column_squares.sum()],
        [once @ lagged + innovations @ twice, 0.0],
    ]
    # To first order, λ's error is the quadratic form ε'Aε less its mean, with A = c₁I + c₂W'W + c₃(W + W')/2.
    c1, c2, c3 = np.linalg.pinv(np.array(slopes))[0]
    form = c1 * innovations + weights.lead(c2 * lagged + c3 / 2 * innovations) + c3 / 2 * lagged
    diagonal = c1 + c2 * weights.column_squares
    parts = [
        innovations * (form - diagonal * innovations),
        diagonal * (innovations**2 - np.mean(innovations**2)),
    ]
    between, own = cluster_sums(np.column_stack(parts), firms).T
    own = own - influence @ (2 * form @ regressors)
    # Each pair of firms enters the sums of both.
    return float(np.sqrt(2 * between @ between + own @ own))
