"""Tests on least-squares residuals, as spreg defines them, in time and memory linear in the links."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array
from riskdeck_spatial.firms.models.algebra import independent_columns, standardizing_matrix
from riskdeck_spatial.rating.models.kelejian_prucha import UsedWeights

_CHUNK = 20_000
_WHITE_MOST_WORK = 1e11


def residual_tests(
    design: Array, outcome: Array, residuals: Array, weights: UsedWeights | None
) -> pd.DataFrame:
    """Each test's statistic, degrees of freedom and p-value. They take the rows as independent."""
    balanced = design @ standardizing_matrix(design)
    tests = _normality(residuals) | _heteroskedasticity(design, balanced, residuals)
    if weights is not None:
        tests |= _spatial(balanced, outcome, residuals, weights)
    table = pd.DataFrame.from_dict(tests, orient="index", columns=["statistic", "df"]).rename_axis("test")
    table["p_value"] = scipy.special.chdtrc(table["df"], table["statistic"])
    if "moran_z" in tests:
        table.loc[["moran_i", "moran_z"], "p_value"] = 2 * scipy.special.ndtr(-abs(tests["moran_z"][0]))
    return table


def _normality(residuals: Array) -> dict[str, tuple[float, float]]:
    scaled = residuals / np.sqrt(np.mean(residuals**2))
    skewness, kurtosis = np.mean(scaled**2 * scaled), np.mean((scaled**2) ** 2)
    return {"jarque_bera": (len(scaled) * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24), 2)}


def _explained(regressors: Callable[[slice], Array], target: Array) -> tuple[float, int]:
    """The explained sum of squares of a centred target, and the rank less the constant, chunk by chunk."""
    chunks = (slice(first, first + _CHUNK) for first in range(0, len(target), _CHUNK))
    stacked = (np.column_stack([regressors(rows), target[rows]]) for rows in chunks)
    gram = np.sum([chunk.T @ chunk for chunk in stacked], axis=0)
    kept = np.flatnonzero(independent_columns(gram[:-1, :-1]))
    return float(gram[kept, -1] @ np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept, -1])), len(kept) - 1


def _heteroskedasticity(design: Array, balanced: Array, residuals: Array) -> dict[str, tuple[float, float]]:
    variance = np.mean(residuals**2)
    excess, squares = residuals**2 - variance, design**2
    transform = standardizing_matrix(squares)
    explained, rank = _explained(lambda rows: squares[rows] @ transform, excess)
    tests: dict[str, tuple[float, float]] = {
        "breusch_pagan": (explained / (2 * variance**2), rank),
        "koenker": (explained / np.mean(excess**2), rank),
    }
    left, right = np.triu_indices(design.shape[1])
    if len(design) * len(left) ** 2 <= _WHITE_MOST_WORK:
        explained, rank = _explained(lambda rows: balanced[rows, left] * balanced[rows, right], excess)
        tests["white"] = (explained / np.mean(excess**2), rank)
    return tests


def _spatial(
    design: Array, outcome: Array, residuals: Array, weights: UsedWeights
) -> dict[str, tuple[float, float]]:
    """Moran's I (Cliff and Ord, 1981) and the LM tests (Anselin, Bera, Florax and Yoon, 1996)."""
    rows, columns = design.shape
    inverse, variance = np.linalg.inv(design.T @ design), np.mean(residuals**2)
    total = weights.lag(np.ones(rows)).sum()
    if total == 0:
        return {}
    trace = weights.column_squares.sum() + weights.square_trace()
    error = residuals @ weights.lag(residuals) / variance
    lagged_fit = weights.lag(outcome - residuals)
    lag = error + residuals @ lagged_fit / variance
    projected = design.T @ lagged_fit
    information = (lagged_fit @ lagged_fit - projected @ inverse @ projected) / variance + trace

    mutual = (weights.lag(design) + weights.lead(design)) / 2
    first, second = inverse @ (design.T @ mutual), inverse @ (mutual.T @ mutual)
    spare = rows - columns
    spread = trace + 2 * np.trace(first @ first) - 4 * np.trace(second) - 2 * np.trace(first) ** 2 / spare
    moran, expected = error / total, -rows * np.trace(first) / (total * spare)
    tests: dict[str, tuple[float, float]] = {
        "moran_i": (moran, np.nan),
        "moran_z": ((moran - expected) / (rows / total * np.sqrt(spread / (spare * (spare + 2)))), np.nan),
        "lm_lag": (lag**2 / information, 1),
        "lm_error": (error**2 / trace, 1),
    }
    if information > trace * (1 + 1e-9):
        tests["robust_lm_lag"] = ((lag - error) ** 2 / (information - trace), 1)
        tests["robust_lm_error"] = (
            (error - trace * lag / information) ** 2 / (trace * (1 - trace / information)),
            1,
        )
    return tests
