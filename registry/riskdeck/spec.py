"""One grid point: the objects to run, and the same as configuration, parameters and a command."""

from __future__ import annotations

import json
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from riskdeck.backtest import Backtest
from riskdeck.contracts.data import Source
from riskdeck.contracts.model import Model
from riskdeck.contracts.settings import default_values, field_types
from riskdeck.contracts.task import Task
from riskdeck.discovery import get_registry
from riskdeck.errors import InputError
from riskdeck.registry import Plugin
from riskdeck.storage.hashing import content_hash

_BARE_WORD = re.compile(r"[A-Za-z_/][\w./-]*", re.ASCII)
_FILE_PATH = re.compile(r".*/[^/]+\.[A-Za-z]{2,7}")
_KEYWORDS = {"null", "true", "false", "inf", "nan"}


@dataclass(frozen=True)
class RunSpec:
    model: Model
    source: Source
    backtest: Backtest
    seed: int

    @property
    def task(self) -> Task:
        return get_registry().tasks.find(self.model.task)

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> RunSpec:
        seed = config["seed"]
        if type(seed) is not int or seed < 0:
            raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")
        return cls(
            model_from_config(config),
            source_from_config(config),
            Backtest.from_dict(config["backtest"]),
            seed,
        )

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
            if key not in defaults or defaults[key] != value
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
        return content_hash(json.dumps([self.to_config(), data_hash, versions], sort_keys=True))[:32]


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
    settings = dict(values)
    source = get_registry().sources[group].find(settings.pop("name", ""))
    for part in parts:
        if part not in field_types(source):
            raise InputError(f"{group}={source.name} takes no {part}. Remove {part}=...")
    return source.from_dict(settings | parts)


def source_from_config(config: Mapping[str, Any]) -> Source:
    parts = {group: member_from_config(group, config[group]) for group in part_groups() if config.get(group)}
    return member_from_config("data", config["data"], **parts)


def source_to_config(source: Source) -> dict[str, Any]:
    groups = part_groups()
    own = {key: value for key, value in source.to_dict().items() if key not in groups}
    parts = {group: {"name": part.name, **part.to_dict()} for group, part in parts_of(source).items()}
    return {"data": {"name": source.name, **own}, **parts}


def flatten(config: Mapping[str, Any], names_as_groups: bool = True, prefix: str = "") -> dict[str, Any]:
    """Dotted keys. A group's ``name`` may go under the group's own key, as on the command line."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, names_as_groups, f"{prefix}{key}.")
        elif (
            names_as_groups
            and prefix.count(".") == 1
            and key == ("kind" if prefix == "backtest." else "name")
        ):
            flat[prefix[:-1]] = value
        else:
            flat[prefix + key] = value
    return flat


def param_text(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ",".join(map(param_text, value)) + "]"
    return value if isinstance(value, str) else json.dumps(value)


def override_text(value: Any) -> str:
    """A value in Hydra's override grammar, such that text comes back as the same text."""
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(override_text, value)) + "]"
    if not isinstance(value, str):
        return json.dumps(value)
    if _BARE_WORD.fullmatch(value) and value.lower() not in _KEYWORDS:
        return value
    # Backslashes are literal, except in a run that leads up to a quote or to OmegaConf's "${".
    inert = re.sub(r"(\\*)\$\{", r"\1\1\\${", value)
    return '"' + re.sub(r'(\\*)("|\Z)', lambda m: m[1] * 2 + ("\\" + m[2] if m[2] else ""), inert) + '"'


def varying_keys(params: Sequence[Mapping[str, str]]) -> list[str]:
    """The choices that differ among the parameter sets, and the settings that differ within one choice.

    Two models or sources differ in nearly every setting, and there their names say it all.
    """
    keys = list(dict.fromkeys(key for one in params for key in one))
    varying = {key for key in keys if "." not in key and len({one.get(key) for one in params}) > 1}
    first_seen: dict[tuple[str, str | None], str] = {}
    for one in params:
        for key, value in one.items():
            if first_seen.setdefault((key, one.get(key.partition(".")[0])), value) != value:
                varying.add(key)
    return [key for key in keys if key in varying]


def run_name(params: Mapping[str, str], keys: Iterable[str]) -> str:
    """The model, then the settings that tell this run from the others: ``log_par q=1 target=trade``."""
    words = [_short_form(key, params[key]) for key in keys if key != "model" and key in params]
    return " ".join([params["model"], *words])[:240]


def _short_form(key: str, value: str) -> str:
    # data.seed keeps its prefix, to differ from the sweep's own seed.
    name = key if key == "data.seed" else key.removeprefix("model.").removeprefix("data.")
    return f"{name}={value.rpartition('/')[2] if _FILE_PATH.fullmatch(value) else value}"
