"""How well predictions order the outcomes. Tied predictions share their outcomes, so row order is moot."""

import math

import numpy as np
from numpy.typing import ArrayLike

from riskdeck.storage.arrays import Array

# A matrix product rounds equal rows differently, depending on their position and on the processor.
_ROUNDING = 1e-13


def _ties(scores: Array) -> tuple[Array, Array, Array]:
    """The ascending order of the scores, and in it the start and the size of each tie."""
    ascending = bool(np.all(scores[:-1] <= scores[1:]))
    order = np.arange(len(scores)) if ascending else np.argsort(scores)
    ordered = scores if ascending else scores[order]
    below, above = ordered[:-1], ordered[1:]
    with np.errstate(invalid="ignore"):
        tied = (above == below) | (above - below <= _ROUNDING * np.minimum(np.abs(below), np.abs(above)))
    starts = np.flatnonzero(np.r_[True, ~tied][: len(scores)])
    return order, starts, np.diff(starts, append=len(scores))


def merge_ties(prediction: ArrayLike) -> Array:
    """The predictions, with those made equal that differ only by rounding.

    Examples
    --------
    >>> len(set(merge_ties([0.1 + 0.2, 0.3])))
    1
    """
    scores = np.array(prediction, dtype=float)
    order, starts, sizes = _ties(scores)
    if len(starts) < len(scores):
        scores[order] = np.repeat(scores[order[starts]], sizes)
    return scores


def _in_predicted_order(observed: ArrayLike, prediction: ArrayLike) -> Array:
    """Outcomes by ascending prediction, each replaced by the mean of its tie."""
    outcomes, scores = np.asarray(observed, dtype=float), np.asarray(prediction, dtype=float)
    if len(outcomes) != len(scores):
        raise ValueError(f"{len(scores)} predictions do not match {len(outcomes)} outcomes")
    if np.isnan(scores).any():
        return np.full(len(outcomes), np.nan)
    order, starts, sizes = _ties(scores)
    if len(starts) == len(scores):
        return outcomes[order]
    return np.repeat(np.add.reduceat(outcomes[order], starts) / sizes, sizes)


def concordance_curve(observed: ArrayLike, prediction: ArrayLike) -> Array:
    """C_i: the share of the outcomes' total in the i lowest predictions. Lorenz's curve if they agree.

    Parameters
    ----------
    observed, prediction : array_like
        The outcomes, and scores that rise with them.

    Examples
    --------
    >>> concordance_curve([3, 1], [0.9, 0.1]).tolist()
    [0.25, 1.0]
    """
    ordered = _in_predicted_order(observed, prediction)
    total = ordered.sum()
    return np.cumsum(ordered) / total if total > 0 else np.full(len(ordered), np.nan)


def rg(observed: ArrayLike, prediction: ArrayLike) -> float:
    """The Rank Graduation index Σ (C_i − i/n)² / (i/n). It has no sign: a reversed order scores high too.

    Parameters
    ----------
    observed, prediction : array_like
        The outcomes, and scores that rise with them.

    Examples
    --------
    >>> round(rg([0, 0, 1, 1], [0.1, 0.2, 0.3, 0.4]), 3)
    0.833
    """
    curve = concordance_curve(observed, prediction)
    diagonal = np.arange(1, len(curve) + 1) / len(curve)
    return float(((curve - diagonal) ** 2 / diagonal).sum())


def rga(observed: ArrayLike, prediction: ArrayLike) -> float:
    """Signed rank accuracy (1 + G(prediction) / G(observed)) / 2, with G = Σ (i/n − C_i).

    It is 1 for a perfect order, 0 for a reversed one, and the AUC for a binary outcome.

    Parameters
    ----------
    observed, prediction : array_like
        The outcomes, and scores that rise with them.

    Examples
    --------
    >>> rga([1, 5, 2], [0.1, 0.9, 0.4])
    1.0
    """
    outcomes = np.asarray(observed, dtype=float)
    if len(outcomes) == 0 or outcomes.min() == outcomes.max():
        return math.nan
    # G is proportional to the covariance of the outcomes with their positions; the total cancels.
    positions = np.arange(len(outcomes)) - (len(outcomes) - 1) / 2
    achieved = _in_predicted_order(outcomes, prediction) @ positions
    return float((1 + achieved / (np.sort(outcomes) @ positions)) / 2)


def auc(observed: ArrayLike, prediction: ArrayLike) -> float:
    """The area under the ROC curve of a 0/1 outcome.

        AUC = P(an event's score > a non-event's) + P(a tie) / 2

    Parameters
    ----------
    observed, prediction : array_like
        The outcomes, and scores that rise with them.

    Examples
    --------
    >>> auc([0, 1, 0, 1], [0.1, 0.2, 0.3, 0.4])
    0.75
    """
    outcomes = np.asarray(observed, dtype=float)
    return rga(outcomes, prediction) if ((outcomes == 0) | (outcomes == 1)).all() else math.nan


def placements(event: Array, prediction: Array) -> Array:
    """The share of the other class that each row is ordered correctly against. A tie counts half."""
    _, tie = np.unique(prediction, return_inverse=True)
    events_at, others_at = np.bincount(tie, weights=event), np.bincount(tie, weights=~event)
    others_below = (np.cumsum(others_at) - others_at / 2) / others_at.sum()
    events_above = 1 - (np.cumsum(events_at) - events_at / 2) / events_at.sum()
    return np.where(event, others_below[tie], events_above[tie])


def _inspected(share: float, firms: int) -> int:
    # Rounding first keeps 0.03 * 100 = 3.0000000000000004 from becoming 4.
    return math.ceil(round(share * firms, 9))


def qrec(observed: ArrayLike, prediction: ArrayLike, share: float) -> float:
    """The share of all events found among the ``ceil(share · n)`` highest predictions.

    Parameters
    ----------
    observed, prediction : array_like
        The outcomes, and scores that rise with them.
    share : float
        The share of the rows that is inspected.

    Examples
    --------
    >>> qrec([0, 1, 0, 1], [0.1, 0.2, 0.3, 0.4], share=0.25)
    0.5
    """
    ordered = _in_predicted_order(observed, prediction)[::-1]
    events = ordered.sum()
    return float(ordered[: _inspected(share, len(ordered))].sum() / events) if events > 0 else math.nan


def qrec_bound(observed: ArrayLike, share: float) -> float:
    """The QREC of a perfect ranking.

    Examples
    --------
    >>> qrec_bound([0, 1, 1, 1, 1], share=0.4)
    0.5
    """
    outcomes = np.asarray(observed, dtype=float)
    events = outcomes.sum()
    return float(min(1.0, _inspected(share, len(outcomes)) / events)) if events > 0 else math.nan
