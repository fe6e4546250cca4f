"""Finding and loading plugins: entry points, and single files named in ``RISKDECK_PLUGINS``."""

from __future__ import annotations

import functools
import hashlib
import importlib.metadata
import importlib.util
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from riskdeck.errors import InputError
from riskdeck.plugins.catalogue import Plugin, Registry

ENTRY_POINT_GROUP = "riskdeck"
PLUGIN_FILES_VARIABLE = "RISKDECK_PLUGINS"


def get_registry() -> Registry:
    """Everything registered. Plugins are loaded once a process."""
    return _discover(os.environ.get(PLUGIN_FILES_VARIABLE, ""))


def add_plugin_file(path: str | Path) -> None:
    """Load a ``.py`` file as a plugin, here and in the processes that this one starts."""
    file = Path(path).expanduser().resolve()
    if not file.is_file():
        raise InputError(f"The plugin file {path} does not exist.")
    listed = [entry for entry in os.environ.get(PLUGIN_FILES_VARIABLE, "").split(os.pathsep) if entry]
    os.environ[PLUGIN_FILES_VARIABLE] = os.pathsep.join(dict.fromkeys([*listed, str(file)]))


@functools.cache
def _discover(plugin_files: str) -> Registry:
    registry = Registry()
    _load(
        registry,
        Plugin("core", importlib.metadata.version("riskdeck"), "riskdeck", "riskdeck"),
        lambda: importlib.import_module("riskdeck.builtin"),
    )
    # pluggy's own loader stops at the first broken plugin. riskdeck's go first, so they keep their names.
    entries = importlib.metadata.entry_points(group=ENTRY_POINT_GROUP)
    found = [(_describe(entry), entry) for entry in entries]
    for plugin, entry in sorted(found, key=lambda pair: (pair[0].distribution != "riskdeck", pair[0].name)):
        _load(registry, plugin, entry.load)
    for name in filter(None, plugin_files.split(os.pathsep)):
        path = Path(name).resolve()
        module_name = "riskdeck_file_" + re.sub(r"\W", "_", path.stem)
        # A file has no version number, and an edit must still make a sweep run again.
        version = hashlib.sha256(path.read_bytes()).hexdigest()[:12] if path.is_file() else "missing"
        plugin = Plugin(path.stem, version, module_name, path=path)
        _load(registry, plugin, functools.partial(_import_file, module_name, path))
    return registry


def _describe(entry: importlib.metadata.EntryPoint) -> Plugin:
    package = entry.module.partition(".")[0]
    if entry.dist is None:
        return Plugin(entry.name, "unknown", package)
    return Plugin(entry.name, entry.dist.version, package, entry.dist.name)


def _load(registry: Registry, plugin: Plugin, import_plugin: Callable[[], object]) -> None:
    try:
        if any(other.name == plugin.name and other.loaded for other in registry.plugins):
            raise InputError("another plugin has the same name")
        registry.register(import_plugin(), plugin)
    except (Exception, SystemExit) as error:
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        plugin.problems.append(f"not loaded: {reason}")
    registry.plugins.append(plugin)


def _import_file(module_name: str, path: Path) -> ModuleType:
    known = sys.modules.get(module_name)
    if known is not None and known.__file__ == str(path):
        return known
    spec = importlib.util.spec_from_file_location(module_name, path)
    if spec is None or spec.loader is None:
        raise InputError(f"{path} is not a Python file")
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[module_name]
        raise
    return module
