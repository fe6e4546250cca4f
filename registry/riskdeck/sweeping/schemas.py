"""Telling Hydra about the registered models and sources. Their dataclasses are the only schema."""

from __future__ import annotations

from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING

from riskdeck.contracts.backtest import Backtest
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.specification import part_groups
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
    return {name: defaults.get(name, MISSING) for name in field_types(settings) if name not in parts}
