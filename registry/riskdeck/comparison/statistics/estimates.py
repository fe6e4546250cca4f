"""A score's sampling error, split into one contribution a cluster: of a mean, of AUC, of anything else."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from riskdeck.arrays import Array
from riskdeck.comparison.statistics.clusters import CannotTell, Clusters
from riskdeck.contracts.metric import Metric
from riskdeck.metrics.shared import auc_groups, events_of

Method = Literal["mean", "root_mean", "auc", "bootstrap"]
SEED = 0
_MIN_EVENTS = 5


@dataclass(frozen=True, eq=False)
class Estimate:
    value: float
    contributions: Array
    """They sum to about zero, and the variance of their sum is the variance of ``value``."""
    overlap: int
    """As in ``Clusters``: 0 where the contributions are independent."""
    freedom: float
    bounds: tuple[float, float]
    """What the value cannot leave."""
    skewed: bool = False
    """Whether it is a mean of sizes, whose error is nearer to symmetric on a log scale."""


def choose_method(metric: Metric, table: pd.DataFrame) -> Method:
    """Whether the metric is a mean of its stored losses is seen from the table, so any plugin's qualifies."""
    if metric.name == "auc":
        return "auc"
    if metric.score is None:
        return "mean"
    if metric.loss is not None:
        mean, score = float(table[metric.name].mean()), metric.value(table)
        if math.isclose(score, mean, rel_tol=1e-9):
            return "mean"
        if math.isclose(score**2, mean, rel_tol=1e-9):
            return "root_mean"
    return "bootstrap"


def estimate(method: Method, metric: Metric, table: pd.DataFrame, clusters: Clusters) -> Estimate:
    """For ``root_mean`` it is of the mean square, which orders the runs as its root does."""
    if method == "auc":
        return of_auc(events_of(table), table["prediction"].to_numpy(float), clusters, auc_groups(table))
    if method == "bootstrap":
        return by_bootstrap(metric, table, clusters)
    return of_mean(table[metric.name].to_numpy(float), clusters)


def of_mean(losses: Array, clusters: Clusters) -> Estimate:
    """Rows whose loss is undefined are left out, as a relative error leaves out outcomes of zero."""
    defined = ~np.isnan(losses)
    if not defined.any() or np.isinf(losses).any():
        raise CannotTell("the losses are not finite")
    mean = float(losses[defined].mean())
    errors = np.where(defined, losses - mean, 0) / defined.sum()
    bounds = _bounds(losses[defined])
    indicators = ((losses == 0) | (losses == 1) | ~defined).all()
    return replace(
        _from_rows(mean, errors, clusters, [defined], bounds), skewed=bounds[0] == 0 and not indicators
    )


def of_auc(observed: Array, prediction: Array, clusters: Clusters, groups: Sequence[Array] = ()) -> Estimate:
    """DeLong's estimate, with pairs formed within each of ``groups`` (by default, among all the rows)."""
    groups = groups or [np.arange(len(observed))]
    scored = np.isin(np.arange(len(observed)), np.concatenate(groups))
    event, other = scored & (observed == 1), scored & (observed != 1)
    events = int(event.sum())
    if min(events, other.sum()) < _MIN_EVENTS:
        raise CannotTell(f"the backtest has too few cases ({events:,} events among {scored.sum():,} rows)")
    placements, errors = np.zeros((2, len(observed)))
    for rows in groups:
        placements[rows] = _placements(event[rows], prediction[rows])
        others = rows[other[rows]]
        errors[others] = (placements[others] - placements[others].mean()) * event[rows].sum() / len(others)
    area = float(placements[event].mean())
    # About the overall area: about its own group's, a group's only event would show no error at all.
    errors[event] = placements[event] - area
    return _from_rows(area, errors / events, clusters, [event, other], (0, 1))


