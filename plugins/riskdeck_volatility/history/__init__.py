"""Index histories: Heston's price of risk, and value at risk with its backtest."""

from riskdeck import Metric, Model, Source, Task
from riskdeck_volatility.history import metrics
from riskdeck_volatility.history.data import IndexHistory, ReturnQuery
from riskdeck_volatility.history.fit import ReturnFit
from riskdeck_volatility.history.models.baselines import Historical, NormalReturns, StudentT
from riskdeck_volatility.history.models.bayes_sv import BayesSV
from riskdeck_volatility.history.models.diffusion.cir_proxy import CirProxy
from riskdeck_volatility.history.models.diffusion.heston_iterative import HestonIterative
from riskdeck_volatility.history.models.diffusion.heston_ml import HestonML
from riskdeck_volatility.history.models.ewma import Ewma
from riskdeck_volatility.history.models.garch import FilteredHistorical, Garch
from riskdeck_volatility.history.simulated import SimulatedIndex
from riskdeck_volatility.history.sources import SP500, IndexHistoryFile
from riskdeck_volatility.history.task import IndexHistoryTask

MODELS: tuple[type[Model], ...] = (
    CirProxy,
    HestonIterative,
    HestonML,
    Historical,
    NormalReturns,
    StudentT,
    Ewma,
    Garch,
    FilteredHistorical,
    BayesSV,
)
TASKS: tuple[type[Task], ...] = (IndexHistoryTask,)
SOURCES: tuple[type[Source], ...] = (IndexHistoryFile, SP500, SimulatedIndex)
METRICS: tuple[Metric, ...] = metrics.METRICS

__all__ = [
    "SP500",
    "BayesSV",
    "CirProxy",
    "Ewma",
    "FilteredHistorical",
    "Garch",
    "HestonIterative",
    "HestonML",
    "Historical",
    "IndexHistory",
    "IndexHistoryFile",
    "NormalReturns",
    "ReturnFit",
    "ReturnQuery",
    "SimulatedIndex",
    "StudentT",
]
