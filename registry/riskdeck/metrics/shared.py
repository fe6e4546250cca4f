"""The metrics that the core registers for any task to list."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from riskdeck.contracts.metric import Metric
from riskdeck.contracts.predictive import Predictive
from riskdeck.metrics.ranking import auc, placements, qrec, qrec_bound, rg, rga
from riskdeck.storage.arrays import Array

QREC_SHARES = (0.03, 0.05, 0.1, 0.5)


def _squared_error(predictive: Predictive, observed: Array) -> Array:
    return (predictive.point() - observed) ** 2


def _absolute_error(predictive: Predictive, observed: Array) -> Array:
    return np.abs(predictive.point() - observed)


def _relative_error(predictive: Predictive, observed: Array) -> Array:
    return _absolute_error(predictive, observed) / np.where(observed == 0, np.nan, np.abs(observed))


def _mean_relative_error(table: pd.DataFrame) -> float:
    errors = table["mare"].to_numpy()[table["observed"].to_numpy() != 0]
    return errors.mean() if len(errors) else math.nan


def _covered(predictive: Predictive, observed: Array) -> Array:
    lower, upper = predictive.interval(0.9)
    return ((lower <= observed) & (observed <= upper)).astype(float)


def _interval_score(predictive: Predictive, observed: Array) -> Array:
    lower, upper = predictive.interval(0.9)
    return upper - lower + 20 * (np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0))


def _of_order(score: Callable[[Array, Array], float]) -> Callable[[pd.DataFrame], float]:
    return lambda table: score(table["observed"].to_numpy(), table["prediction"].to_numpy())


def events_of(table: pd.DataFrame) -> Array:
    """What AUC and QREC count: the task's ``event`` column, or else the outcome itself."""
    return table["event" if "event" in table else "observed"].to_numpy(dtype=float)


def _period_rows(table: pd.DataFrame) -> list[Array]:
    return list(table.groupby("period").indices.values()) if "period" in table else [np.arange(len(table))]


def auc_groups(table: pd.DataFrame) -> list[Array]:
    """The rows of each period with both outcomes. Where none has both, as in a single series, all the rows.

    Pairs from different periods would reward luck in a shock that all the firms of a period share.
    """
    events = events_of(table)
    mixed = [rows for rows in _period_rows(table) if (events[rows] != events[rows[:1]]).any()]
    return mixed or [np.arange(len(table))]


def _auc(table: pd.DataFrame) -> float:
    """The share of its own period's survivors that the average default is ranked above."""
    events, prediction, groups = events_of(table), table["prediction"].to_numpy(), auc_groups(table)
    areas = np.array([auc(events[rows], prediction[rows]) for rows in groups])
    if len(groups) == 1:
        return float(areas[0])
    return float(np.average(areas, weights=[(events[rows] != 0).sum() for rows in groups]))


def auc_influence(table: pd.DataFrame) -> Array:
    """DeLong's components: each row's part in the sampling error of the AUC, with pairs within periods."""
    event, prediction = events_of(table) == 1, table["prediction"].to_numpy(dtype=float)
    parts = np.full(len(table), np.nan)
    for rows in auc_groups(table):
        parts[rows] = placements(event[rows], prediction[rows])
        others = rows[~event[rows]]
        parts[others] = (parts[others] - parts[others].mean()) * event[rows].sum() / len(others)
    counted = event & ~np.isnan(parts)
    # About the overall area: about its own period's, a period's only event would show no error at all.
    parts[counted] -= parts[counted].mean()
    return parts / counted.sum()


def _perfect_rg(observed: Array) -> float:
    ordered = np.sort(observed)
    return rg(ordered, ordered)


def _normalised_rg(observed: Array, prediction: Array) -> float:
    return rg(observed, prediction) / _perfect_rg(observed) if np.ptp(observed) > 0 else math.nan


def _mean_over_periods(score: Callable[[Array, Array], float], table: pd.DataFrame) -> float:
    observed, prediction = events_of(table), table["prediction"].to_numpy()
    if not ((observed == 0) | (observed == 1)).all():
        return math.nan
    values = [score(observed[rows], prediction[rows]) for rows in _period_rows(table) if observed[rows].any()]
    return float(np.mean(values)) if values else math.nan


def _qrec_metrics(share: float) -> list[Metric]:
    found = partial(_mean_over_periods, partial(qrec, share=share))
    bound = partial(_mean_over_periods, lambda observed, _: qrec_bound(observed, share))
    return [
        Metric(
            f"qrec_{share}",
            "max",
            f"share of defaults among the riskiest {share:.0%}",
            score=found,
            within_periods=True,
        ),
        Metric(f"qrec_bound_{share}", None, f"the highest possible qrec_{share}", score=bound),
    ]


_UNSIGNED = "RG has no sign: a reversed order scores high too. Check it by rga."

# Runs of a task that is not installed are ranked by the first of these that they have.
SHARED_METRICS = (
    Metric("crps", "min", "continuous ranked probability score", lambda p, y: p.crps(y)),
    Metric("log_score", "min", "negative log predictive density", lambda p, y: -p.log_density(y)),
    Metric(
        "auc",
        "max",
        "area under the ROC curve",
        score=_auc,
        influence=auc_influence,
        test="DeLong test",
        bounds=(0, 1),
        within_periods=True,
    ),
    # The stored loss of rmse is the squared error.
    Metric(
        "rmse", "min", "root mean squared error", _squared_error, lambda t: t["rmse"].to_numpy().mean() ** 0.5
    ),
    Metric("mae", "min", "mean absolute error", _absolute_error),
    Metric("mare", "min", "mean absolute relative error", _relative_error, _mean_relative_error),
    Metric("brier", "min", "Brier score", _squared_error),
    Metric("coverage_90", 0.9, "share of outcomes inside the 90% interval", _covered),
    Metric("interval_score_90", "min", "interval score of the 90% interval", _interval_score),
    Metric("rg", "max", "Rank Graduation index (unsigned)", score=_of_order(rg), caveat=_UNSIGNED),
    Metric("rg_max", None, "RG of a perfect order", score=_of_order(lambda y, _: _perfect_rg(y))),
    Metric(
        "rg_norm",
        "max",
        "RG over RG of a perfect order (unsigned)",
        score=_of_order(_normalised_rg),
        caveat=_UNSIGNED,
    ),
    Metric("rga", "max", "signed rank accuracy", score=_of_order(rga)),
    *(metric for share in QREC_SHARES for metric in _qrec_metrics(share)),
)
