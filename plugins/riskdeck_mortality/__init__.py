"""Stochastic mortality models, with life tables and annuity values from their forecasts."""

import riskdeck
from riskdeck_mortality.commands.life import LIFE
from riskdeck_mortality.data import MortalityData, MortalityQuery
from riskdeck_mortality.fit import MortalityFit, MortalityModel
from riskdeck_mortality.metrics import POISSON_LOG_SCORE
from riskdeck_mortality.models.cohorts.affine import Feller, OrnsteinUhlenbeck
from riskdeck_mortality.models.cohorts.wills_sherris import WillsSherris
from riskdeck_mortality.models.ensemble.model import MortalityEnsemble
from riskdeck_mortality.models.factors.lee_carter import LeeCarter
from riskdeck_mortality.models.factors.poisson import APC, CBD, M7, Plat, PoissonLeeCarter, RenshawHaberman
from riskdeck_mortality.models.last_rates import LastRates
from riskdeck_mortality.models.related.book import RelativeBook
from riskdeck_mortality.models.related.common_age import CommonAgeEffect
from riskdeck_mortality.models.related.li_lee import LiLee
from riskdeck_mortality.models.related.pooled import PooledEnsemble
from riskdeck_mortality.predictive import Projection
from riskdeck_mortality.simulated import SimulatedMortality
from riskdeck_mortality.sources import HMD, MortalityTable
from riskdeck_mortality.task import MortalityTask

RISKDECK_API = 1
RISKDECK_NEW_NAMES = (
    "common_age_effect",
    "last_rates",
    "li_lee",
    "pooled_ensemble",
    "relative_book",
    "poisson_log_score",
)

__all__ = [
    "APC",
    "CBD",
    "HMD",
    "M7",
    "CommonAgeEffect",
    "Feller",
    "LastRates",
    "LeeCarter",
    "LiLee",
    "MortalityData",
    "MortalityEnsemble",
    "MortalityFit",
    "MortalityModel",
    "MortalityQuery",
    "MortalityTable",
    "OrnsteinUhlenbeck",
    "Plat",
    "PoissonLeeCarter",
    "PooledEnsemble",
    "Projection",
    "RelativeBook",
    "RenshawHaberman",
    "SimulatedMortality",
    "WillsSherris",
]


@riskdeck.hookimpl
def riskdeck_tasks() -> list[type[riskdeck.Task]]:
    return [MortalityTask]


@riskdeck.hookimpl
def riskdeck_sources() -> list[type[riskdeck.Source]]:
    return [HMD, MortalityTable, SimulatedMortality]


@riskdeck.hookimpl
def riskdeck_models() -> list[type[riskdeck.Model]]:
    return [
        LeeCarter,
        WillsSherris,
        OrnsteinUhlenbeck,
        Feller,
        PoissonLeeCarter,
        APC,
        CBD,
        M7,
        RenshawHaberman,
        Plat,
        MortalityEnsemble,
        LastRates,
        LiLee,
        CommonAgeEffect,
        RelativeBook,
        PooledEnsemble,
    ]


@riskdeck.hookimpl
def riskdeck_metrics() -> list[riskdeck.Metric]:
    return [POISSON_LOG_SCORE]


@riskdeck.hookimpl
def riskdeck_commands() -> list[riskdeck.Command]:
    return [LIFE]
