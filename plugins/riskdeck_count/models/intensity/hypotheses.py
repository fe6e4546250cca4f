"""Tests that a group of coefficients is zero."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy

from riskdeck import Array
from riskdeck_count.models.intensity.equation import SEASONS, Equation


def restrictions(equation: Equation) -> Iterator[tuple[str, Equation]]:
    """Each group of terms worth testing, and the equation without it."""
    if equation.feedback_lags:
        yield "feedback (beta)", replace(equation, feedback_lags=())
    elif equation.own_lags:
        yield "own lags (alpha)", replace(equation, own_lags=())
    series = list(dict.fromkeys(regressor.series for regressor in equation.regressors))
    for name in series:
        yield name, replace(equation, regressors=tuple(r for r in equation.regressors if r.series != name))
    if len(set(series) - {SEASONS}) > 1:
        seasonal = tuple(term for term in equation.regressors if term.series == SEASONS)
        yield "all other series", replace(equation, regressors=seasonal)


def likelihood_ratio(loglik: float, restricted: float, dropped: int) -> tuple[float, float]:
    """The statistic and its χ² p-value."""
    statistic = max(2 * (loglik - restricted), 0.0)
    return statistic, float(scipy.special.chdtrc(dropped, statistic))


def wald(coefficients: Array, covariance: Array, tested: Sequence[int], nobs: int) -> tuple[float, float]:
    """The statistic and its p-value, which comes from the F distribution: χ² flatters short series."""
    values, block = coefficients[list(tested)], covariance[np.ix_(tested, tested)]
    if not (block.diagonal() > 0).all():
        return math.nan, math.nan
    errors = np.sqrt(block.diagonal())
    correlation = block / np.outer(errors, errors)
    if np.linalg.matrix_rank(correlation) < len(values):
        return math.nan, math.nan
    statistic = float((values / errors) @ np.linalg.solve(correlation, values / errors))
    return statistic, float(
        scipy.special.fdtrc(len(values), nobs - len(coefficients), statistic / len(values))
    )
