"""The surface task."""

from riskdeck import Metric, Model, Source, Task

MODELS: tuple[type[Model], ...] = ()
TASKS: tuple[type[Task], ...] = ()
SOURCES: tuple[type[Source], ...] = ()
METRICS: tuple[Metric, ...] = ()
