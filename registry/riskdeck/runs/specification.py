"""One grid point: the objects to run, and the same as configuration, parameters and a command."""

from __future__ import annotations

import json
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from riskdeck.contracts.backtest import Backtest
from riskdeck.contracts.data import Source
from riskdeck.contracts.model import Model
from riskdeck.contracts.task import Task
from riskdeck.errors import InputError
from riskdeck.plugins.catalogue import Plugin
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.overrides import flatten, override_text, param_text
from riskdeck.storage.credentials import without_password
from riskdeck.storage.hashing import content_hash
from riskdeck.storage.settings import default_values, field_types
from riskdeck.tables.reading.selection import Selection


@dataclass(frozen=True)
class RunSpec:
    model: Model
    source: Source
    backtest: Backtest
    seed: int
    scored: pd.DataFrame | None = field(default=None, compare=False)
    """The backtest rows that it shares with its rivals, if it has more."""

    @property
    def task(self) -> Task:
        return get_registry().tasks.find(self.model.task)

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> RunSpec:
        seed = config["seed"]
        if type(seed) is not int or seed < 0:
            raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")
        model, source = model_from_config(config), source_from_config(config)
        model = model.for_task(source.task if model.serves(source.task) else None)
        spec = cls(model, source, Backtest.from_dict(config["backtest"]), seed)
        return spec.with_forecasts(model.forecast_columns())

    def with_forecasts(self, columns: Collection[str]) -> RunSpec:
        """With these columns read as forecasts made elsewhere, if the source can do that."""
        source: Any = self.source
        if "forecasts" not in field_types(type(source)) or set(columns) <= set(source.forecasts):
            return self
        reading = replace(source, forecasts=sorted({*source.forecasts, *columns}))
        return replace(self, source=reading.selecting(source.row_selection))

    def to_config(self) -> dict[str, Any]:
        return {
            "model": {"name": self.model.name, **self.model.to_dict()},
            **source_to_config(self.source),
            "backtest": self.backtest.to_dict(),
            "seed": self.seed,
        }

    def params(self) -> dict[str, str]:
        """Flat text, as MLflow keeps it. ``model`` and ``data`` hold the names chosen."""
        return {key: param_text(value) for key, value in flatten(self.to_config()).items()}

    def overrides(self) -> list[str]:
        """The shortest Hydra overrides that give this point."""
        defaults: dict[str, Any] = {"seed": 0, **flatten({"backtest": default_values(Backtest)})}
        for settings in (self.model, self.source, *parts_of(self.source).values()):
            defaults |= flatten({settings.group: default_values(type(settings))})
        return [
            f"{key}={override_text(value)}"
            for key, value in flatten(self.to_config()).items()
            if key != "model.task" and (key not in defaults or defaults[key] != value)
        ]

    def command(self) -> str:
        files = [f"--plugin={plugin.path}" for plugin in self.plugins() if plugin.path is not None]
        return shlex.join(["riskdeck", "run", *files, *self.overrides()])

    def plugins(self) -> list[Plugin]:
        """The plugins whose code this point runs."""
        registry = get_registry()
        owners = [
            registry.models.owners[self.model.name],
            registry.tasks.owners[self.model.task],
            *(
                registry.sources[s.group].owners[s.name]
                for s in (self.source, *parts_of(self.source).values())
            ),
            *(registry.metrics.owners[metric.name] for metric in registry.metrics_of(self.task)),
        ]
        return list({plugin.name: plugin for plugin in owners}.values())

    def key(self, data_hash: str) -> str:
        """Equal for two runs that must give the same results."""
        versions = {plugin.name: plugin.version for plugin in self.plugins()}
        shared = [] if self.scored is None else [content_hash(self.scored)]
        return content_hash(json.dumps([self.to_config(), data_hash, versions, *shared], sort_keys=True))[:32]

    def question(self) -> str:
        """Equal for runs that forecast the same outcomes, whatever their models and inputs."""
        config = self.to_config()
        config["data"] = {
            key: value for key, value in config["data"].items() if key not in self.source.input_settings
        }
        asked = {
            key: value for key, value in config.items() if key not in ("model", *self.source.input_settings)
        }
        return json.dumps(asked, sort_keys=True)


def part_groups() -> list[str]:
    """The configuration groups, beside ``data``, that plugins add."""
    return [group for group in get_registry().sources if group != "data"]


def parts_of(source: Source) -> dict[str, Source]:
    chosen = {group: getattr(source, group, None) for group in part_groups()}
    return {group: part for group, part in chosen.items() if isinstance(part, Source)}


def model_from_config(config: Mapping[str, Any]) -> Model:
    settings = dict(config["model"])
    return get_registry().models.find(settings.pop("name", "")).from_dict(settings)


def member_from_config(group: str, values: Mapping[str, Any], **parts: Source) -> Source:
    settings = {
        key: without_password(value) if isinstance(value, str) else value for key, value in values.items()
    }
    source = get_registry().sources[group].find(settings.pop("name", ""))
    for part in parts:
        if part not in field_types(source):
            raise InputError(f"{group}={source.name} takes no {part}. Remove {part}=...")
    chosen = {key: settings.pop(key) for key in selection_keys(source) if key in settings}
    built = source.from_dict(settings | parts)
    return built.selecting(selection) if (selection := Selection.from_dict(chosen)) else built


def selection_keys(source: type[Source]) -> list[str]:
    """Those that the core adds to a source of a file, unless it has settings of the same names."""
    own = field_types(source)
    reads_file = source.group == "data" and ("path" in own or "read" in own)
    return [key for key in field_types(Selection) if reads_file and key not in own]


def source_from_config(config: Mapping[str, Any]) -> Source:
    parts = {group: member_from_config(group, config[group]) for group in part_groups() if config.get(group)}
    return member_from_config("data", config["data"], **parts)


def source_to_config(source: Source) -> dict[str, Any]:
    groups = part_groups()
    own = {key: value for key, value in source.to_dict().items() if key not in groups}
    parts = {group: {"name": part.name, **part.to_dict()} for group, part in parts_of(source).items()}
    own |= {key: value for key, value in source.row_selection.to_dict().items() if value}
    return {"data": {"name": source.name, **own}, **parts}
