"""Default counts: Poisson and negative binomial autoregressions with covariates and contagion."""

from collections.abc import Iterable

import riskdeck
from riskdeck_count.data import CountData, CountQuery
from riskdeck_count.fit import CountFit, CountModel
from riskdeck_count.models.baselines import Naive, SeasonalNaive
from riskdeck_count.models.intensity.models import ContagionParx, LogPar, Par, Parx
from riskdeck_count.models.states.ensemble import CountEnsemble
from riskdeck_count.models.states.local_level import LocalLevel
from riskdeck_count.models.vasicek import Vasicek
from riskdeck_count.predictive.distribution import CountPredictive
from riskdeck_count.simulated import SimulatedCounts
from riskdeck_count.sources import CountsFile
from riskdeck_count.task import MID_PIT, CountTask

RISKDECK_API = 1
RISKDECK_NEW_NAMES = ("count_ensemble", "local_level", "vasicek")

# Fits of release 0.1 name Timeline here.
riskdeck.moved_modules({"riskdeck_count.timeline": "riskdeck"})

__all__ = [
    "ContagionParx",
    "CountData",
    "CountEnsemble",
    "CountFit",
    "CountModel",
    "CountPredictive",
    "CountQuery",
    "CountsFile",
    "LocalLevel",
    "LogPar",
    "Naive",
    "Par",
    "Parx",
    "SeasonalNaive",
    "SimulatedCounts",
    "Vasicek",
]


@riskdeck.hookimpl
def riskdeck_tasks() -> Iterable[type[riskdeck.Task]]:
    return [CountTask]


@riskdeck.hookimpl
def riskdeck_models() -> Iterable[type[riskdeck.Model]]:
    return [Naive, SeasonalNaive, Par, Parx, LogPar, ContagionParx, LocalLevel, Vasicek, CountEnsemble]


@riskdeck.hookimpl
def riskdeck_sources() -> Iterable[type[riskdeck.Source]]:
    return [CountsFile, SimulatedCounts]


@riskdeck.hookimpl
def riskdeck_metrics() -> Iterable[riskdeck.Metric]:
    return [MID_PIT]
