"""Former names of modules, which programs and stored studies still import."""

import importlib
import importlib.abc
import importlib.util
import sys
from collections.abc import Mapping
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any

_MOVED: dict[str, str] = {}


def moved_modules(new_names: Mapping[str, str]) -> None:
    """Make each old module name, and the names below it, import the module under its new name."""
    if not _MOVED:
        sys.meta_path.insert(0, _Importer())
    _MOVED.update(new_names)


def _new_name(name: str) -> str | None:
    old = name
    while old and old not in _MOVED:
        old = old.rpartition(".")[0]
    return _MOVED[old] + name.removeprefix(old) if old else None


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        new = _new_name(name)
        return ModuleSpec(name, self, loader_state=new) if new and importlib.util.find_spec(new) else None

    def get_code(self, name: str) -> CodeType:
        """For ``python -m``."""
        spec: Any = importlib.util.find_spec(_new_name(name) or name)
        return spec.loader.get_code(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)
