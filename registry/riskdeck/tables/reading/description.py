"""How each column of a table was understood, for people to check."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskdeck.errors import InputError
from riskdeck.tables.reading.column import Column
from riskdeck.tables.reading.contents import Contents
from riskdeck.tables.reading.names import loose
from riskdeck.tables.reading.origin import excerpt
from riskdeck.tables.reading.table import TIME_NAMES, UNIT_NAMES, Table
from riskdeck.tables.writing import format_cell


def describe_columns(contents: Contents) -> tuple[pd.DataFrame, list[str]]:
    """A row a column, and the message that each column in doubt would give if it were used."""
    table = Table(contents)
    rows, problems = [], []
    for name, column in contents.names.columns.items():
        try:
            kind, values = _describe(table.select(~column.missing), column, contents)
        except InputError as error:
            kind, values = column.kind, "see below"
            problems.append(str(error).removeprefix(f"{table.name}, "))
        rows.append((name, kind, values, int(column.missing.sum())))
    return pd.DataFrame(rows, columns=["column", "kind", "values", "missing"]), problems


def decimal_marks(contents: Contents) -> list[str]:
    """The marks of the columns that show one."""
    written = (c for c in contents.names.columns.values() if c.kind == "number" and not c.only_numbers)
    marked = (c for c in written if contents.evidence(c).proven or contents.evidence(c).seen)
    return sorted({contents.decimal_mark(column) or "unclear" for column in marked})


def _describe(table: Table, column: Column, contents: Contents) -> tuple[str, str]:
    name = column.name
    if not len(table):
        return "empty", ""
    if column.kind == "period" or column.periods is not None or TIME_NAMES.fullmatch(loose(name)):
        return _describe_times(table, column, contents)
    if column.kind == "number":
        return _describe_numbers(table, column, contents)
    distinct = pd.unique(table.text(name))
    shown = ", ".join(excerpt(text, 20) for text in distinct[:3]) + (", ..." if len(distinct) > 3 else "")
    return "text", f"{len(distinct):,} different: {shown}"


def _describe_numbers(table: Table, column: Column, contents: Contents) -> tuple[str, str]:
    parsed = contents.numbers(column, contents.decimal_mark(column) or "point").values[~column.missing]
    odd = np.isnan(parsed)
    values = table.select(~odd).numbers(column.name)
    span = f"{format_cell(values.min())} to {format_cell(values.max())}" if len(values) else "none"
    if odd.any():
        first = np.flatnonzero(~column.missing)[np.argmax(odd)]
        example = f"{excerpt(column.written[first].as_py(), 20)} in row {contents.lines[first]}"
        return "number and text", f"{span}, and {odd.sum():,} like {example}"
    if table.is_percent(column.name):
        return "percent, as fraction", span
    return "number" if np.any(values % 1) else "whole number", span


def _describe_times(table: Table, column: Column, contents: Contents) -> tuple[str, str]:
    periods = table.periods(column.name)
    if not isinstance(periods, pd.PeriodIndex):
        return "period number", f"{periods.min()} to {periods.max()}"
    unit = UNIT_NAMES.get(periods.freqstr[0], "year")
    if column.periods is not None or "D" not in contents.times(column).units:
        return unit, f"{periods.min()} to {periods.max()}"
    dates = table.dates(column.name)
    return "date" if unit == "date" else f"date, by {unit}", f"{dates.min().date()} to {dates.max().date()}"
