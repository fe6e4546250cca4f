"""Every task has the same rooms, so that knowing one is knowing all."""

import importlib
import pkgutil

import pytest

from riskdeck import MultiTaskModel
from riskdeck.plugins.discovery import get_registry

REQUIRED = {"data", "task", "fit", "sources", "simulated", "models", "template"}
OPTIONAL = {"reading", "predictive", "metrics", "monitoring", "plots", "studies", "commands"}
FAMILIES = ("riskdeck_count", "riskdeck_mortality", "riskdeck_spatial", "riskdeck_volatility")
TASKS = [name for name, task in get_registry().tasks.items() if task.__module__.startswith(FAMILIES)]


@pytest.mark.parametrize("name", TASKS)
def test_rooms(name):
    package = get_registry().tasks[name].__module__.removesuffix(".task")
    rooms = {module.name for module in pkgutil.iter_modules(importlib.import_module(package).__path__)}
    assert REQUIRED <= rooms <= REQUIRED | OPTIONAL
    models = [model for model in get_registry().models.values() if model.task == name]
    # A model of two tasks sits in what they share.
    models = [model for model in models if not issubclass(model, MultiTaskModel)]
    assert all(model.__module__.startswith(f"{package}.models.") for model in models)
