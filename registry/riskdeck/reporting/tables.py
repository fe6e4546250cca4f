"""Tables as the templates take them: text cells, cut to a length that a reader will look at."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from riskdeck.runs.records import RunRecord
from riskdeck.tables.writing import format_cell
from riskdeck.tracking.store import Store

_STORED_ROWS = 12
_WHOLE_ROWS = 40
_COLUMNS = 24
_CSV_GUARD = re.compile(r"^'(?= *[=+\-@\t\r])")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|-?inf|")


@dataclass(frozen=True)
class ShownTable:
    title: str
    columns: list[str]
    rows: list[list[str]]
    note: str = ""

    @property
    def numeric(self) -> list[bool]:
        return [all(map(_NUMBER.fullmatch, cells)) for cells in zip(*self.rows, strict=True)]


def heading(name: str) -> str:
    """A file's or a key's name as a title."""
    return name[:1].upper() + name[1:].replace("_", " ")


def shown_table(
    title: str, columns: Sequence[Any], rows: Iterable[Sequence[Any]], limit: int, source: str
) -> ShownTable:
    """``source`` says where the whole is, should it be longer than ``limit`` or too wide."""
    first = list(islice(rows, max(limit, _WHOLE_ROWS) + 1))
    kept = first if len(first) <= max(limit, _WHOLE_ROWS) else first[:limit]
    cut = [f"{limit} rows"] * (len(kept) < len(first)) + [f"{_COLUMNS} columns"] * (len(columns) > _COLUMNS)
    return ShownTable(
        title,
        [str(name) for name in columns[:_COLUMNS]],
        [[format_cell(cell) for cell in row[:_COLUMNS]] for row in kept],
        f"The first {' and '.join(cut)}. The whole table is in {source}." if cut else "",
    )


def csv_table(path: Path, source: str, limit: int = _STORED_ROWS) -> ShownTable:
    with path.open(encoding="utf-8", newline="") as file:
        rows = (list(map(_parsed, row)) for row in csv.reader(file))
        return shown_table(heading(path.stem), next(rows, []), rows, limit, source)


def stored_tables(store: Store, run: RunRecord, folder: str) -> list[ShownTable]:
    """Read from the run's CSV files, which needs no plugin."""
    with store.artifact(run, folder) as path:
        paths = sorted(path.glob("*.csv")) if path else []
        tables = [csv_table(file, f"the run's artifact {folder}/{file.name}") for file in paths]
    return [table for table in tables if table.rows]


def _parsed(cell: str) -> str | float:
    """A float only if it was written from one, so that an id such as 007 or 1.10 stays as it is."""
    try:
        if repr(float(cell)) == cell:
            return float(cell)
    except ValueError:
        pass
    return _CSV_GUARD.sub("", cell)


def facts(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """A nested mapping as pairs of text."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from facts(value, f"{prefix}{key} / ")
        elif isinstance(value, list):
            yield f"{prefix}{key}", ", ".join(map(format_cell, value)) or "none"
        else:
            yield f"{prefix}{key}", format_cell(value)
