"""Tests of whether a VaR is breached as often, and as unpredictably, as it should be."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from riskdeck import Array


def _best_loglik(hits: Array) -> float:
    return _loglik(hits, hits.mean()) if len(hits) else 0.0


def _loglik(hits: Array, probability: float) -> float:
    count = int(hits.sum())
    return float(
        scipy.special.xlogy(count, probability) + scipy.special.xlog1py(len(hits) - count, -probability)
    )


def _frequency_ratio(hits: Array, level: float) -> float:
    return max(2 * (_best_loglik(hits) - _loglik(hits, level)), 0.0)


def _clustering_ratio(hits: Array) -> float:
    before, after = hits[:-1], hits[1:]
    return max(2 * (_best_loglik(after[before]) + _best_loglik(after[~before]) - _best_loglik(after)), 0.0)


def kupiec(hits: Array, level: float, overlap: int = 1) -> float:
    """The p-value of the hypothesis that breaches have the probability ``level``."""
    return _combined(lambda part: scipy.special.chdtrc(1, _frequency_ratio(part, level)), hits, overlap)


def independence(hits: Array, level: float, overlap: int = 1) -> float:
    """The p-value of the hypothesis that a breach makes the next one no more and no less likely."""
    return _combined(lambda part: scipy.special.chdtrc(1, _clustering_ratio(part)), hits, overlap)


def christoffersen(hits: Array, level: float, overlap: int = 1) -> float:
    """The p-value of both hypotheses together: conditional coverage."""
    return _combined(
        lambda part: scipy.special.chdtrc(2, _frequency_ratio(part, level) + _clustering_ratio(part)),
        hits,
        overlap,
    )


def _combined(test: Callable[[Array], float], hits: Array, overlap: int) -> float:
    """Tests each series of every ``overlap``-th forecast, within which no two horizons overlap.

    The series depend on each other, and Bonferroni's bound on their smallest p-value holds whatever the
    dependence. With fewer than two separate horizons there is nothing to test.
    """
    if len(hits) < 2 * overlap:
        return math.nan
    hits = np.asarray(hits, dtype=bool)
    return min(1.0, overlap * min(float(test(hits[first::overlap])) for first in range(overlap)))
