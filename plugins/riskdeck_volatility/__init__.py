"""The stochastic-volatility family: option surfaces in ``surface``, index histories in ``history``."""

from collections.abc import Iterable

from riskdeck import Metric, Model, Source, Task, hookimpl
from riskdeck_volatility import history, surface

RISKDECK_API = 1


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
