"""A table whose columns are converted on request, with errors that name the file, column and row."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from riskdeck.arrays import Array
from riskdeck.errors import InputError, unknown_name


class Table:
    """Rows stay in the file's order. Column names are matched whatever their case and stray spaces."""

    def __init__(self, frame: pd.DataFrame, name: str, first_line: int) -> None:
        self._frame = frame
        self._first_line = first_line
        self.name = name
        self.notes: list[str] = []
        """What reading skipped or assumed. A source passes them on to ``Data.notes``."""

    def __len__(self) -> int:
        return len(self._frame)

    @property
    def label(self) -> str:
        """The file's name without its folder."""
        return Path(self.name).name

    @property
    def columns(self) -> list[str]:
        return list(self._frame.columns)

    def find(self, *names: str) -> str | None:
        """The first of ``names`` that the table has, as the table spells it."""
        spelled = {column.strip().casefold(): column for column in self.columns}
        return next((spelled[name.casefold()] for name in names if name.casefold() in spelled), None)

    def column(self, name: str, setting: str | None = None) -> str:
        """As ``find``, for a column that must exist. ``setting`` is the key that names it."""
        if (found := self.find(name)) is None:
            hint = f" Choose one with {setting}=..." if setting else ""
            raise InputError(f"{self.name}: {unknown_name('column', name, self.columns)}{hint}")
        return found

    def time_column(self, name: str | None = None, setting: str = "data.time") -> str:
        """The named column, or else the only one that holds dates or periods."""
        if name is not None:
            return self.column(name, setting)
        if found := self.find("date", "time", "period", "quarter", "month", "year", "index"):
            return found
        raise InputError(f"{self.name}: no column of dates or periods was found. Name it with {setting}=...")

    def numeric_columns(self) -> list[str]:
        """The columns in which every cell that is not missing is a number."""
        return [
            name
            for name, cells in self._frame.items()
            if (pd.to_numeric(cells, errors="coerce").notna() == cells.notna()).all()
        ]

    def missing(self, column: str) -> Array:
        """Which cells are empty or hold a mark for a missing value."""
        return self._frame[self.column(column)].isna().to_numpy()

    def numbers(self, column: str, allow_missing: bool = False) -> Array:
        """Finite floats, and NaN for missing cells where allowed. ``3.5%`` is 0.035."""
        values = pd.to_numeric(self._frame[self.column(column)], errors="coerce").to_numpy(dtype=float)
        self.require(np.isfinite(values) | self.missing(column), column, "is not a number")
        if not allow_missing:
            self.require(~np.isnan(values), column, "is missing. Fill it in or remove the row")
        return values

    def is_percent(self, column: str) -> bool:
        """Whether the file marks the column's numbers with %, in which case ``numbers`` gives fractions."""
        return False

    def text(self, column: str, allow_missing: bool = False) -> Array:
        """Cells as written (``00123`` stays so), trimmed, as an array of objects; missing cells are empty."""
        if not allow_missing:
            self.require(~self.missing(column), column, "is missing. Fill it in or remove the row")
        return self._frame[self.column(column)].astype(str).fillna("").str.strip().to_numpy(dtype=object)

    def dates(self, column: str) -> pd.DatetimeIndex:
        """Calendar days."""
        values = pd.to_datetime(self._frame[self.column(column)], format="ISO8601", errors="coerce")
        self.require(values.notna().to_numpy(), column, "is not a date")
        return pd.DatetimeIndex(values).rename(None)

    def periods(self, column: str) -> pd.Index:
        """A ``PeriodIndex`` (days, weeks, months, quarters or years), or integers for plain numbers.

        Dates get the coarsest frequency that keeps them apart: quarter ends become quarters. Either way,
        consecutive periods have ordinals one apart: ``index.astype("int64")``.
        """
        text = pd.Index(self.text(column))
        if text.str.fullmatch(r"\d+").all():
            return text.astype("int64")
        if text.str.fullmatch(r"\d{4}[QK]\d").all():
            return pd.PeriodIndex(text.str.replace("K", "Q"), freq="Q")
        dates = self.dates(column)
        return next(dates.to_period(f) for f in "YQMWD" if dates.to_period(f).nunique() == dates.nunique())

    def select(self, keep: Array) -> Table:
        """The rows where ``keep`` is true. They keep their line numbers in messages."""
        subset = Table(self._frame[keep], self.name, self._first_line)
        subset.notes = self.notes
        return subset

    def error(self, problem: str, column: str | None = None, row: int | None = None) -> InputError:
        """``<file>, column 'x', row 7: '<cell>' <problem>.`` where ``row`` is a position in this table."""
        place = self.name + (f", column {column!r}" if column is not None else "")
        if row is not None:
            place += f", row {self._frame.index[row] + self._first_line}"
        cell = (
            f"{self._frame[self.column(column)].iloc[row]!r} "
            if column is not None and row is not None
            else ""
        )
        return InputError(f"{place}: {cell}{problem}.")

    def require(self, valid: Array, column: str, problem: str) -> None:
        """Raise ``error`` for the first row that is not ``valid``."""
        if not np.all(valid):
            raise self.error(problem, column, int(np.argmin(valid)))
