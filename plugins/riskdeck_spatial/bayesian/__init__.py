"""Bayesian default models with conditional autoregressive firm effects."""

from riskdeck import Model, Source

MODELS: tuple[type[Model], ...] = ()
SOURCES: tuple[type[Source], ...] = ()
