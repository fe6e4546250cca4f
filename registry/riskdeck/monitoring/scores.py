"""Is a score on the newer outcomes worse than in the backtest, by more than the error of the two?"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from riskdeck.contracts.metric import Metric
from riskdeck.contracts.monitoring import Check, Monitored, Reference
from riskdeck.contracts.task import Task
from riskdeck.metrics.shared import events_of
from riskdeck.monitoring.drift import inflation
from riskdeck.storage.arrays import Array

FEWEST_CLUSTERS = 5
_RESAMPLES, _RESAMPLED_ROWS = 60, 5000
_ADVICE = "The model does worse than at promotion. Find out whether it is stale or wrong, as --refit does."


class Grouping(NamedTuple):
    codes: Array
    """Each row's cluster."""
    serial: bool
    overlap: int


def grouping(task: Task, table: pd.DataFrame) -> Grouping:
    """The task's clusters. Those of a panel are its firms: monitoring asks about the periods at hand."""
    dependence = task.dependence(table)
    unit = dependence.across or dependence.unit
    if unit is None and "period" in table and "id" not in table:
        unit = "period"
    codes = np.arange(len(table)) if unit is None else pd.factorize(table[unit], sort=True)[0]
    serial = dependence.serial and not dependence.across
    return Grouping(codes, serial, dependence.overlap if serial else 1)


class _Spread(NamedTuple):
    variance: float
    """Of the score, times ``units``."""
    units: float
    """The number of independent clusters."""
    worth: float = 1.0
    """How many of them are worth one, for their persistence."""


def _mean_loss(metric: Metric, table: pd.DataFrame) -> Array | None:
    """The losses, if the score is their mean or its root."""
    if metric.loss is None or metric.name not in table:
        return None
    mean, value = table[metric.name].mean(), metric.value(table)
    is_mean = math.isclose(value, mean, rel_tol=1e-9) or math.isclose(value**2, mean, rel_tol=1e-9)
    return table[metric.name].to_numpy(dtype=float) if is_mean else None


def _from_parts(parts: Array, groups: Grouping) -> _Spread:
    totals = np.bincount(groups.codes, np.nan_to_num(parts))
    count = len(totals)
    variance = float(totals @ totals) * count**2 / max(count - 1, 1)
    return _Spread(
        variance, count / groups.overlap, max(inflation(totals) / groups.overlap, 1) if groups.serial else 1
    )


def _by_bootstrap(metric: Metric, table: pd.DataFrame, groups: Grouping) -> _Spread:
    """Of a large table, a few thousand rows at a time: the variance falls with their number."""
    rng, sizes = np.random.default_rng(0), np.bincount(groups.codes)
    order, starts = np.argsort(groups.codes, kind="stable"), np.cumsum(sizes) - sizes
    events = events_of(table)
    rarer = min(events.mean(), 1 - events.mean()) if np.isin(events, (0, 1)).all() else 0.5
    drawn = min(len(sizes), math.ceil(max(_RESAMPLED_ROWS, 200 / max(rarer, 1e-9)) / sizes.mean()))
    table, scores = table.drop(columns="id", errors="ignore") if metric.within_periods else table, []
    for _ in range(_RESAMPLES):
        chosen = rng.integers(len(sizes), size=drawn)
        shifts = np.repeat(starts[chosen] - (np.cumsum(sizes[chosen]) - sizes[chosen]), sizes[chosen])
        with np.errstate(all="ignore"):
            scores.append(metric.value(table.take(order[np.arange(len(shifts)) + shifts])))
    return _Spread(float(pd.Series(scores).var()) * drawn, len(sizes) / groups.overlap)


def _spread(task: Task, metric: Metric, table: pd.DataFrame, relative: bool) -> _Spread:
    groups = grouping(task, table)
    if metric.influence is not None:
        return _from_parts(metric.influence(table), groups)
    if (losses := _mean_loss(metric, table)) is None:
        return _by_bootstrap(metric, table, groups)
    mean = np.nanmean(losses)
    return _from_parts((losses - mean) / np.isfinite(losses).sum() / (mean if relative else 1), groups)


