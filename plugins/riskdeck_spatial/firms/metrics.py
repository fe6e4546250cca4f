"""The confusion figures at a threshold chosen on training data, with defaults as the positive class."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskdeck import Array, Metric
from riskdeck.metrics import events_of, merge_ties


def roc_curve(events: Array, scores: Array) -> tuple[Array, Array, Array]:
    """The distinct scores, highest first, and the false and true positive rates of a cut at each."""
    order = np.argsort(scores)
    falling = merge_ties(scores[order])[::-1]
    ends = np.flatnonzero(np.r_[falling[:-1] != falling[1:], True])
    hits = np.cumsum(events[order[::-1]], dtype=float)[ends]
    alarms = ends + 1 - hits
    return falling[ends], alarms / max(alarms[-1], 1), hits / max(hits[-1], 1)


def youden_threshold(events: Array, scores: Array) -> float:
    """The cut that maximises TPR − FPR: midway between the last score flagged and the first one passed."""
    if events.min() == events.max():
        return math.nan
    levels, false_rate, true_rate = roc_curve(events, scores)
    best = int(np.argmax(true_rate - false_rate))
    return float(levels[best : best + 2].mean())


class _Confusion(NamedTuple):
    caught: int
    flagged: int
    defaults: int
    firms: int


def _ratio(parts: Callable[[_Confusion], tuple[int, int]]) -> Callable[[pd.DataFrame], float]:
    def score(table: pd.DataFrame) -> float:
        if "threshold" not in table or table["threshold"].isna().any():
            return math.nan
        flagged, defaulted = (table["prediction"] >= table["threshold"]).to_numpy(), events_of(table) == 1
        part, whole = parts(
            _Confusion((flagged & defaulted).sum(), flagged.sum(), defaulted.sum(), len(table))
        )
        return part / whole if whole else math.nan

    return score


def _threshold(table: pd.DataFrame) -> float:
    return table["threshold"].mean() if "threshold" in table else math.nan


def _r_squared(table: pd.DataFrame) -> float:
    variance = table["observed"].var(ddof=0)
    return 1 - ((table["observed"] - table["prediction"]) ** 2).mean() / variance if variance else math.nan


_CAUGHT = _ratio(lambda c: (c.caught, c.defaults))

CONFUSION_METRICS = (
    Metric("threshold", None, "the Youden threshold of the training data", score=_threshold),
    Metric("tpr", "max", "share of defaults that are flagged", score=_CAUGHT),
    Metric(
        "fpr",
        "min",
        "share of survivors that are flagged",
        score=_ratio(lambda c: (c.flagged - c.caught, c.firms - c.defaults)),
    ),
    Metric(
        "accuracy",
        "max",
        "share of firms classed correctly",
        score=_ratio(lambda c: (c.firms - c.flagged - c.defaults + 2 * c.caught, c.firms)),
    ),
    Metric(
        "precision",
        "max",
        "share of flagged firms that default",
        score=_ratio(lambda c: (c.caught, c.flagged)),
    ),
    Metric("recall", "max", "the same as tpr", score=_CAUGHT),
    Metric(
        "f_score",
        "max",
        "harmonic mean of precision and recall",
        score=_ratio(lambda c: (2 * c.caught, c.flagged + c.defaults)),
    ),
)
METRICS = (*CONFUSION_METRICS, Metric("r2", "max", "share of the variance explained", score=_r_squared))
