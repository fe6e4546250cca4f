"""Tables for a terminal, a spreadsheet or a script. Users' text stays text in each."""

from __future__ import annotations

import io
import json
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from riskdeck.errors import InputError

Format = Literal["table", "csv", "json"]
FORMATS = ("table", "csv", "json")

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_WORKSHEET_ROWS = 2**20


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


def to_json(frame: pd.DataFrame) -> str:
    records = with_index_shown(frame).to_json(
        orient="records", date_format="iso", double_precision=15, default_handler=str
    )
    return json.dumps(json.loads(records), indent=1) + "\n"


def _to_workbook(frame: pd.DataFrame) -> bytes:
    shown = with_index_shown(frame)
    if len(shown) >= _WORKSHEET_ROWS:
        raise InputError(f"A worksheet cannot hold {len(shown):,} rows. Write CSV or Parquet instead.")

    def writable(cell: Any) -> Any:
        return printable(cell) if isinstance(cell, str) else cell

    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        shown.map(writable).rename(columns=writable).to_excel(writer, index=False)
        for row in writer.book.active.iter_rows():
            for cell in row:
                # openpyxl stores text such as =A1 as a formula, and #N/A as an error.
                if cell.data_type in ("f", "e"):
                    cell.data_type = "s"
    return content.getvalue()


def _to_parquet(frame: pd.DataFrame) -> bytes:
    return with_index_shown(frame).to_parquet(index=False)


_AS_TEXT = {"table": lambda frame: to_text(frame) + "\n", "csv": to_csv, "json": to_json}
_AS_BYTES = {".xlsx": _to_workbook, ".parquet": _to_parquet}


def write_table(
    frame: pd.DataFrame,
    format: Format | None = None,
    path: str | Path | None = None,
    *,
    inputs: Iterable[str | Path | None] = (),
) -> None:
    """Print a table, or write it to ``path``, unless that is one of the command's ``inputs``.

    Without a ``format``, the screen gets aligned text, and a file JSON, xlsx or Parquet by its suffix, or
    else CSV.

    Examples
    --------
    >>> write_table(pd.DataFrame({"note": ["=1+1"]}), "csv")  # doctest: +NORMALIZE_WHITESPACE
    note
    '=1+1
    """
    if path is None:
        sys.stdout.write(_AS_TEXT[format or "table"](frame))
        return
    file = Path(path).expanduser()
    read = [Path(given).expanduser() for given in inputs if given is not None]
    if file.exists() and any(other.exists() and file.samefile(other) for other in read):
        raise InputError(f"Writing to {path} would overwrite an input file. Choose another --out.")
    suffix = file.suffix.lower()
    if format is None and suffix in _AS_BYTES:
        content = _AS_BYTES[suffix](frame)
    else:
        content = _AS_TEXT[format or ("json" if suffix == ".json" else "csv")](frame).encode()
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
