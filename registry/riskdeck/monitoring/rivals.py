"""Challengers, and the champion's own specification fitted afresh, on the champion's rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskdeck.contracts.fit import Fit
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


def rival_check(
    name: str, scope: str, task: Task, champion: pd.DataFrame, rival: pd.DataFrame, advice: str
) -> Check:
    """One-sided: a small p-value says that the rival is better."""
    # The package of comparisons loads MLflow, which a monitoring without rivals does not need.
    from riskdeck.comparison.paired import paired_test

    metric = get_registry().metrics.find(task.primary_metric)
    # A horizon counts from each fit's own training data.
    tables = [table[table["observed"].notna()] for table in (champion, rival)]
    tables = [table.assign(horizon=1) if "horizon" in table else table for table in tables]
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
