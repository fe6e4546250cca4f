"""A score's sampling error, one contribution a cluster: of a mean, by a metric's rule, or by bootstrap."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from riskdeck.comparison.statistics.clusters import CannotTell, Clusters
from riskdeck.contracts.metric import Metric
from riskdeck.metrics.shared import events_of
from riskdeck.storage.arrays import Array

Method = Literal["mean", "root_mean", "influence", "bootstrap"]
SEED = 0
_MIN_EVENTS = 5
"""Of each outcome, as there must be of clusters."""
_RESAMPLES = 200
"""Their noise then adds a twentieth to the uncertainty of a standard error, and is allowed for."""
_FEWEST_RESAMPLES = 40
_RESAMPLED_ROWS = 10_000_000
"""About a second of scoring for each run."""


@dataclass(frozen=True, eq=False)
class Estimate:
    value: float
    contributions: Array
    """They sum to about zero, and the variance of their sum is the variance of ``value``."""
    overlap: int
    """As in ``Clusters``: 0 where the contributions are independent."""
    degrees_of_freedom: float
    bounds: tuple[float, float]
    """What the value cannot leave."""
    skewed: bool = False
    """Whether it is a mean of sizes, whose error is nearer to symmetric on a log scale."""
    across: tuple[Array, Array] | None = None
    """In a panel: the errors about their period's mean, summed by firm and for each row."""


def choose_method(metric: Metric, table: pd.DataFrame) -> Method:
    """Whether the metric is a mean of its stored losses is seen from the table, so any plugin's qualifies."""
    if metric.influence is not None:
        return "influence"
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
    if method == "influence":
        return by_influence(metric, table, clusters)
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


def by_influence(metric: Metric, table: pd.DataFrame, clusters: Clusters) -> Estimate:
    """From the metric's own parts. Where the outcomes are 0 or 1, the rarer of them limits the freedom."""
    assert metric.influence is not None
    errors, events = metric.influence(table), events_of(table)
    strata = [counted := ~np.isnan(errors)]
    if np.isin(events, (0, 1)).all():
        strata = [counted & (events == 1), counted & (events == 0)]
        if min(map(np.sum, strata)) < _MIN_EVENTS:
            cases = f"{strata[0].sum():,} events among {counted.sum():,} rows"
            raise CannotTell(f"the backtest has too few cases ({cases})")
    return _from_rows(metric.value(table), np.nan_to_num(errors), clusters, strata, metric.bounds)


def _from_rows(
    value: float, errors: Array, clusters: Clusters, strata: list[Array], bounds: tuple[float, float]
) -> Estimate:
    degrees_of_freedom, totals, across = clusters.degrees_of_freedom(*strata), clusters.totals(errors), None
    if clusters.across is not None and clusters.across.count < len(errors):
        within = errors - (totals / np.bincount(clusters.codes))[clusters.codes]
        across = clusters.across.totals(within), within
    if not clusters.serial:
        # A cluster draws the estimate towards itself. With equal clusters this is the usual n / (n − 1).
        totals /= np.sqrt(1 - np.max([clusters.shares(rows) for rows in strata], axis=0))
    return Estimate(value, totals, clusters.overlap, degrees_of_freedom, bounds, across=across)


def resample_count(rows: int) -> int:
    return min(_RESAMPLES, max(_FEWEST_RESAMPLES, _RESAMPLED_ROWS // rows))


def by_bootstrap(metric: Metric, table: pd.DataFrame, clusters: Clusters) -> Estimate:
    """Score resamples of whole clusters, or of circular blocks of them. Every run gets the same resamples."""
    value, degrees_of_freedom = metric.value(table), clusters.degrees_of_freedom()
    # A block somewhat longer than the span of one degree of freedom holds the dependence that sets it.
    block = (
        min(math.ceil(1.5 * clusters.count / degrees_of_freedom), clusters.count - 1)
        if clusters.serial
        else 1
    )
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
    degrees_of_freedom = 1 / (1 / degrees_of_freedom + 1 / (len(kept) - 1))
    if clusters.across is not None and clusters.across.count < len(table):
        # Resampling each way counts a row's own noise twice, which errs on the safe side.
        contributions = np.r_[contributions, by_bootstrap(metric, table, clusters.across).contributions]
    return Estimate(value, contributions, 0, degrees_of_freedom, _bounds(kept))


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
    across = score.across and (sign * score.across[0], sign * score.across[1])
    value = sign * (score.value - ideal)
    return replace(score, value=value, contributions=sign * score.contributions, across=across)
