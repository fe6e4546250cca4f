"""Building a stored run again, and finding its files in the project as it stands today."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from riskdeck.contracts.data import Data, Source
from riskdeck.errors import InputError
from riskdeck.evaluation.loading import Loader
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.overrides import flatten
from riskdeck.runs.specification import RunSpec, part_groups
from riskdeck.tracking.location import database_file
from riskdeck.tracking.store import Store


def recorded_spec(record: Mapping[str, Any], changes: Mapping[str, Any]) -> RunSpec:
    """``changes`` amend the data's settings, as when the file has moved."""
    loaded = {plugin.path.name for plugin in get_registry().plugins if plugin.path and plugin.loaded}
    if absent := [file for file in record["plugin_files"] if Path(file).name not in loaded]:
        raise InputError(f"This run used a plugin file. Add --plugin {absent[0]}")
    return RunSpec.from_config(_amended(record["config"], changes))


def check_data_changes(changes: Mapping[str, Any]) -> None:
    if not set(changes) <= {"data", *part_groups()}:
        raise InputError("A run keeps its model, backtest and seed: only the data's settings can be given.")


def project_folder(store: Store, record: Mapping[str, Any]) -> Path:
    """Where the run's relative paths start."""
    then, here = Path(record["working_folder"]), Path.cwd()
    if (database := database_file(store.uri)) is not None:
        # Release 0.1 did not record the store's folder. Unless the user names a store, it is the working one.
        usual = then if database.parent == here and not then.is_relative_to(here) else database.parent
        store_then = Path(record.get("store_folder") or usual)
        if then.is_relative_to(store_then):
            # The store is in the project, so the two are moved and copied together.
            folder = database.parent / then.relative_to(store_then)
            return folder if folder.is_dir() else here
    # The store is shared: the project is the one at hand, if that has any of the run's files.
    files = [
        value for key, value in flatten(record["config"]).items() if isinstance(value, str) and "." in key
    ]
    relative = [name for name in files if not Path(name).is_absolute() and _is_file(then / name)]
    return then if relative and not any(_is_file(here / name) for name in relative) else here


def load_in(folder: Path, source: Source, loader: Loader | None = None) -> Data:
    with contextlib.chdir(folder):
        return (loader or Loader()).load(source)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        # A colleague's folder may be closed, and a setting too long for a file's name.
        return False


def _amended(config: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    amended = dict(config)
    for key, value in changes.items():
        if isinstance(value, Mapping) and isinstance(config.get(key), Mapping):
            value = _amended(config[key], value)
        elif isinstance(value, str) and _is_file(Path(value)):
            value = str(Path(value).resolve())
        amended[key] = value
    return amended
