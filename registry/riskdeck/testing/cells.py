"""The arrays inside any task's data or query, found and replaced without knowing its class."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from riskdeck.storage.arrays import Array
from riskdeck.storage.codec import is_sparse
from riskdeck.storage.hashing import content_hash

Path = tuple[Any, ...]


def _members(value: Any) -> dict[Any, Any] | None:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict | pd.DataFrame):
        return dict(value.items())
    return dict(enumerate(value)) if isinstance(value, list | tuple) else None


def _walk(value: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    if (members := _members(value)) is None:
        yield path, value
        return
    for name, member in members.items():
        yield from _walk(member, (*path, name))


def numbers(value: Any) -> dict[Path, Array]:
    """Every array of numbers, by the fields and keys that lead to it."""
    arrays = {
        path: np.asarray(leaf) for path, leaf in _walk(value) if isinstance(leaf, np.ndarray | pd.Series)
    }
    return {path: array for path, array in arrays.items() if array.dtype.kind in "biuf" and array.size > 1}


def replaced(value: Any, path: Path, array: Array) -> Any:
    """A copy of ``value`` with ``array`` at ``path``."""
    if not path:
        return pd.Series(array, value.index, name=value.name) if isinstance(value, pd.Series) else array
    members = _members(value) or {}
    member = replaced(members[path[0]], path[1:], array)
    if isinstance(value, dict | pd.DataFrame):
        value = value.copy()
        value[path[0]] = member
        return value
    if isinstance(value, list | tuple):
        return type(value)((members | {path[0]: member}).values())
    return dataclasses.replace(value, **{path[0]: member})


def moved(array: Array, cells: Any) -> Array:
    """With these flat positions at the farther end of the array's own range, so that they stay valid."""
    values = array.astype(float)
    low, high = np.nanmin(values), np.nanmax(values)
    chosen = values.flat[cells]
    values.flat[cells] = np.where(np.isnan(chosen), np.nan, np.where(chosen - low > high - chosen, low, high))
    return values.astype(array.dtype)


def first_difference(first: Any, second: Any) -> str | None:
    """Where two values differ, as in ``query.outcome``. Fields that a content hash leaves out count too."""
    ours, theirs = _hashes(first), _hashes(second)
    paths = (path for path in ours | theirs if ours.get(path) != theirs.get(path))
    return next((".".join(map(str, path)) for path in paths), None)


def _hashes(value: Any, path: Path = (), depth: int = 3) -> dict[Path, str]:
    hashes = {}
    for place, leaf in _walk(value, path):
        if isinstance(leaf, np.ndarray | np.generic | pd.Series | pd.Index | int | float | str) or is_sparse(
            leaf
        ):
            hashes[place] = content_hash(leaf)
        elif depth and hasattr(leaf, "__dict__") and not callable(leaf):
            hashes |= _hashes(vars(leaf), place, depth - 1)
    return hashes
