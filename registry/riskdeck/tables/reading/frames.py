"""Columns from a data frame or a Parquet file, whose cells have types already."""

from __future__ import annotations

import functools
import io
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from riskdeck.limits import check_limit
from riskdeck.tables.reading.column import Column
from riskdeck.tables.reading.grid import tidy
from riskdeck.tables.reading.origin import Origin


def read_parquet(data: bytes, origin: Origin) -> pd.DataFrame:
    import pandas.core.arrays.arrow.extension_types  # noqa: F401  (teaches pyarrow about periods)
    import pyarrow.parquet as pq

    try:
        metadata = pq.read_metadata(io.BytesIO(data))
        check_limit("rows", metadata.num_rows, origin.name)
        size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        check_limit("file_bytes", size, f"{origin.name}, unpacked")
        return pq.read_table(pa.BufferReader(data)).to_pandas(
            integer_object_nulls=True
        )  # long ids stay exact
    except (pa.ArrowException, OSError) as error:
        raise origin.error(f"the Parquet file is damaged ({error}). Save it again") from error


def frame_columns(frame: pd.DataFrame, origin: Origin) -> list[Column]:
    """The index, unless it only numbers the rows, and then the columns."""
    check_limit("rows", len(frame), origin.name)
    index = frame.index
    named: list[tuple[Any, pd.Series]] = list(frame.items())
    if index.names != [None] or not (pd.api.types.is_integer_dtype(index) or index.empty):
        levels = [
            ("index" if name is None else name, pd.Series(index.get_level_values(level)))
            for level, name in enumerate(index.names)
            if name is None or name not in frame.columns
        ]
        named = levels + named
    return [_column(_heading(name), values, origin) for name, values in named]


def _heading(name: Any) -> str:
    text = " ".join(map(_text, name)) if isinstance(name, tuple) else _text(name)
    return tidy(pa.array([text]))[0].as_py()


def _column(name: str, values: pd.Series, origin: Origin) -> Column:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object if values.hasnans else values.dtype.categories.dtype)
    if isinstance(values.dtype, pd.PeriodDtype) and not _counts_in_ones(values):
        values = values.dt.start_time
    column = Column(name, functools.partial(_write, values), origin.options.missing)
    if values.dtype.kind in "biuf":
        column.numbers, column.only_numbers = values.to_numpy(dtype=float, na_value=np.nan), True
    elif isinstance(values.dtype, pd.PeriodDtype):
        column.periods = pd.PeriodIndex(values).rename(None)
    elif values.dtype == object and pd.api.types.infer_dtype(values) != "string":
        stored = [float(cell) if isinstance(cell, float | Decimal) else np.nan for cell in values]
        column.numbers = np.array(stored, dtype=float)
    return column


def _counts_in_ones(periods: pd.Series) -> bool:
    return periods.dt.freq.n == 1 and periods.dt.freq.rule_code[0] in "YAQMWD"


def _write(values: pd.Series) -> pa.Array:
    if values.dtype.kind in "iu" or isinstance(values.dtype, pd.StringDtype):
        cells = pa.array(values)
        cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        return tidy(cells.cast(pa.string()).fill_null(""))
    if values.dtype == object:
        return tidy(pa.array(map(_text, values), pa.string()))
    positions, distinct = pd.factorize(values, use_na_sentinel=False)
    return tidy(pa.array(map(_text, distinct), pa.string())).take(positions)


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating) and cell.is_integer():
        return str(int(cell))
    return str(cell).removesuffix(" 00:00:00")
