"""The spatial family: default and rating models on networks of firms."""

from collections.abc import Iterable

from riskdeck import Command, Metric, Model, Source, Task, hookimpl
from riskdeck_spatial import bayesian
from riskdeck_spatial.bayesian import Ast, AstDynamic, AstTrend, BayesLogit, Car, SimulatedCar
from riskdeck_spatial.data import DefaultData, FirmData, RatingData
from riskdeck_spatial.fits import DefaultFit, RatingFit
from riskdeck_spatial.metrics import METRICS
from riskdeck_spatial.models.altman import AltmanZ
from riskdeck_spatial.models.logit import Logit
from riskdeck_spatial.models.net_naive import NetNaive
from riskdeck_spatial.models.spatial_logit import SpatialLogit
from riskdeck_spatial.models.zscore import SARAR, SEM, SLM, ZScoreOLS
from riskdeck_spatial.networks.base import Network
from riskdeck_spatial.networks.links import LinkNetwork
from riskdeck_spatial.networks.sources import Edges, InputOutput, NearestNeighbours, Payments
from riskdeck_spatial.preparation import Preparation, PreparedModel
from riskdeck_spatial.query import FirmQuery
from riskdeck_spatial.simulated import SimulatedFirms, SimulatedRatings
from riskdeck_spatial.sources import Firms, Ratings
from riskdeck_spatial.stress.cascade import liquidity_cascade
from riskdeck_spatial.stress.command import STRESS
from riskdeck_spatial.stress.merton import merton_losses
from riskdeck_spatial.stress.shock import shock
from riskdeck_spatial.tasks import DefaultTask, RatingTask

RISKDECK_API = 1

__all__ = [
    "SARAR",
    "SEM",
    "SLM",
    "AltmanZ",
    "Ast",
    "AstDynamic",
    "AstTrend",
    "BayesLogit",
    "Car",
    "DefaultData",
    "DefaultFit",
    "Edges",
    "FirmData",
    "FirmQuery",
    "Firms",
    "InputOutput",
    "LinkNetwork",
    "Logit",
    "NearestNeighbours",
    "NetNaive",
    "Network",
    "Payments",
    "Preparation",
    "PreparedModel",
    "RatingData",
    "RatingFit",
    "Ratings",
    "SimulatedCar",
    "SimulatedFirms",
    "SimulatedRatings",
    "SpatialLogit",
    "ZScoreOLS",
    "liquidity_cascade",
    "merton_losses",
    "shock",
]


@hookimpl
def riskdeck_models() -> Iterable[type[Model]]:
    return (Logit, NetNaive, AltmanZ, SpatialLogit, ZScoreOLS, SLM, SEM, SARAR, *bayesian.MODELS)


@hookimpl
def riskdeck_tasks() -> Iterable[type[Task]]:
    return (DefaultTask, RatingTask)


@hookimpl
def riskdeck_sources() -> Iterable[type[Source]]:
    return (
        Firms,
        Ratings,
        SimulatedFirms,
        SimulatedRatings,
        Edges,
        Payments,
        NearestNeighbours,
        InputOutput,
        *bayesian.SOURCES,
    )


@hookimpl
def riskdeck_metrics() -> Iterable[Metric]:
    return METRICS


@hookimpl
def riskdeck_commands() -> Iterable[Command]:
    return (STRESS,)
