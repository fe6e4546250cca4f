"""Sorting a command line into the sweep's own settings, the study, and blocks of grid overrides."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from riskdeck.errors import InputError, unknown_name
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.specification import part_groups
from riskdeck.runs.study import Study
from riskdeck.storage.settings import field_types
from riskdeck.sweeping.composer import Composer
from riskdeck.sweeping.options import SweepOptions
from riskdeck.sweeping.quoting import key_of, quote_override

_BASIC_SWEEPER = "hydra._internal.core_plugins.basic_sweeper.BasicSweeper"


@dataclass(frozen=True)
class Request:
    composer: Composer
    command: str
    master: DictConfig
    options: SweepOptions
    study: Study | None
    sweep_overrides: list[str]
    """Those of the launcher, of Hydra, and of ``options``."""
    blocks: list[list[str]]
    typed: list[str]
    """The user's own grid overrides, as opposed to the study's."""

    @property
    def uses_grid(self) -> bool:
        """False where a sweeper from a Hydra plugin chooses the points."""
        return bool(self.master.hydra.sweeper["_target_"] == _BASIC_SWEEPER)


def read_request(composer: Composer, arguments: Sequence[str], flags: Sequence[str] = ()) -> Request:
    """``flags`` are the options typed beside the overrides; they only go into the recorded command."""
    overrides = [quote_override(argument) for argument in arguments]
    own = [override for override in overrides if _is_sweep_setting(key_of(override))]
    for override in own:
        if composer.parse(override).is_sweep_override():
            raise InputError(f"{key_of(override)} is a setting of the whole sweep and takes one value.")
    typed = [override for override in overrides if override not in own and key_of(override) != "experiment"]
    study, as_group = _choose_study(composer, [o for o in overrides if key_of(o) == "experiment"])
    master = composer.master([*as_group, *own])
    if as_group and "grid" in (master.get("experiment") or {}):
        study = Study.from_mapping(
            master.hydra.runtime.choices.experiment, OmegaConf.to_container(master.experiment)
        )
    options = SweepOptions.from_dict({name: master[name] for name in field_types(SweepOptions)})
    if study is None:
        basic = master.hydra.sweeper["_target_"] == _BASIC_SWEEPER
        params = (master.hydra.sweeper.params if basic else None) or {}
        blocks = [[*as_group, *(f"{key}={value}" for key, value in params.items()), *typed]]
    else:
        blocks = [_merge(study, block, typed) for block in study.grid]
    command = shlex.join(["riskdeck", "run", *flags, *arguments])
    return Request(composer, command, master, options, study, own, blocks, typed)


def _is_sweep_setting(key: str) -> bool:
    return key in field_types(SweepOptions) or key.replace("/", ".").partition(".")[0] in (
        "hydra",
        "launcher",
    )


def _choose_study(composer: Composer, overrides: list[str]) -> tuple[Study | None, list[str]]:
    """A registered study or a YAML file; or else the override, for Hydra to find in ``--config-dir``."""
    if not overrides:
        return None, []
    override = composer.parse(overrides[-1])
    if override.is_sweep_override():
        raise InputError("Run one experiment at a time.")
    if override.value() is None:
        return None, []
    name, registered = str(override.value()), get_registry().experiments
    in_config_dir = composer.loader.get_group_options("experiment")
    if name in in_config_dir:
        return None, [f"experiment={name}"]
    if name in registered or name.endswith((".yaml", ".yml")):
        return Study.read(registered.get(name, Path(name))), []
    raise unknown_name("experiment", name, [*registered, *in_config_dir])


def _merge(study: Study, block: list[str], typed: list[str]) -> list[str]:
    """The block under the user's overrides. Where they choose another source, its settings go with it."""
    groups = ["data", *part_groups()]
    swapped = {key_of(override) for override in typed if key_of(override) in groups and override not in block}
    if "data" in swapped:
        swapped.update(groups)
    kept = [override for override in block if key_of(override).partition(".")[0] not in swapped]
    return [*map(quote_override, [*study.common, *kept]), *typed]
