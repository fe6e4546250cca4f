"""Challengers, and the champion's own specification fitted afresh, on the champion's rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskdeck.contracts.fit import Fit
from riskdeck.contracts.metric import Metric
from riskdeck.contracts.monitoring import Check, Monitored
from riskdeck.contracts.task import Split, Task
from riskdeck.monitoring.forecasting import Forecaster
from riskdeck.plugins.discovery import get_registry


def refitted(monitored: Monitored, forecaster: Forecaster, notes: list[str]) -> pd.DataFrame:
    unseen, converged = monitored.unseen, []

    def steps() -> Iterator[tuple[Fit, Split]]:
        for fold, split in enumerate(unseen.refits() if unseen.refits else unseen.splits):
            fit = monitored.fit.model.fit(split.train, np.random.default_rng([2, fold]))
            converged.append(fit.converged)
            yield fit, split

    table, _ = forecaster.table(steps())
    if not all(converged):
        notes.append(f"{converged.count(False)} of the {len(converged)} fresh fits did not converge.")
    return table


def rival_checks(
    name: str, scope: str, task: Task, champion: pd.DataFrame, rival: pd.DataFrame, advice: str
) -> list[Check]:
    """By the primary score. One that only ranks is blind to a wrong level, so the log score is added."""
    metrics = get_registry().metrics
    scopes = {scope: metrics.find(task.primary_metric)}
    if scopes[scope].loss is None and "log_score" in task.metrics:
        scopes[f"{scope}, log_score"] = metrics.find("log_score")
    tables = [table[table["observed"].notna()] for table in (champion, rival)]
    # A horizon counts from each fit's own training data.
    tables = [table.assign(horizon=1) if "horizon" in table else table for table in tables]
    if (
        "id" in champion
        and "period" in champion
        and len(shared := set(tables[0]["period"]) & set(tables[1]["period"])) == 1
    ):
        # The question is which did better in this period, so its firms are the evidence.
        tables = [table[table["period"].isin(shared)].drop(columns="period") for table in tables]
    return [_paired(name, where, task, metric, tables, advice) for where, metric in scopes.items()]


def _paired(
    name: str, scope: str, task: Task, metric: Metric, tables: list[pd.DataFrame], advice: str
) -> Check:
    """One-sided: a small p-value says that the rival is better."""
    # The package of comparisons loads MLflow, which a monitoring without rivals does not need.
    from riskdeck.comparison.paired import paired_test

    test = paired_test(task, metric, *tables)
    if not test.rows:
        return Check(name, scope, detail="it shares no unseen outcome with the champion")
    own, theirs = test.scores
    detail = f"{metric.name} {theirs:.4g} against {own:.4g}, on {test.rows:,} rows"
    if test.tied:
        return Check(name, scope, theirs, 1.0, f"{detail}: the same forecasts")
    if test.p_value is None:
        return Check(name, scope, theirs, detail=f"{detail}; too little data for a test")
    if isinstance(metric.best, str):
        better = (theirs < own) == (metric.best == "min")
    else:
        better = abs(theirs - (metric.best or 0)) < abs(own - (metric.best or 0))
    return Check(name, scope, theirs, test.p_value / 2 if better else 1 - test.p_value / 2, detail, advice)
