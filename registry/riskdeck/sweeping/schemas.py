"""Telling Hydra about the registered models and sources. Their dataclasses are the only schema."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, get_origin

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING

from riskdeck.contracts.backtest import Backtest
from riskdeck.contracts.data import Source
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.specification import part_groups, selection_keys
from riskdeck.storage.settings import Settings, default_values, field_types


def register_schemas() -> None:
    # Plain dictionaries, because OmegaConf refuses Literal and most unions. Settings checks the types.
    # The registry has already refused duplicate names, which ConfigStore would overwrite silently.
    registry, store = get_registry(), ConfigStore.instance()
    groups: dict[str, Any] = {"model": registry.models, **registry.sources}
    for group, members in groups.items():
        for name, settings in members.items():
            store.store(group=group, name=name, node={"name": name, **_node(settings)}, provider="riskdeck")
    store.store(name="backtest_settings", node=_node(Backtest), provider="riskdeck")
    store.store(name="plugin_groups", node={"defaults": [{group: None} for group in part_groups()]})
    dask = {"_target_": "hydra_plugins.riskdeck_dask.DaskLauncher", "address": None, "workers": None}
    store.store(group="hydra/launcher", name="dask", node=dask, provider="riskdeck")


def _node(settings: type[Settings]) -> dict[str, Any]:
    defaults = default_values(settings)
    parts = part_groups() if settings.group == "data" else []
    node = {name: defaults.get(name, MISSING) for name in field_types(settings) if name not in parts}
    return node | dict.fromkeys(selection_keys(settings) if issubclass(settings, Source) else ())


def open_setting(override: str) -> str | None:
    """``model.params`` for ``model.params.depth=3``, if that is a model's dictionary, which takes any key."""
    group, *names = override.partition("=")[0].split(".")
    if group != "model" or len(names) < 2:
        return None
    kinds = (field_types(model).get(names[0]) for model in get_registry().models.values())
    return f"model.{names[0]}" if dict in map(get_origin, kinds) else None


def adding_keys(overrides: Iterable[str]) -> list[str]:
    """Hydra wants a mark on a key that its schema lacks."""
    return [f"++{override}" if open_setting(override) else override for override in overrides]
