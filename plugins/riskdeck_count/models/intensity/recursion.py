"""The predictor η of a whole series, and its derivatives: all are linear filters of observed terms."""

from __future__ import annotations

import numpy as np

from riskdeck import Array
from riskdeck_count.data import CountData
from riskdeck_count.models.intensity.equation import Equation
from riskdeck_count.models.intensity.feedback import autoregressive_filter


class Recursion:
    """η from position ``equation.lags_needed`` on, as a function of ``values``: the coefficients, then m.

    Before a marginal start, g(y) and η equal the level m, and each regressor equals its entry in ``means``.
    Before a conditional start η equals g(y), and m plays no part. ``origins`` are subtracted from the
    regressors.
    """

    def __init__(
        self, equation: Equation, data: CountData, means: Array, origins: Array | float = 0.0
    ) -> None:
        self.equation = equation
        begin = equation.lags_needed
        self.length = len(data) - begin
        self._alpha, self._beta, self._dynamic = equation.alpha, equation.beta, equation.dynamic
        self._terms = np.zeros((equation.size + 1, self.length))
        self._terms[0] = 1

        def place(row: int, series: Array, lag: int, until: int) -> None:
            skipped = max(lag - begin, 0)
            if skipped < until:
                self._terms[row, skipped:until] = series[begin - lag + skipped : begin - lag + until]

        series, observed = equation.series(data), equation.observed(data)
        for row, regressor in enumerate(equation.regressors, 1):
            self._terms[row] = means[row - 1]
            place(row, regressor.values(series), regressor.lag, self.length)
        self._terms[1 : self._alpha.start] -= np.reshape(origins, (-1, 1))
        for row, lag in enumerate(equation.own_lags, self._alpha.start):
            place(row, observed, lag, self.length)
        self._feedback = list(enumerate(equation.feedback_lags, self._beta.start))
        for row, lag in self._feedback:
            place(row, observed, lag, min(lag, self.length))
        lags = np.array([*equation.own_lags, *equation.feedback_lags], dtype=int)
        self._reach = min(int(lags.max(initial=0)), self.length) if equation.marginal_start else 0
        self._before_start = (np.arange(self._reach) < lags[:, None]).astype(float)

    def predictor(self, values: Array) -> Array:
        impulse = values @ self._terms
        if self._reach:
            impulse[: self._reach] += values[-1] * (values[self._dynamic] @ self._before_start)
        return self._filter(values, impulse)

    def gradients(self, values: Array, predictor: Array) -> Array:
        """∂η/∂values, a row a value."""
        if not (self._feedback or self._reach):
            return self._terms
        terms = self._terms.copy()
        if self._reach:
            terms[self._dynamic, : self._reach] += values[-1] * self._before_start
            terms[-1, : self._reach] = values[self._dynamic] @ self._before_start
        for row, lag in self._feedback:
            terms[row, lag:] = predictor[:-lag]
        return self._filter(values, terms)

    def weighted_hessian(self, values: Array, gradients: Array, weights: Array) -> Array:
        """Σ weights[t] ∂²η[t], from one pass of the filter backwards in time."""
        half = np.zeros((len(values), len(values)))
        adjoint = self._filter(values, weights[::-1])[::-1].copy()
        for row, lag in self._feedback:
            half[row] = gradients[:, :-lag] @ adjoint[lag:]
        if self._reach:
            half[self._dynamic, -1] += self._before_start @ adjoint[: self._reach]
        return half + half.T

    def _filter(self, values: Array, impulse: Array) -> Array:
        return autoregressive_filter(impulse, self.equation.feedback_lags, values[self._beta])
