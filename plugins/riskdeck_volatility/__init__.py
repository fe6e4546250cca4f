"""The stochastic-volatility family: option surfaces in ``surface``, index histories in ``history``."""

from collections.abc import Iterable

from riskdeck import Metric, Model, Source, Task, hookimpl, moved_modules
from riskdeck_volatility import history, surface
from riskdeck_volatility.history import (
    SP500,
    BayesSV,
    CirProxy,
    Ewma,
    FilteredHistorical,
    Garch,
    HestonIterative,
    HestonML,
    Historical,
    IndexHistory,
    IndexHistoryFile,
    NormalReturns,
    ReturnFit,
    ReturnQuery,
    SimulatedIndex,
    StudentT,
)
from riskdeck_volatility.pricing import (
    HestonParameters,
    black_price,
    black_vega,
    heston_gradient,
    heston_price,
    implied_volatility,
    simulate_heston,
)
from riskdeck_volatility.surface import (
    BatesSurface,
    BlackScholes,
    HestonSurface,
    OptionChain,
    OptionQuery,
    OptionSurface,
    SimulatedSurface,
    Ssvi,
    SurfaceFit,
    VolSurface,
)

__all__ = [
    "SP500",
    "BatesSurface",
    "BayesSV",
    "BlackScholes",
    "CirProxy",
    "Ewma",
    "FilteredHistorical",
    "Garch",
    "HestonIterative",
    "HestonML",
    "HestonParameters",
    "HestonSurface",
    "Historical",
    "IndexHistory",
    "IndexHistoryFile",
    "NormalReturns",
    "OptionChain",
    "OptionQuery",
    "OptionSurface",
    "ReturnFit",
    "ReturnQuery",
    "SimulatedIndex",
    "SimulatedSurface",
    "Ssvi",
    "StudentT",
    "SurfaceFit",
    "VolSurface",
    "black_price",
    "black_vega",
    "heston_gradient",
    "heston_price",
    "implied_volatility",
    "simulate_heston",
]

RISKDECK_API = 1
RISKDECK_NEW_NAMES = ("ewma", "filtered_historical", "ssvi")

# Where release 0.1 had it.
moved_modules({"riskdeck_volatility.history.diffusion": "riskdeck_volatility.history.models.diffusion"})


@hookimpl
def riskdeck_models() -> Iterable[type[Model]]:
    return (*surface.MODELS, *history.MODELS)


@hookimpl
def riskdeck_tasks() -> Iterable[type[Task]]:
    return (*surface.TASKS, *history.TASKS)


@hookimpl
def riskdeck_sources() -> Iterable[type[Source]]:
    return (*surface.SOURCES, *history.SOURCES)


@hookimpl
def riskdeck_metrics() -> Iterable[Metric]:
    return (*surface.METRICS, *history.METRICS)
