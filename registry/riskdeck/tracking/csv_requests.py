"""Letting MLflow's scoring server read CSV for a signature that leaves its columns' types open.

The server asks the signature for pandas types, and gives up on ``AnyType``. Fixed types would make MLflow
refuse whole numbers in a frame, and no signature would make it read the id 007 as 7.
"""

from __future__ import annotations

from typing import Any

from mlflow.types import Schema
from mlflow.types.schema import AnyType

_pandas_types = Schema.pandas_types


def read_open_columns_as_text() -> None:
    """Changes only a call that would raise, so other models in the process are not affected."""
    Schema.pandas_types = _text_if_open  # type: ignore[method-assign]


def _text_if_open(self: Schema) -> list[Any]:
    if all(isinstance(column.type, AnyType) for column in self.inputs):
        return [str] * len(self.inputs)
    return _pandas_types(self)
