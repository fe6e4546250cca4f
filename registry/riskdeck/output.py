"""Tables for a terminal, a spreadsheet or a script. Users' text stays text in each."""

from __future__ import annotations

import json
import re
import sys
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from riskdeck.errors import InputError

Format = Literal["table", "csv", "json"]
FORMATS = ("table", "csv", "json")

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _inert(cell: Any) -> Any:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe leads it."""
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_START) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def printable(text: str) -> str:
    """Text without the control characters that a terminal would obey."""
    return _CONTROL.sub("?", text)


def with_index_shown(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with a meaningful index turned into columns, and one level of column names."""
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.rename_axis([name or "" for name in frame.index.names]).reset_index(
            allow_duplicates=True
        )
    names = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame]
    return frame.set_axis(names, axis="columns")


def to_csv(frame: pd.DataFrame) -> str:
    safe = with_index_shown(frame).rename(columns=_inert)
    for position, kind in enumerate(safe.dtypes):
        if kind.kind not in "biufM":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(_inert))
    return safe.to_csv(index=False, lineterminator="\n")


def format_cell(cell: Any) -> str:
    """Four significant digits, but never fewer than the whole part has."""
    if cell is None or (pd.api.types.is_scalar(cell) and pd.isna(cell)):
        return ""
    if isinstance(cell, float):
        return f"{cell:.0f}" if 1e4 <= abs(cell) < 1e12 else f"{cell:.4g}"
    if isinstance(cell, pd.Timestamp) and cell == cell.normalize():
        return cell.date().isoformat()
    return str(cell)


def to_text(frame: pd.DataFrame) -> str:
    """Aligned columns: numbers to the right, text to the left."""
    columns = []
    for name, values in with_index_shown(frame).items():
        cells = [printable(" ".join(text.splitlines())) for text in (str(name), *map(format_cell, values))]
        width = max(map(len, cells))
        cells.insert(1, "-" * width)
        columns.append(
            [cell.rjust(width) if values.dtype.kind in "iuf" else cell.ljust(width) for cell in cells]
        )
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def write_table(frame: pd.DataFrame, format: Format = "table", path: str | Path | None = None) -> None:
    """Print a table, or write it to ``path``."""
    if format == "csv":
        text = to_csv(frame)
    elif format == "json":
        records = with_index_shown(frame).to_json(
            orient="records", date_format="iso", double_precision=15, default_handler=str
        )
        text = json.dumps(json.loads(records), indent=1) + "\n"
    else:
        text = to_text(frame) + "\n"
    if path is None:
        sys.stdout.write(text)
        return
    try:
        Path(path).write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