def _placements(event: Array, prediction: Array) -> Array:
    """The share of the other class that each row is ordered correctly against. A tie counts half."""
    _, tie = np.unique(prediction, return_inverse=True)
    events_at, others_at = np.bincount(tie, weights=event), np.bincount(tie, weights=~event)
    others_below = (np.cumsum(others_at) - others_at / 2) / others_at.sum()
    events_above = 1 - (np.cumsum(events_at) - events_at / 2) / events_at.sum()
    return np.where(event, others_below[tie], events_above[tie])


def _from_rows(
    value: float, errors: Array, clusters: Clusters, strata: list[Array], bounds: tuple[float, float]
) -> Estimate:
    shares = [clusters.shares(rows) for rows in strata]
    freedom = clusters.freedom(*shares)
    totals = clusters.totals(errors)
    if not clusters.serial:
        # A cluster draws the estimate towards itself. With equal clusters this is the usual n / (n − 1).
        totals /= np.sqrt(1 - np.max(shares, axis=0))
    return Estimate(value, totals, clusters.overlap, freedom, bounds)


def resample_count(rows: int) -> int:
    return min(200, max(40, 10_000_000 // rows))


def by_bootstrap(metric: Metric, table: pd.DataFrame, clusters: Clusters) -> Estimate:
    """Score resamples of whole clusters, or of circular blocks of them. Every run gets the same resamples."""
    value, freedom = metric.value(table), clusters.freedom(clusters.shares())
    block = min(math.ceil(1.5 * clusters.count / freedom), clusters.count - 1) if clusters.serial else 1
    renumber = _ignores_labels(metric, table, clusters, value)
    scores = []
    for rows, draws in _resamples(clusters, block, resample_count(len(table))):
        sample = table.take(rows).reset_index(drop=True)
        if renumber:
            sample[clusters.unit] = draws
        with np.errstate(all="ignore"):
            scores.append(metric.value(sample))
    defined = np.isfinite(scores)
    if defined.mean() < 0.9:
        raise CannotTell(f"{metric.name} is undefined on many resamples of the backtest ({clusters})")
    kept = np.array(scores)[defined]
    scale = math.sqrt((len(kept) - 1) * (1 - block / clusters.count))
    contributions = np.where(defined, scores - kept.mean(), 0) / scale
    # The variance is uncertain twice over: from the data, and from the number of resamples.
    freedom = 1 / (1 / freedom + 1 / (len(kept) - 1))
    return Estimate(value, contributions, 0, freedom, _bounds(kept))


def _ignores_labels(metric: Metric, table: pd.DataFrame, clusters: Clusters, value: float) -> bool:
    """Whether clusters may be renumbered, so that a mean over periods counts a period drawn twice as two."""
    if clusters.unit is None:
        return False
    try:
        return math.isclose(metric.value(table.assign(**{clusters.unit: clusters.codes})), value)
    except Exception:
        return False


def _resamples(clusters: Clusters, block: int, count: int) -> Iterator[tuple[Array, Array]]:
    """The rows of each resample, and for each row the number of the draw that brought it."""
    rng = np.random.default_rng(SEED)
    by_cluster = np.argsort(clusters.codes, kind="stable")
    sizes = np.bincount(clusters.codes)
    ends = np.cumsum(sizes)
    for _ in range(count):
        starts = rng.integers(clusters.count, size=math.ceil(clusters.count / block))
        drawn = (starts[:, None] + np.arange(block)).ravel()[: clusters.count] % clusters.count
        draws = np.repeat(np.arange(clusters.count), sizes[drawn])
        shifts = ends[drawn] - np.cumsum(sizes[drawn])
        yield by_cluster[np.arange(len(draws)) + shifts[draws]], draws


def _bounds(values: Array) -> tuple[float, float]:
    if values.min() < 0:
        return -math.inf, math.inf
    return 0, 1 if values.max() <= 1 else math.inf


def as_loss(score: Estimate, best: str | float) -> Estimate:
    """The estimate turned so that lower is better: negated, or as its distance to an ideal value."""
    if isinstance(best, str):
        ideal, sign = 0.0, 1 if best == "min" else -1
    else:
        ideal, sign = best, 1 if score.value >= best else -1
    return replace(score, value=sign * (score.value - ideal), contributions=sign * score.contributions)
