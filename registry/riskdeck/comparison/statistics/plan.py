"""How the runs of one backtest are tested by one metric."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskdeck.comparison.statistics import estimates
from riskdeck.comparison.statistics.clusters import CannotTell, Clusters
from riskdeck.comparison.statistics.estimates import Estimate, Method
from riskdeck.contracts.metric import Metric
from riskdeck.contracts.task import Task

_ROUNDING = 1e-13
"""Of a forecast, relative to the outcome: some hundreds of roundings in double precision."""


class ShowsNothing(CannotTell):
    """The outcomes do not vary, so a score says nothing of skill."""


@dataclass(frozen=True, eq=False)
class TestPlan:
    __test__ = False

    metric: Metric
    method: Method
    clusters: Clusters
    resolution: float
    """The largest difference between two estimates that rounding explains."""

    @classmethod
    def of(cls, task: Task, metric: Metric, table: pd.DataFrame) -> TestPlan:
        observed = table["observed"].to_numpy(dtype=float)
        if len(observed) > 1 and np.ptp(observed) <= _ROUNDING * abs(observed[0]):
            raise ShowsNothing(f"every one of its {len(observed):,} outcomes is {observed[0]:g}")
        method = estimates.choose_method(metric, table)
        clusters = Clusters.of(table, task.dependence(table), metric.within_periods)
        resolution = _ROUNDING * float(np.abs(observed).mean())
        return cls(metric, method, clusters, resolution**2 if method == "root_mean" else resolution)

    def estimate(self, table: pd.DataFrame) -> Estimate:
        return estimates.estimate(self.method, self.metric, table, self.clusters)

    def as_score(self, value: float) -> float:
        """The metric's value for an estimate's."""
        return math.sqrt(value) if self.method == "root_mean" else value

    def __str__(self) -> str:
        clusters = self.clusters
        if self.method == "bootstrap":
            name = (
                "Block bootstrap"
                if clusters.serial
                else "Cluster bootstrap"
                if clusters.unit
                else "Bootstrap"
            )
        else:
            name = self.metric.test if self.method == "influence" else "Paired t-test"
            name += " with an equal-weighted cosine variance" * clusters.serial
        return f"{name} on {clusters}"
