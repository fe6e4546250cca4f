"""The scores of a VaR backtest: is the VaR breached as often, and as unpredictably, as it should be?"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Metric, Predictive
from riskdeck_volatility.history.predictive import VAR_LEVELS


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


def overlap_of(predictions: pd.DataFrame) -> int:
    """How many consecutive forecasts cover the same period's return."""
    origins, ends = (predictions[name].to_numpy(dtype="M8[us]") for name in ("origin", "period"))
    origins, ends = np.sort(origins), np.sort(ends)
    return int((np.searchsorted(origins, ends) - np.arange(len(origins))).max())


def breaches(predictions: pd.DataFrame, level: float) -> Array:
    return -predictions["observed"].to_numpy() > predictions[f"var_{level}"].to_numpy()


def _quantile_loss(levels: tuple[float, ...], predictive: Predictive, observed: Array) -> Array:
    misses = {level: observed - predictive.quantile(level) for level in levels}
    return np.mean([miss * (level - (miss < 0)) for level, miss in misses.items()], axis=0)


def _p_value(test: Callable[[Array, float, int], float], level: float, table: pd.DataFrame) -> float:
    return test(breaches(table, level), level, overlap_of(table))


def _shortfall_ratio(level: float, table: pd.DataFrame) -> float:
    hit = breaches(table, level)
    predicted = table[f"es_{level}"].to_numpy()[hit].sum()
    return -table["observed"].to_numpy()[hit].sum() / predicted if predicted > 0 else math.nan


def _at_level(level: float) -> list[Metric]:
    var = f"the {100 * level:g}% VaR"
    tests = {
        "kupiec": (kupiec, "Kupiec's test of the number"),
        "independence": (independence, "Christoffersen's test of the independence"),
        "christoffersen": (christoffersen, "Christoffersen's joint test"),
    }
    return [
        Metric(f"quantile_loss_{level}", "min", f"quantile loss of {var}", partial(_quantile_loss, (level,))),
        Metric(
            f"breach_rate_{level}",
            level,
            f"share of losses beyond {var}",
            score=lambda t: breaches(t, level).mean(),
        ),
        Metric(
            f"shortfall_ratio_{level}",
            1.0,
            f"losses beyond {var} over their expected shortfall",
            score=partial(_shortfall_ratio, level),
        ),
        *(
            Metric(
                f"{name}_p_{level}",
                "max",
                f"p-value of {words} of breaches of {var}",
                score=partial(_p_value, test, level),
            )
            for name, (test, words) in tests.items()
        ),
    ]


METRICS = (
    Metric(
        "quantile_loss",
        "min",
        "mean quantile loss of the 0.5, 1 and 5% VaR",
        partial(_quantile_loss, VAR_LEVELS),
    ),
    *(metric for level in VAR_LEVELS for metric in _at_level(level)),
)
