"""Default counts: Poisson and negative binomial autoregressions with covariates and contagion."""

from collections.abc import Iterable

import riskdeck
from riskdeck_count.base import CountFit, CountModel, CountQuery
from riskdeck_count.baselines import Naive, SeasonalNaive
from riskdeck_count.data import CountData
from riskdeck_count.intensity.models import ContagionParx, LogPar, Par, Parx
from riskdeck_count.predictive import CountPredictive
from riskdeck_count.simulated import SimulatedCounts
from riskdeck_count.source import CountsFile
from riskdeck_count.task import MID_PIT, CountTask

RISKDECK_API = 1

__all__ = [
    "ContagionParx",
    "CountData",
    "CountFit",
    "CountModel",
    "CountPredictive",
    "CountQuery",
    "CountsFile",
    "LogPar",
    "Naive",
    "Par",
    "Parx",
    "SeasonalNaive",
    "SimulatedCounts",
]


@riskdeck.hookimpl
def riskdeck_tasks() -> Iterable[type[riskdeck.Task]]:
    return [CountTask]


@riskdeck.hookimpl
def riskdeck_models() -> Iterable[type[riskdeck.Model]]:
    return [Naive, SeasonalNaive, Par, Parx, LogPar, ContagionParx]


@riskdeck.hookimpl
def riskdeck_sources() -> Iterable[type[riskdeck.Source]]:
    return [CountsFile, SimulatedCounts]


@riskdeck.hookimpl
def riskdeck_metrics() -> Iterable[riskdeck.Metric]:
    return [MID_PIT]
