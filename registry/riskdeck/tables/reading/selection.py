"""Which of a file's rows a source gets: ``data.where``, and the groups of ``data.segment``."""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from riskdeck.errors import InputError, unknown_name
from riskdeck.storage.arrays import Array
from riskdeck.storage.settings import Settings
from riskdeck.tables.reading.table import Table

_CONDITION = re.compile(r"(.+?)\s*(!=|>=|<=|==?|>|<)\s*(.*)", re.DOTALL)
_ORDERS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
_BLANK = "(blank)"


@dataclass(frozen=True, kw_only=True)
class Selection(Settings):
    """Keys that every source of a file has, without declaring them."""

    group: ClassVar[str] = "data"

    where: tuple[str, ...] | dict[str, Any] | None = None
    """Conditions that all hold in the rows to keep: ``region=North|South``, ``year>=2010``."""
    segment: tuple[str, ...] | None = None
    """Columns whose values split the rows into groups, each of which is a data set."""
    groups: tuple[str, ...] | None = None
    """Those to run: a group's name, as in ``Spain/male``, one of its values, or a pattern with ``*``."""

    def validate(self) -> None:
        if isinstance(self.where, Mapping):
            listed = {key: value if isinstance(value, list) else [value] for key, value in self.where.items()}
            conditions = [f"{key}={'|'.join(map(str, values))}" for key, values in listed.items()]
            object.__setattr__(self, "where", tuple(conditions))
        valid = all(_CONDITION.fullmatch(text) for text in self.where or ())
        self.require(valid, "where", "conditions such as region=North or year>=2010")
        self.require(bool(self.segment) or not self.groups, "groups", "null without data.segment")

    def __bool__(self) -> bool:
        return bool(self.where or self.segment)

    def kept(self, table: Table) -> Table:
        whole = len(table)
        for condition in self.where or ():
            name, sign, wanted = _CONDITION.findall(condition)[0]
            column = table.column(name)
            keep = (
                _ordered(table, column, sign, wanted)
                if sign in _ORDERS
                else _equal(table, column, sign, wanted)
            )
            if not keep.any():
                raise table.error(f"no row is left by data.where={condition}", column)
            table = table.select(keep)
        if self.where:
            table.notes.append(f"{table.label}: data.where keeps {len(table):,} of {whole:,} rows.")
        return table

    def picked(self, names: list[str]) -> list[str]:
        chosen: set[str] = set()
        for pick in self.groups or ():
            found = (
                [pick]
                if pick in names
                else [n for n in names if pick in n.split("/") or fnmatchcase(n, pick)]
            )
            if not found:
                raise unknown_name("group", pick, names)
            chosen.update(found)
        return [name for name in names if name in chosen or not self.groups]


def _cells(table: Table, column: str) -> tuple[Array, pd.Index]:
    """Each row's position among the distinct cells, in which ``10.0`` is ``10``."""
    codes, written = pd.factorize(table.text(column, allow_missing=True))
    merged, cells = pd.factorize(
        pd.Index(written, dtype=str).str.replace(r"^(-?\d+)\.0+$", r"\1", regex=True)
    )
    return merged[codes], cells


def groups_of(table: Table, columns: tuple[str, ...]) -> dict[str, Array]:
    """The positions of each group's rows, by its name: its values, joined by slashes."""
    parts = [_cells(table, table.column(name, "data.segment")) for name in columns]
    rows = pd.DataFrame({at: codes for at, (codes, _) in enumerate(parts)})
    groups = {}
    for key, members in rows.groupby(list(rows), sort=False):
        name = "/".join(cells[code] or _BLANK for code, (_, cells) in zip(key, parts, strict=True))
        if name in groups:
            raise table.error(f"two groups of data.segment are both called {name!r}. Rename a value")
        groups[name] = members.index.to_numpy()
    return dict(sorted(groups.items()))


def _equal(table: Table, column: str, sign: str, wanted: str) -> Array:
    codes, cells = _cells(table, column)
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
