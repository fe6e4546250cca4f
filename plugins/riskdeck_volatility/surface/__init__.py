"""Option surfaces: risk-neutral parameters from one day's quotes."""

from riskdeck import Metric, Model, Source, Task
from riskdeck_volatility.surface import metrics
from riskdeck_volatility.surface.data import OptionQuery, OptionSurface
from riskdeck_volatility.surface.fit import SurfaceFit
from riskdeck_volatility.surface.models.black_scholes import BlackScholes
from riskdeck_volatility.surface.models.heston.models import BatesSurface, HestonSurface
from riskdeck_volatility.surface.models.ssvi import Ssvi
from riskdeck_volatility.surface.simulated import SimulatedSurface
from riskdeck_volatility.surface.sources import OptionChain, VolSurface
from riskdeck_volatility.surface.task import OptionSurfaceTask

MODELS: tuple[type[Model], ...] = (BlackScholes, Ssvi, HestonSurface, BatesSurface)
TASKS: tuple[type[Task], ...] = (OptionSurfaceTask,)
SOURCES: tuple[type[Source], ...] = (OptionChain, VolSurface, SimulatedSurface)
METRICS: tuple[Metric, ...] = metrics.METRICS

__all__ = [
    "BatesSurface",
    "BlackScholes",
    "HestonSurface",
    "OptionChain",
    "OptionQuery",
    "OptionSurface",
    "SimulatedSurface",
    "Ssvi",
    "SurfaceFit",
    "VolSurface",
]
