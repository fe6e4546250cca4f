"""Classes that may be rebuilt from a saved file, and the names that they are saved under."""

import dataclasses
from collections import defaultdict
from typing import Any

_NAMES: dict[type, str] = {}
_CLASSES: dict[str, dict[str, type]] = defaultdict(dict)
_OLD_PATHS: dict[str, str] = {}


class Storable:
    """Base of dataclasses that riskdeck saves and hashes field by field.

    A field may hold ``None``, a bool, number or string, a list, tuple or string-keyed dict, a NumPy array,
    a SciPy sparse matrix, a pandas frame, series, index, timestamp or period, an xarray dataset, a
    scikit-learn estimator, or another ``Storable``.

    A class is saved as ``package:ClassName``, so it may move within its package. To change a released class
    and still open what it saved:

    - rename it with ``class New(Storable, stored_as="Old")``;
    - rename a field with ``field(metadata={"stored_as": "old"})``;
    - add a field with a default. ``field(default=None, metadata={"optional": True})`` also leaves the hash
      as it was while it is ``None``.

    Format 1 named classes as ``package.module:ClassName``. Where the package and class name of such a path
    do not lead to the class, it declares the path as ``old_path``.
    """

    def __init_subclass__(cls, *, stored_as: str = "", old_path: str = "", **options: Any) -> None:
        super().__init_subclass__(**options)
        name = _NAMES[cls] = f"{cls.__module__.partition('.')[0]}:{stored_as or cls.__name__}"
        _CLASSES[name][cls.__module__] = cls
        if old_path:
            _OLD_PATHS[old_path] = name


def stored_name(cls: type[Storable]) -> str:
    return _NAMES[cls]


def stored_field_name(field: dataclasses.Field[Any]) -> str:
    return field.metadata.get("stored_as", field.name)


def name_of_old_path(path: str) -> str:
    """The stored name of the class that format 1 called ``module:ClassName``."""
    module, _, class_name = path.partition(":")
    return _OLD_PATHS.get(path, f"{module.partition('.')[0]}:{class_name}")


def class_named(name: str, module: str) -> type | None:
    """The imported class of that stored name. ``module`` only tells namesakes within a package apart."""
    namesakes = _CLASSES.get(name, {})
    return next(iter(namesakes.values())) if len(namesakes) == 1 else namesakes.get(module)
