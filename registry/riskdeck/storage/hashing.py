"""A hash of what a value holds, whatever file it came from and whatever its class is called."""

import dataclasses
import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from riskdeck.storage.codec import is_sparse
from riskdeck.storage.storable import stored_field_name


def content_hash(value: Any) -> str:
    """SHA-256 of a ``Storable`` tree. Dataclass fields declared ``compare=False`` do not count."""
    digest = hashlib.sha256()
    for chunk in _chunks(value):
        digest.update(len(chunk).to_bytes(8, "little"))
        digest.update(chunk)
    return digest.hexdigest()


def _chunks(value: Any) -> Iterator[bytes]:
    if dataclasses.is_dataclass(value):
        counted = [f for f in dataclasses.fields(value) if f.compare and not _is_idle(f, value)]
        yield from _chunks({stored_field_name(f): getattr(value, f.name) for f in counted})
    elif isinstance(value, dict):
        yield from _chunks(list(value.items()))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _chunks(item)
    elif isinstance(value, pd.DataFrame):
        yield from _chunks([value.index, *((name, column.array) for name, column in value.items())])
    elif isinstance(value, pd.Series):
        yield from _chunks([value.index, value.array])
    elif isinstance(value, pd.arrays.PeriodArray):
        # A panel has few periods, and spelling one is slow.
        codes, periods = value.factorize(use_na_sentinel=False)
        yield from _chunks(np.array(list(map(str, periods)), dtype=object)[codes])
    elif isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
        yield from _chunks(np.asarray(value))
    elif isinstance(value, np.ndarray):
        yield repr(value.shape).encode()
        yield _array_bytes(value)
    elif is_sparse(value):
        matrix = value.tocsr().sorted_indices()
        yield from _chunks([matrix.data, matrix.indices, matrix.indptr])
    else:
        yield repr(value.item() if isinstance(value, np.generic) else value).encode()


def _is_idle(field: dataclasses.Field[Any], value: Any) -> bool:
    return bool(field.metadata.get("optional")) and getattr(value, field.name) is None


def _array_bytes(array: np.ndarray) -> bytes:
    if array.dtype.kind in "biuf":
        # Adding zero turns -0.0 into 0.0, and every NaN gets the same bit pattern.
        numbers = array.astype("<f8") + 0.0
        numbers[np.isnan(numbers)] = np.nan
        return numbers.tobytes()
    if array.dtype.kind == "M":
        return array.astype("<M8[us]").tobytes()
    return "\x1f".join(map(str, array.flat)).encode(errors="surrogatepass")
