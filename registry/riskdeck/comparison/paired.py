"""Two tables of predictions, tested against each other on the rows that they share."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pandas as pd

from riskdeck.comparison.statistics.clusters import CannotTell
from riskdeck.comparison.statistics.estimates import as_loss
from riskdeck.comparison.statistics.multiple_testing import compare_losses
from riskdeck.comparison.statistics.plan import TestPlan
from riskdeck.contracts.metric import Metric
from riskdeck.contracts.task import Task
from riskdeck.evaluation import rows_among, truth_of


@dataclass(frozen=True)
class PairedTest:
    scores: tuple[float, float]
    """NaN where the metric is undefined, or no row is shared."""
    rows: int
    tied: bool
    """Whether the two differ by numerical error only."""
    p_value: float | None = None
    """Two-sided."""
    method: str = ""
    untested: str = ""
    """Why there is no p-value, as the end of a sentence."""


def paired_test(task: Task, metric: Metric, first: pd.DataFrame, second: pd.DataFrame) -> PairedTest:
    first, second = first[rows_among(truth_of(first), second)], second[rows_among(truth_of(second), first)]
    if first.empty or len(first) != len(second):
        return PairedTest((math.nan, math.nan), 0, False, untested="the two backtests share no rows")
    keys = list(truth_of(first))
    tables = [table.reset_index(drop=True) for table in (first, second)]
    if not tables[0][keys].equals(tables[1][keys]):
        tables = [table.sort_values(keys, kind="stable", ignore_index=True) for table in tables]
    scores = metric.value(tables[0]), metric.value(tables[1])
    try:
        plan = TestPlan.of(task, metric, tables[0])
        result = compare_losses(
            [as_loss(plan.estimate(t), metric.best or 0) for t in tables], plan.resolution
        )
    except CannotTell as reason:
        return PairedTest(scores, len(first), math.isclose(*scores, abs_tol=1e-13), untested=str(reason))
    return PairedTest(
        scores, len(first), bool(result.same_as[1] == 0), float(result.p_value.min()), str(plan)
    )