def score_check(name: str, task: Task, metric: Metric, monitored: Monitored) -> Check:
    """In a series, losses grow in turbulent times. They must then be worse for their intervals' width too."""
    scored, reference = monitored.scored, monitored.reference
    check = _compared(name, task, metric, scored, reference, monitored.settings)
    if check.p_value is None or reference.backtest is None or metric.score or not monitored.unseen.serial:
        return check
    tables = []
    for table in (scored, reference.backtest):
        width = table["upper"] - table["lower"]
        if metric.name not in table or metric.name == "log_score" or not (width > 0).any():
            return check
        tables.append(table.assign(**{metric.name: table[metric.name] / width.clip(width[width > 0].min())}))
    scaled = _compared(name, task, metric, tables[0], Reference(backtest=tables[1]), monitored.settings)
    if scaled.p_value is None or scaled.p_value <= check.p_value:
        return check
    foreseen = bool(check.p_value <= monitored.settings["amber"] < scaled.p_value)
    return replace(
        check, p_value=scaled.p_value, detail=check.detail + "; its intervals widened too" * foreseen
    )


def _compared(
    name: str,
    task: Task,
    metric: Metric,
    scored: pd.DataFrame,
    reference: Reference,
    settings: Mapping[str, Any],
) -> Check:
    """A one-sided two-sample t-test with a pooled variance, of the logarithm where losses are positive."""
    backtest, value = reference.backtest, metric.value(scored)
    then = reference.metrics.get(f"test.{metric.name}", math.nan)
    if backtest is not None and (metric.loss is None or metric.name in backtest):
        then = metric.value(backtest)
    else:
        backtest = None
    if math.isnan(value):
        return Check(name, detail=f"too little data: {metric.name} is undefined on these rows")
    if not math.isfinite(then):
        return Check(name, statistic=value, detail=f"{metric.name} {value:.4g}; no backtest to compare with")
    detail = f"{metric.name} {value:.4g}, was {then:.4g} in the backtest"
    if math.isinf(value):
        return Check(name, "all", value, 0.0, detail, _ADVICE)
    losses = _mean_loss(metric, scored)
    relative = losses is not None and metric.best == "min" and np.nanmin(losses) >= 0 and min(value, then) > 0
    if isinstance(metric.best, str):
        change = (value - then) * (1 if metric.best == "min" else -1)
    else:
        change = abs(value - (metric.best or 0)) - abs(then - (metric.best or 0))
    if relative:
        assert losses is not None
        is_root = not math.isclose(value, np.nanmean(losses), rel_tol=1e-9)
        change = math.log(value / then) * (1 + is_root)
    now = _spread(task, metric, scored, relative)
    if backtest is None:
        rows = reference.metrics.get("test.nobs", len(scored))
        before = now._replace(units=now.units * rows / len(scored))
        freedom, variance = now.units - 1, now.variance
    else:
        before = _spread(task, metric, backtest, relative)
        shares = np.maximum([now.units - 1, before.units - 1], 0)
        freedom = shares.sum()
        variance = shares @ [now.variance, before.variance] / max(freedom, 1e-9)
    worth = max(now.worth, before.worth)
    is_series = "period" in scored and "id" not in scored
    enough = now.units >= settings["fewest_periods"] and (is_series or len(scored) >= settings["fewest_rows"])
    if np.isin(events := events_of(scored), (0, 1)).all() and metric.loss is None:
        rarer = min(events.sum(), len(events) - events.sum())
        freedom, enough = min(freedom, 2 * rarer - 2), enough and rarer >= settings["fewest_events"]
    if freedom < FEWEST_CLUSTERS - 1 or math.isnan(variance):
        return Check(name, statistic=value, detail=f"{detail}; too little independent data for a test")
    if metric.loss is None and metric.influence is None:
        freedom = min(freedom, _RESAMPLES - 1)
    error = math.sqrt(variance * sum(min(worth / part.units, 1) for part in (now, before)))
    p_value = (
        scipy.special.stdtr(max(freedom / worth, 2), -change / error) if error else float(change <= 1e-12)
    )
    return Check(name, "all", value, p_value, detail, _ADVICE, size=change, enough=enough)
