"""Bayesian default models with conditional autoregressive firm effects."""

from riskdeck import Model, Source
from riskdeck_spatial.default.models.bayesian.models import Ast, AstDynamic, AstTrend, BayesLogit, Car
from riskdeck_spatial.default.models.bayesian.scenarios import SimulatedCar

MODELS: tuple[type[Model], ...] = (BayesLogit, Car, Ast, AstTrend, AstDynamic)
SOURCES: tuple[type[Source], ...] = (SimulatedCar,)

__all__ = ["Ast", "AstDynamic", "AstTrend", "BayesLogit", "Car", "SimulatedCar"]
