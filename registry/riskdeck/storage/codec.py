"""Turning a tree of ``Storable`` values into JSON plus NumPy, Parquet and NetCDF files, and back."""

import dataclasses
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from riskdeck.errors import InputError
from riskdeck.storage.arrays import Array
from riskdeck.storage.estimators import is_estimator, read_estimator, write_estimator
from riskdeck.storage.storable import Storable, stored_field_name, stored_name

ARRAYS_FILE = "arrays.npz"


def is_sparse(value: object) -> bool:
    return "scipy.sparse" in sys.modules and scipy.sparse.issparse(value)


def is_dataset(value: object) -> bool:
    return "xarray" in sys.modules and isinstance(value, sys.modules["xarray"].Dataset)


class Encoder:
    """Writes the bulky leaves into ``folder`` and returns JSON that points at them."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._arrays: dict[str, Any] = {}
        self._files = 0

    def close(self) -> None:
        if self._arrays:
            np.savez(self._folder / ARRAYS_FILE, allow_pickle=False, **self._arrays)

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic) and not isinstance(value, np.datetime64):
            value = value.item()
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else {"kind": "float", "value": repr(value)}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            return {"kind": "tuple", "value": [self.encode(item) for item in value]}
        if isinstance(value, dict) and all(isinstance(key, str) for key in value):
            return {"kind": "dict", "value": {key: self.encode(item) for key, item in value.items()}}
        if isinstance(value, Storable) and dataclasses.is_dataclass(value):
            cls, saved = type(value), [f for f in dataclasses.fields(value) if f.init]
            fields = {stored_field_name(f): self.encode(getattr(value, f.name)) for f in saved}
            return {"kind": "object", "class": stored_name(cls), "module": cls.__module__, "value": fields}
        return self._encode_library_value(value)

    def _encode_library_value(self, value: Any) -> dict[str, Any]:
        if isinstance(value, np.ndarray):
            return {"kind": "text" if value.dtype == object else "array", "value": self._add_array(value)}
        if is_sparse(value):
            matrix = value.tocsr()
            parts = [self._add_array(part) for part in (matrix.data, matrix.indices, matrix.indptr)]
            return {"kind": "sparse", "value": parts, "shape": [int(size) for size in matrix.shape]}
        if isinstance(value, pd.DataFrame):
            return {"kind": "frame", "value": self._add_frame(value)}
        if isinstance(value, pd.Series):
            file = self._add_frame(value.to_frame("value"))
            return {"kind": "series", "value": file, "name": self.encode(value.name)}
        if isinstance(value, pd.Index):
            file = self._add_frame(pd.DataFrame({"row": np.arange(len(value))}, index=value))
            return {"kind": "index", "value": file}
        if isinstance(value, pd.Timestamp | np.datetime64):
            return {"kind": "timestamp", "value": pd.Timestamp(value).isoformat()}
        if isinstance(value, pd.Period):
            return {"kind": "period", "value": int(value.ordinal), "frequency": value.freqstr}
        if is_dataset(value):
            path = self._next_file("dataset", "nc")
            value.to_netcdf(path, engine="h5netcdf")
            return {"kind": "dataset", "value": path.name}
        if is_estimator(value):
            path = self._next_file("estimator", "skops")
            return {"kind": "estimator", "value": path.name, "version": write_estimator(value, path)}
        raise TypeError(f"A {type(value).__name__} cannot be saved as plain data. See riskdeck.Storable.")

    def _add_array(self, array: Array) -> str:
        if array.dtype == object:
            if not all(isinstance(item, str) for item in array.flat):
                raise TypeError("An array of objects can be saved only if all of them are strings.")
            array = array.astype(str)
        key = f"array_{len(self._arrays)}"
        self._arrays[key] = array
        return key

    def _add_frame(self, frame: pd.DataFrame) -> str:
        path = self._next_file("table", "parquet")
        # Given a path, pyarrow would read characters such as % and ? as parts of a URI.
        with path.open("wb") as file:
            frame.to_parquet(file)
        return path.name

    def _next_file(self, stem: str, suffix: str) -> Path:
        self._files += 1
        return self._folder / f"{stem}_{self._files}.{suffix}"


class Decoder:
    """The inverse of ``Encoder``. ``find_class`` gives the class of an object's node, or refuses it."""

    def __init__(self, folder: Path, find_class: Callable[[dict[str, Any]], type]) -> None:
        self._folder = folder
        self._find_class = find_class
        self._arrays: dict[str, Array] = {}
        if (folder / ARRAYS_FILE).exists():
            with np.load(folder / ARRAYS_FILE, allow_pickle=False) as archive:
                self._arrays = dict(archive)

    def decode(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        value = node["value"]
        match node["kind"]:
            case "float":
                return float(value)
            case "tuple":
                return tuple(self.decode(value))
            case "dict":
                return {key: self.decode(item) for key, item in value.items()}
            case "object":
                cls = self._find_class(node)
                names = {stored_field_name(f): f.name for f in dataclasses.fields(cls)}
                return cls(**{names.get(key, key): self.decode(item) for key, item in value.items()})
            case "array":
                return self._arrays[value]
            case "text":
                return self._arrays[value].astype(object)
            case "sparse":
                parts = tuple(self._arrays[key] for key in value)
                return scipy.sparse.csr_array(parts, shape=tuple(node["shape"]))
            case "frame":
                return self._frame(value)
            case "series":
                return self._frame(value)["value"].rename(self.decode(node["name"]))
            case "index":
                return self._frame(value).index
            case "timestamp":
                return pd.Timestamp(value)
            case "period":
                return pd.Period(ordinal=value, freq=node["frequency"])
            case "estimator":
                return read_estimator(self._folder / Path(value).name, node["version"])
            case "dataset":
                import xarray

                return xarray.load_dataset(self._folder / Path(value).name, engine="h5netcdf")
        raise InputError(f"{self._folder} holds a value of the unknown kind {node['kind']!r}.")

    def _frame(self, name: str) -> pd.DataFrame:
        with (self._folder / Path(name).name).open("rb") as file:
            return pd.read_parquet(file)
