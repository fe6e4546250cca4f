"""The log-likelihood of an intensity model, in the coordinates in which it is maximised."""

from __future__ import annotations

import math

import numpy as np

from riskdeck import Array
from riskdeck_count.data import CountData
from riskdeck_count.models.intensity.equation import Equation, largest_root
from riskdeck_count.models.intensity.recursion import Recursion
from riskdeck_count.models.newton import Derivatives, Point
from riskdeck_count.predictive.negative_binomial import dispersion_derivatives, log_kernel

_LOG_INTENSITY_RANGE = (-600.0, 100.0)


class Likelihood:
    """Of the counts from position ``first`` on, without the constant −Σ log y!.

    The coordinates are the coefficients, followed by log κ for a negative binomial, with two changes. Under
    the log link the regressors are centred. And for a marginal start, the coefficients that make up the
    level m are divided by 1 − Σα − Σβ: m then stays finite as that sum nears 1, where the maximum of a
    trending series often lies.
    """

    def __init__(self, equation: Equation, data: CountData, first: int) -> None:
        self.equation = equation
        self.counts = data.counts[first:]
        self._scale = None if equation.book is None else equation.scale(data)[first:]
        series = equation.series(data)
        self.means = np.array([_mean(regressor.values(series)) for regressor in equation.regressors])
        self._origins = self.means if equation.log_link else np.zeros(len(self.means))
        self._recursion = Recursion(equation, data, self.means, self._origins)
        self._skipped = first - equation.lags_needed
        self._size, self._dynamic = equation.size, equation.dynamic
        self._is_linear = not (equation.feedback_lags or equation.marginal_start)
        self._level_weights = np.ones(1) if equation.log_link else np.append(1.0, self.means)
        self._in_level = slice(0, len(self._level_weights))
        self._identity = np.eye(self._size + 1, self._size)

    def __call__(self, x: Array) -> Point | None:
        values = self._values(x)
        if not self._has_stable_feedback(values):
            return None
        predictor = self._recursion.predictor(values)
        low, high = _LOG_INTENSITY_RANGE if self.equation.log_link else (0.0, math.inf)
        if not (predictor.min() > low and predictor.max() < high):
            return None
        intensity = self._scaled(self.equation.intensity(predictor[self._skipped :]))
        value = float(log_kernel(self.counts, intensity, self.dispersion(x)).sum())
        return Point(value, lambda: self._derivatives(x, values, predictor, intensity))

    def dispersion(self, x: Array) -> float:
        return math.exp(x[-1]) if len(x) > self._size else 0.0

    def coefficients(self, x: Array) -> tuple[Array, Array]:
        """The coefficients of the equation as written with m after them, and their Jacobian in ``x``."""
        values, jacobian = self._values(x), self._jacobian(x).copy()
        regressors = slice(1, self._dynamic.start)
        values[0] -= self._origins @ values[regressors]
        jacobian[0] -= self._origins @ jacobian[regressors]
        return values, jacobian

    def intensity(self, x: Array) -> Array:
        return self._scaled(
            self.equation.intensity(self._recursion.predictor(self._values(x))[self._skipped :])
        )

    def intensity_gradients(self, x: Array) -> Array:
        """∂λ/∂x, a row a coordinate of the mean."""
        values = self._values(x)
        predictor = self._recursion.predictor(values)
        direct = self._recursion.gradients(values, predictor)
        gradients = self._jacobian(x).T @ direct
        cancelled = np.abs(gradients).max(axis=1) < 1e-10 * np.abs(direct[:-1]).max(axis=1)
        gradients[cancelled] = 0
        gradients = gradients * np.exp(predictor) if self.equation.log_link else gradients
        return self._scaled(gradients[:, self._skipped :])

    def _scaled(self, values: Array) -> Array:
        return values if self._scale is None else values * self._scale

    def _values(self, x: Array) -> Array:
        values = np.zeros(self._size + 1)
        values[:-1] = x[: self._size]
        if self.equation.marginal_start:
            values[-1] = x[self._in_level] @ self._level_weights
            values[self._in_level] *= 1 - x[self._dynamic].sum()
        return values

    def _jacobian(self, x: Array) -> Array:
        if not self.equation.marginal_start:
            return self._identity
        jacobian = self._identity.copy()
        jacobian[self._in_level] *= 1 - x[self._dynamic].sum()
        jacobian[self._in_level, self._dynamic] = -x[self._in_level, None]
        jacobian[-1, self._in_level] = self._level_weights
        return jacobian

    def _rounding(self, diagonal: Array) -> Array | float:
        """A marginal start with α = 0 leaves β a curvature of pure rounding error, which this outweighs."""
        if not self.equation.marginal_start:
            return 0.0
        sizes = np.zeros(self._size)
        sizes[self._dynamic] = 1e-13 * np.abs(diagonal[self._dynamic])
        return np.diag(sizes)

    def _has_stable_feedback(self, values: Array) -> bool:
        """Linear constraints settle this for feedback up to lag 2; beyond it, the roots must be found."""
        lags = self.equation.feedback_lags
        if len(lags) < 2 or lags[-1] <= 2:
            return True
        beta = values[self.equation.beta]
        return np.abs(beta).sum() < 1 or largest_root(lags, beta) < 1

    def _derivatives(self, x: Array, values: Array, predictor: Array, intensity: Array) -> Derivatives:
        counts, kappa, size = self.counts, self.dispersion(x), self._size
        # The first derivative of each log mass in η, minus the second, and the expectation of that.
        inflation = 1 + kappa * intensity
        if self.equation.log_link:
            score, expected = (counts - intensity) / inflation, intensity / inflation
            observed = expected * (1 + kappa * counts) / inflation if kappa else expected
        else:
            expected = 1 / (intensity * inflation)
            score = (counts - intensity) * expected
            observed = counts / intensity**2 - kappa * (1 + kappa * counts) / inflation**2
            score = self._scaled(score)
            expected, observed = (self._scaled(self._scaled(each)) for each in (expected, observed))
        everywhere = self._recursion.gradients(values, predictor)
        gradients, jacobian = everywhere[:, self._skipped :], self._jacobian(x)
        gradient, negative_hessian = gradients @ score, (gradients * observed) @ gradients.T
        rounding = self._rounding(negative_hessian.diagonal())
        if not self._is_linear:
            weights = np.concatenate([np.zeros(self._skipped), score])
            negative_hessian -= self._recursion.weighted_hessian(values, everywhere, weights)
        negative_hessian = jacobian.T @ negative_hessian @ jacobian + rounding
        if self.equation.marginal_start:
            negative_hessian[self._in_level, self._dynamic] += gradient[self._in_level, None]
            negative_hessian[self._dynamic, self._in_level] += gradient[self._in_level]

        def information() -> Array:
            return jacobian.T @ ((gradients * expected) @ gradients.T) @ jacobian + rounding

        if len(x) == size:
            return Derivatives(gradient @ jacobian, negative_hessian, information)
        first, second, mixed = dispersion_derivatives(counts, intensity, kappa)
        border = (
            -(gradients @ (mixed * intensity if self.equation.log_link else self._scaled(mixed))) @ jacobian
        )
        return Derivatives(
            np.append(gradient @ jacobian, first.sum()),
            _bordered(negative_hessian, border, -second.sum()),
            lambda: _bordered(information(), np.zeros(size), max(-second.sum(), abs(first.sum()))),
        )


def _mean(values: Array) -> float:
    """Exact for a constant series, so that centring leaves zeros and not rounding errors."""
    return float(values[0] + (values - values[0]).mean())


def _bordered(matrix: Array, border: Array, corner: float) -> Array:
    larger = np.empty((len(matrix) + 1, len(matrix) + 1))
    larger[:-1, :-1], larger[-1, :-1], larger[:-1, -1], larger[-1, -1] = matrix, border, border, corner
    return larger
