"""Tests that a group of coefficients is zero."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy

from riskdeck import Array
from riskdeck_count.intensity.equation import Equation


def restrictions(equation: Equation) -> Iterator[tuple[str, Equation]]:
    """Each group of terms worth testing, and the equation without it."""
    if equation.feedback_lags:
        yield "feedback (beta)", replace(equation, feedback_lags=())
    elif equation.own_lags:
        yield "own lags (alpha)", replace(equation, own_lags=())
    series = list(dict.fromkeys(regressor.series for regressor in equation.regressors))
    for name in series:
        yield name, replace(equation, regressors=tuple(r for r in equation.regressors if r.series != name))
    if len(series) > 1:
        yield "all other series", replace(equation, regressors=())


def likelihood_ratio(loglik: float, restricted: float, dropped: int) -> tuple[float, float]:
    """The statistic and its χ² p-value."""
    statistic = max(2 * (loglik - restricted), 0.0)
    return statistic, float(scipy.special.chdtrc(dropped, statistic))


def wald(coefficients: Array, covariance: Array, tested: Sequence[int], nobs: int) -> tuple[float, float]:
    """The statistic and its p-value.

    Sandwich errors run small in short series, so the p-value scales them by n / (n − k) and takes the F
    distribution in place of χ².
    """
    values, block = coefficients[list(tested)], covariance[np.ix_(tested, tested)]
    if not np.isfinite(block).all() or np.linalg.det(block / np.abs(block).max(initial=1e-300)) <= 0:
        return math.nan, math.nan
    statistic = float(values @ np.linalg.solve(block, values))
    spare = nobs - len(coefficients)
    return statistic, float(scipy.special.fdtrc(len(values), spare, statistic * spare / nobs / len(values)))
