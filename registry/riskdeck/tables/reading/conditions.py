"""Conditions on a table's rows, such as ``region=North|South`` and ``year>=2010``."""

from __future__ import annotations

import operator
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskdeck.errors import InputError, unknown_name
from riskdeck.storage.arrays import Array

if TYPE_CHECKING:
    from riskdeck.tables.reading.table import Table

CONDITION = re.compile(r"(.+?)\s*(!=|>=|<=|==?|>|<)\s*(.*)", re.DOTALL)
_ORDERS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}


def rows_where(table: Table, conditions: Sequence[str]) -> Table:
    whole = len(table)
    for condition in conditions:
        name, sign, wanted = CONDITION.findall(condition)[0]
        column = table.column(name)
        keep = (
            _ordered(table, column, sign, wanted) if sign in _ORDERS else _equal(table, column, sign, wanted)
        )
        if not keep.any():
            raise table.error(f"no row is left by data.where={condition}", column)
        table = table.select(keep)
    if conditions:
        table.notes.append(f"{table.label}: data.where keeps {len(table):,} of {whole:,} rows.")
    return table


def _equal(table: Table, column: str, sign: str, wanted: str) -> Array:
    codes, cells = table.levels(column)
    values = [wanted] if wanted in cells else [value.strip() for value in wanted.split("|")]
    folded = cells.str.casefold()
    for value in values:
        if value.casefold() not in folded:
            raise InputError(f"{table.name}, column {column!r}: {unknown_name('value', value, cells[:1000])}")
    matches = [cells == value if value in cells else folded == value.casefold() for value in values]
    return np.any(matches, axis=0)[codes] != (sign == "!=")


def _ordered(table: Table, column: str, sign: str, wanted: str) -> Array:
    """An empty cell fails. A period stands for all its days: ``date<=2020`` keeps December."""
    keep, present = np.zeros(len(table), dtype=bool), ~table.missing(column)
    filled = table.select(present)
    try:
        if column in table.numeric_columns():
            values, bound = filled.numbers(column), float(wanted)
        else:
            period = pd.Period(wanted)
            values = pd.PeriodIndex(filled.periods(column)).asfreq("D", "start")
            bound = period.asfreq("D", "end" if sign in (">", "<=") else "start")
    except InputError:
        raise
    except ValueError:
        raise table.error(
            f"cannot be compared with {wanted!r}. Give a number, or a date as 2024-01-31", column
        ) from None
    keep[present] = _ORDERS[sign](values, bound)
    return keep
