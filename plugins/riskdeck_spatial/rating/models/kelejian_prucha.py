"""Least squares and the GMM estimators of Kelejian and Prucha (1998, 1999), from cross-products.

They are the estimators of spreg's ``GM_Lag``, ``GM_Error`` and ``GM_Combo``, and need only products with W:
neither W'W, which hubs make dense, nor one matrix for the whole panel.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from riskdeck import Array
from riskdeck_spatial.firms.models.algebra import by_column, cluster_sums
from riskdeck_spatial.networks.weights import PanelWeights

BOUND = 0.99
"""spreg's bound on λ, which here holds for ρ too."""


class UsedWeights:
    """W among the rows that are fitted, not standardised again."""

    def __init__(self, weights: PanelWeights, used: Array) -> None:
        self._weights, self._used = weights, used

    def _restricted(self, product: Any, values: Array) -> Array:
        if len(values) == self._weights.size:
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


class Instruments(NamedTuple):
    """Those of Wy, beside the design."""

    columns: Array
    gram: Array
    """The cross-products of the design and these columns."""


@dataclass(frozen=True, eq=False)
class Regression:
    """The fitted rows of one regression. Its columns are standardised, so cross-products lose little."""

    outcome: Array
    design: Array
    lagged: Array | None = None
    """Wy, in a model with a spatial lag."""
    instruments: Instruments | None = None
    weights: UsedWeights | None = None
    """W, in a model with spatial errors."""

    @cached_property
    def _variables(self) -> Array:
        """The regressors, and last the outcome."""
        return by_column(self.design, *[] if self.lagged is None else [self.lagged], self.outcome)

    @property
    def regressors(self) -> Array:
        return self._variables[:, :-1]

    @cached_property
    def _neighbours(self) -> Array:
        assert self.weights is not None
        return self.weights.lag(self._variables)

    @property
    def _parts(self) -> list[Array]:
        return [self._variables] if self.weights is None else [self._variables, self._neighbours]

    @property
    def _basis(self) -> list[Array]:
        """What the variables are projected on. Without instruments, that leaves them as they are."""
        return self._parts if self.instruments is None else [self.design, self.instruments.columns]

    @cached_property
    def _crossed(self) -> Array:
        return np.block([[left.T @ part for part in self._parts] for left in self._basis])

    def _products(self, lam: float) -> tuple[Array, Array]:
        """For (I − λW) times the variables, projected: their cross-products, and slopes on the basis."""
        filtering = np.eye(self._variables.shape[1])
        if self.weights is not None:
            filtering = np.vstack([filtering, -lam * filtering])
        across = self._crossed @ filtering
        slopes = filtering if self.instruments is None else np.linalg.solve(self.instruments.gram, across)
        return slopes.T @ across, slopes

    def _coefficients(self, lam: float) -> Array:
        products, _ = self._products(lam)
        return np.linalg.solve(products[:-1, :-1], products[:-1, -1])

    def estimate(self) -> tuple[Array, float]:
        """The coefficients of ``regressors``, and λ."""
        first = self._coefficients(0.0)
        if self.weights is None:
            return first, 0.0
        residual = np.r_[-first, 1]
        lam = _lambda(self.weights, self._variables @ residual, self._neighbours @ residual)
        return self._coefficients(lam), lam

    def precision(self, coefficients: Array, lam: float, firms: Array, robust: bool) -> Precision:
        """Classical covariances, or sandwiches clustered by firm."""
        residual = np.r_[-coefficients, 1]
        innovations = self._variables @ residual
        if self.weights is not None:
            once = self._neighbours @ residual
            innovations -= lam * once
        products, slopes = self._products(lam)
        bread = np.linalg.pinv(products[:-1, :-1], rcond=1e-15, hermitian=True)
        sums = np.hstack([cluster_sums(part, firms, innovations) for part in self._basis])
        influence = sums @ slopes[:, :-1] @ bread
        # As in spreg, only plain least squares corrects the variance for the degrees of freedom.
        lost = len(coefficients) if self.lagged is None and self.weights is None else 0
        variance = innovations @ innovations / (len(innovations) - lost)
        lam_se = np.nan
        if self.weights is not None:
            lam_se = self._lambda_se(self.weights, lam, once, innovations, influence, firms)
        return Precision(
            influence.T @ influence if robust else variance * bread, lam_se, variance, innovations
        )

    def _lambda_se(
        self,
        weights: UsedWeights,
        lam: float,
        once: Array,
        innovations: Array,
        influence: Array,
        firms: Array,
    ) -> float:
        """The delta method on λ's three moments, ε'ε, ε'W'Wε and ε'Wε, for which spreg gives no error."""
        rows = len(innovations)
        twice = weights.lag(once)
        lagged = once - lam * twice
        slopes = [
            [2 * innovations @ once, rows],
            [2 * lagged @ twice, weights.column_squares.sum()],
            [once @ lagged + innovations @ twice, 0.0],
        ]
        # To first order, λ's error is the quadratic form ε'Aε less its mean,
        # with A = c₁I + c₂W'W + c₃(W + W')/2.
        c1, c2, c3 = np.linalg.pinv(np.array(slopes))[0]
        form = c1 * innovations + weights.lead(c2 * lagged + c3 / 2 * innovations) + c3 / 2 * lagged
        diagonal = c1 + c2 * weights.column_squares
        parts = [
            innovations * (form - diagonal * innovations),
            diagonal * (innovations**2 - np.mean(innovations**2)),
        ]
        between, own = cluster_sums(by_column(*parts), firms).T
        own = own - influence @ (2 * (form @ self._variables - lam * (form @ self._neighbours))[:-1])
        # Each pair of firms enters the sums of both.
        return float(np.sqrt(2 * between @ between + own @ own))


def _lambda(weights: UsedWeights, disturbances: Array, once: Array) -> float:
    """The λ that best fits the means of ε'ε, ε'W'Wε and ε'Wε, for ε = u − λWu. ``once`` is Wu."""
    powers = (disturbances, once, weights.lag(once))
    p = np.array([[left @ right for right in powers] for left in powers]) / len(once)
    # Each row holds the terms of one moment in 1, λ, λ² and σ².
    terms = np.array(
        [
            [p[0, 0], -2 * p[0, 1], p[1, 1], -1.0],
            [p[1, 1], -2 * p[1, 2], p[2, 2], -weights.column_squares.mean()],
            [p[0, 1], -p[0, 2] - p[1, 1], p[1, 2], 0.0],
        ]
    )
    # With σ² at its best for each λ, what is left to minimise is a quartic.
    unit = terms[:, 3] / np.linalg.norm(terms[:, 3])
    left = terms[:, :3] - np.outer(unit, unit @ terms[:, :3])
    slope = np.polynomial.Polynomial(np.sum([np.convolve(row, row) for row in left], axis=0)).deriv()
    # It may have two minima. Like a search that starts from 0, take the first one downhill.
    downhill, roots = -np.sign(slope(0.0)), slope.roots()
    distances = downhill * roots[np.isreal(roots)].real
    return float(downhill * distances[distances > 0].min(initial=BOUND))


class Precision(NamedTuple):
    covariance: Array
    lambda_se: float
    variance: float
    innovations: Array
