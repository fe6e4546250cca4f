"""The spatial family: default and rating models on networks of firms."""

from collections.abc import Iterable

from riskdeck import Command, Metric, Model, Source, Task, hookimpl, moved_modules
from riskdeck_spatial.commands.stress import STRESS
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.default.fit import DefaultFit
from riskdeck_spatial.default.models import bayesian
from riskdeck_spatial.default.models.altman import AltmanZ
from riskdeck_spatial.default.models.base_rate import BaseRate
from riskdeck_spatial.default.models.bayesian import Ast, AstDynamic, AstTrend, BayesLogit, Car, SimulatedCar
from riskdeck_spatial.default.models.logit import Logit
from riskdeck_spatial.default.models.net_naive import NetNaive
from riskdeck_spatial.default.models.spatial_logit import SpatialLogit
from riskdeck_spatial.default.simulated import SimulatedFirms
from riskdeck_spatial.default.sources import Firms
from riskdeck_spatial.default.task import DefaultTask
from riskdeck_spatial.firms.data import FirmData, FirmQuery
from riskdeck_spatial.firms.metrics import METRICS
from riskdeck_spatial.firms.models.boosting import Boosting
from riskdeck_spatial.firms.models.estimator import Sklearn
from riskdeck_spatial.firms.models.preparation import Preparation, PreparedModel
from riskdeck_spatial.firms.models.scorecard import Scorecard
from riskdeck_spatial.networks.base import Network
from riskdeck_spatial.networks.links import LinkNetwork
from riskdeck_spatial.networks.sources import Edges, InputOutput, NearestNeighbours, Payments
from riskdeck_spatial.rating.data import RatingData
from riskdeck_spatial.rating.fit import RatingFit
from riskdeck_spatial.rating.models.mean_rating import MeanRating
from riskdeck_spatial.rating.models.zscore import SARAR, SEM, SLM, ZScoreOLS
from riskdeck_spatial.rating.simulated import SimulatedRatings
from riskdeck_spatial.rating.sources import Ratings
from riskdeck_spatial.rating.task import RatingTask
from riskdeck_spatial.stress.cascade import liquidity_cascade
from riskdeck_spatial.stress.merton import merton_losses
from riskdeck_spatial.stress.shock import shock

RISKDECK_API = 1
RISKDECK_NEW_NAMES = ("base_rate", "boosting", "mean_rating", "scorecard", "sklearn")

# Where release 0.1 had the modules that its docs and studies named.
moved_modules(
    {
        "riskdeck_spatial.bayesian": "riskdeck_spatial.default.models.bayesian",
        "riskdeck_spatial.bayesian.study": "riskdeck_spatial.default.studies.car_simulation",
        "riskdeck_spatial.studies": "riskdeck_spatial.default.studies",
        "riskdeck_spatial.studies.network_zscore": "riskdeck_spatial.rating.studies.network_zscore",
    }
)

__all__ = [
    "SARAR",
    "SEM",
    "SLM",
    "AltmanZ",
    "Ast",
    "AstDynamic",
    "AstTrend",
    "BaseRate",
    "BayesLogit",
    "Boosting",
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
    "MeanRating",
    "NearestNeighbours",
    "NetNaive",
    "Network",
    "Payments",
    "Preparation",
    "PreparedModel",
    "RatingData",
    "RatingFit",
    "Ratings",
    "Scorecard",
    "SimulatedCar",
    "SimulatedFirms",
    "SimulatedRatings",
    "Sklearn",
    "SpatialLogit",
    "ZScoreOLS",
    "liquidity_cascade",
    "merton_losses",
    "shock",
]


@hookimpl
def riskdeck_models() -> Iterable[type[Model]]:
    return (
        Logit,
        NetNaive,
        AltmanZ,
        SpatialLogit,
        ZScoreOLS,
        SLM,
        SEM,
        SARAR,
        *bayesian.MODELS,
        Scorecard,
        Boosting,
        Sklearn,
        BaseRate,
        MeanRating,
    )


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
