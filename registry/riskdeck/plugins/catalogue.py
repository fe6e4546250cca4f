"""What the loaded plugins offer, by kind and name."""

from __future__ import annotations

import dataclasses
import inspect
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import pluggy

from riskdeck.contracts.command import Command
from riskdeck.contracts.data import Source
from riskdeck.contracts.metric import Metric
from riskdeck.contracts.model import Model
from riskdeck.contracts.task import Task
from riskdeck.errors import InputError, unknown_name
from riskdeck.plugins import hookspecs
from riskdeck.plugins.commands import CORE_COMMANDS, NEW_COMMANDS
from riskdeck.storage.settings import field_types

T = TypeVar("T")

_NAME = re.compile(r"[A-Za-z][\w.-]*", re.ASCII)


@dataclass
class Plugin:
    name: str
    version: str
    package: str
    """The top-level module that holds its code."""
    distribution: str | None = None
    path: Path | None = None
    """The file of a single-file plugin."""
    loaded: bool = False
    problems: list[str] = field(default_factory=list)
    new_names: tuple[str, ...] = ()
    """Those that it took after its first release. Another plugin may have had one all along, and keeps it."""


class Shelf(Mapping[str, T], Generic[T]):
    """Things of one kind, each with the plugin that registered it. The first claim to a name wins."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.owners: dict[str, Plugin] = {}
        self._items: dict[str, T] = {}

    def __getitem__(self, name: str) -> T:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def find(self, name: str) -> T:
        """Look up a name that a user typed."""
        if name not in self._items:
            raise unknown_name(self.kind, name, self._items)
        return self._items[name]

    def add(self, name: str, item: T, plugin: Plugin) -> None:
        if not _NAME.fullmatch(name):
            raise InputError(f"the {self.kind} name {name!r} must be a letter, then letters, digits or _")
        if name in self._items and name not in self.owners[name].new_names:
            raise InputError(
                f"the {self.kind} name {name!r} is taken by the plugin {self.owners[name].name!r}"
            )
        self._items[name] = item
        self.owners[name] = plugin


class Registry:
    """Collects what plugins register. A faulty entry is noted on its plugin, and the rest stays."""

    def __init__(self) -> None:
        self.plugins: list[Plugin] = []
        self.models: Shelf[type[Model]] = Shelf("model")
        self.tasks: Shelf[Task] = Shelf("task")
        self.sources: dict[str, Shelf[type[Source]]] = {"data": Shelf("data source")}
        """By configuration group."""
        self.metrics: Shelf[Metric] = Shelf("metric")
        self.experiments: Shelf[Path] = Shelf("experiment")
        self.commands: Shelf[Command] = Shelf("command")
        self.manager = pluggy.PluginManager("riskdeck")
        self.manager.add_hookspecs(hookspecs)

    def register(self, module: object, plugin: Plugin) -> None:
        """Call one plugin's hooks by themselves, so that each failure has an owner."""
        wanted = getattr(module, "RISKDECK_API", hookspecs.API_VERSION)
        if wanted != hookspecs.API_VERSION:
            raise InputError(
                f"it is written for plugin API {wanted}, and this riskdeck has API {hookspecs.API_VERSION}"
            )
        plugin.new_names = tuple(getattr(module, "RISKDECK_NEW_NAMES", ()))
        alone = pluggy.PluginManager("riskdeck")
        alone.add_hookspecs(hookspecs)
        alone.register(module)
        alone.check_pending()
        adders = {
            "riskdeck_tasks": self._add_task,
            "riskdeck_metrics": self._add_metric,
            "riskdeck_sources": self._add_source,
            "riskdeck_models": self._add_model,
            "riskdeck_experiments": self._add_experiment,
            "riskdeck_commands": self._add_command,
        }
        offered = [
            (add, item)
            for hook, add in adders.items()
            for items in getattr(alone.hook, hook)()
            for item in items
        ]
        self.manager.register(module, name=plugin.name)
        plugin.loaded = True
        for add, item in offered:
            try:
                add(item, plugin)
            except Exception as error:
                plugin.problems.append(f"{getattr(item, '__name__', item)} is left out: {error}")

    def tasks_of(self, model: type[Model]) -> list[str]:
        return [name for name in self.tasks if model.serves(name)] or [model.task]

    def matched(self, model: Model, data: object) -> Model:
        """The model for the task of this data, if it serves that one."""
        suited = [name for name, task in self.tasks.items() if isinstance(data, task.data_type)]
        served = [name for name in suited if model.serves(name)]
        return model.for_task(None if model.task in served else next(iter(served), None))

    def metrics_of(self, task: Task) -> list[Metric]:
        added = [name for name, metric in self.metrics.items() if task.name in metric.tasks]
        return [self.metrics.find(name) for name in dict.fromkeys([*task.metrics, *added])]

    def _add_task(self, task: Any, plugin: Plugin) -> None:
        _require_subclass(task, Task)
        if task.primary_metric not in task.metrics:
            raise InputError(f"its primary_metric {task.primary_metric!r} is not among its metrics")
        self.tasks.add(task.name, task(), plugin)

    def _add_metric(self, metric: Metric, plugin: Plugin) -> None:
        if metric.loss is None and metric.score is None:
            raise InputError("a metric needs a loss or a score")
        self.metrics.add(metric.name, metric, plugin)

    def _add_source(self, source: Any, plugin: Plugin) -> None:
        _require_settings(source, Source)
        self.sources.setdefault(source.group, Shelf(source.group)).add(source.name, source, plugin)

    def _add_model(self, model: Any, plugin: Plugin) -> None:
        _require_settings(model, Model)
        if not isinstance(model.task, str):
            raise InputError("its task must be the name of a task")
        self.models.add(model.name, model, plugin)

    def _add_experiment(self, path: Path, plugin: Plugin) -> None:
        self.experiments.add(Path(path).stem, Path(path), plugin)

    def _add_command(self, command: Command, plugin: Plugin) -> None:
        if command.name in CORE_COMMANDS and command.name not in NEW_COMMANDS:
            raise InputError(f"the command name {command.name!r} is taken by riskdeck")
        self.commands.add(command.name, command, plugin)


def _require_subclass(cls: Any, base: type) -> None:
    if not (isinstance(cls, type) and issubclass(cls, base)):
        raise InputError(f"it is not a subclass of riskdeck.{base.__name__}")
    if inspect.isabstract(cls):
        raise InputError(f"it lacks {', '.join(sorted(cls.__abstractmethods__))}")  # type: ignore[attr-defined]


def _require_settings(cls: Any, base: type) -> None:
    _require_subclass(cls, base)
    if not dataclasses.is_dataclass(cls):
        raise InputError("it is not a dataclass")
    if "name" in field_types(cls):  # type: ignore[arg-type]
        raise InputError("'name' must be a ClassVar, not a setting")
