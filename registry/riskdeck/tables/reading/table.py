"""A table whose columns are converted on request, with errors that name the file, column and row."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from riskdeck.errors import InputError, unknown_name
from riskdeck.storage.arrays import Array
from riskdeck.tables.periods import to_periods
from riskdeck.tables.reading.column import Column
from riskdeck.tables.reading.conditions import rows_where
from riskdeck.tables.reading.contents import Contents
from riskdeck.tables.reading.dates import Times
from riskdeck.tables.reading.decoding import encoding_doubt
from riskdeck.tables.reading.grid import distinct_cells, to_mask
from riskdeck.tables.reading.kinds import is_value
from riskdeck.tables.reading.names import loose
from riskdeck.tables.reading.numbers import WHOLE_NUMBER, is_number
from riskdeck.tables.reading.origin import excerpt
from riskdeck.tables.reading.split_periods import JOINED_NAME

TIME_NAMES = re.compile(
    "date|time|period|quarter|month|week|year|timeperiod|yearmonth|yyyymm|yyyymmdd|datum|dato|fecha|periode|période"
    "|periodo|tid|quartal|kvartal|trimestre|monat|måned|mois|mese|jahr|år|année|annee|anno|año|jaar|rok|vuosi"
)
UNIT_NAMES = {
    "D": "date",
    "W": "week",
    "M": "month",
    "Q": "quarter",
    "H": "half-year",
    "Y": "year",
    "N": "number",
}
_NOT_A_TIME = "is not a date or a period such as 2024-01-31, 2024Q1 or 2024M01"


class Table:
    """Rows stay in the file's order. Column names are matched whatever their case and stray spaces.

    ``read_table`` makes one.
    """

    def __init__(self, contents: Contents, rows: Array | None = None, hidden: tuple[str, ...] = ()) -> None:
        self._contents, self._hidden = contents, hidden
        self._origin = contents.origin
        self._rows = np.arange(len(contents.lines)) if rows is None else rows
        self._is_whole = rows is None
        self.name = contents.origin.name
        self.notes: list[str] = contents.origin.notes
        """What reading skipped or assumed. A source passes them on to ``Data.notes``."""

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def label(self) -> str:
        """The file's name without its folder."""
        return self._origin.label

    @property
    def titles(self) -> list[str]:
        """The lines that stand above the header."""
        return list(self._origin.titles)

    @property
    def period_parts(self) -> list[str]:
        """The columns, such as a year and a month, from which the column ``period`` was joined."""
        return [column.name for column in self._contents.period_parts]

    @property
    def sheets(self) -> list[str]:
        """In a workbook of several tables, their sheets' names."""
        return list(self._origin.sheets)

    @property
    def columns(self) -> list[str]:
        """The names, all different. A column without a heading is ``column<position>``."""
        return [name for name in self._contents.names.columns if name not in self._hidden]

    def find(self, *names: str) -> str | None:
        """The first of ``names`` that the table has, as the table spells it."""
        return self._contents.names.find(names)

    def column(self, name: str, setting: str | None = None) -> str:
        """As ``find``, for a column that must exist. ``setting`` is the key that names it."""
        if (found := self.find(name)) is not None:
            return found
        hint = f" Choose one with {setting}=..." if setting else ""
        if set(self._origin.doubtful_letters) & set("".join(self.columns)):
            hint += f" If the names look garbled, set {self._origin.setting('encoding')}"
        elif (header := self._origin.facts.get("header", "row 1")) != "row 1":
            hint += f" The header is {header}; {self._origin.setting('header_row', 'N')} moves it."
        raise InputError(f"{self.name}: {unknown_name('column', name, self.columns)}{hint}")

    def time_column(self, name: str | None = None, setting: str = "data.time") -> str:
        """The named column, or else the only one that holds dates or periods.

        Plain numbers count as periods under a heading such as ``year`` or ``period``. A quarter or a month
        beside a column of years stands for the column ``period``, which joins the two.
        """
        parts = [column.name for column in self._contents.period_parts]
        if name is not None and (named := self.column(name, setting)) not in parts[1:]:
            return named
        if parts:
            return JOINED_NAME
        columns = self._contents.names.columns.values()
        dated = [column.name for column in columns if column.kind == "period" or column.periods is not None]
        headed = [column.name for column in columns if TIME_NAMES.fullmatch(loose(column.name))]
        found = dated if len(dated) == 1 and dated[0] in headed else list(dict.fromkeys(dated + headed))
        found = found or [column.name for column in columns if self._holds_coded_dates(column)]
        if len(found) == 1:
            return found[0]
        problem = "no column of dates or periods was found"
        if found:
            problem = f"several columns hold dates or periods: {', '.join(map(repr, found))}"
        raise InputError(f"{self.name}: {problem}. Name the one to use with {setting}=...")

    def numeric_columns(self) -> list[str]:
        """The columns with a heading in which every cell that is not missing is a number.

        A column of numbers that is left out, for a stray word or for want of a heading, gets a note.
        """
        found = []
        for name, column in self._contents.names.columns.items():
            if column.kind == "period" or (column.kind == "text" and len(self) == len(self._contents.lines)):
                continue
            if column in self._contents.period_parts or name in self._hidden:
                continue
            mark = self._contents.decimal_mark(column) or "point"
            invalid = np.isnan(self._contents.numbers(column, mark).values[self._rows]) & ~self.missing(name)
            if name in self._contents.names.unnamed:
                self._origin.note(f"{name} has no heading, so it is used only if it is asked for")
            elif not invalid.any():
                found.append(name)
            elif column.kind == "number":
                row = int(np.argmax(invalid))
                cell = f"row {self._line(row)} holds {excerpt(self._cell(name, row))}"
                self._origin.note(f"column {name!r} does not count as numeric, because {cell}")
        return found

    def missing(self, column: str) -> Array:
        """Which cells are empty or hold a mark for a missing value."""
        return self._own(self._column(column).missing)

    def numbers(self, column: str, allow_missing: bool = False) -> Array:
        """Finite floats, and NaN for missing cells where allowed. ``3.5%`` is 0.035."""
        cells = self._column(column)
        mark = self._contents.decimal_mark(cells)
        numbers = self._contents.numbers(cells, mark or "point")
        values = self._own(numbers.values)
        if (invalid := np.isnan(values) & ~self.missing(column)).any():
            row = int(np.argmax(invalid))
            problem = "is not a number"
            if re.search("[.,]", cell := self._cell(column, row)) and is_number(cell):
                setting = self._origin.setting("decimal")
                problem += f" if the decimal mark is a {mark or 'point'}. Mend it, or set {setting}"
            raise self.error(problem, column, row)
        if not allow_missing:
            self._require_filled(column)
        if mark is None:
            self._require_one_reading(
                column, values, self._contents.numbers(cells, "comma").values[self._rows]
            )
        elif not (cells.only_numbers or self._origin.options.decimal):
            self._note_assumed_mark(cells, mark)
        if numbers.units is not None and (counted := abs(values) > 0).any():
            self._require_one_unit(column, numbers.units[self._rows], counted)
        return values

    def is_percent(self, column: str) -> bool:
        """Whether the file marks the column's numbers with %, in which case ``numbers`` gives fractions."""
        cells = self._column(column)
        units = self._contents.numbers(cells, self._contents.decimal_mark(cells) or "point").units
        return units is not None and bool(np.any(units[self._rows] == 1))

    def text(self, column: str, allow_missing: bool = False) -> Array:
        """Cells as written (``00123`` stays so), trimmed, as an array of objects; missing cells are empty."""
        if not allow_missing:
            self._require_filled(column)
        texts, positions = self._distinct(column)
        return np.array(texts, dtype=object)[positions]

    def levels(self, column: str) -> tuple[Array, pd.Index]:
        """For a column of codes: each row's position among its different levels, and those levels."""
        texts, positions = self._distinct(column)
        merged, levels = pd.factorize(pd.Index([self.level(text) for text in texts], dtype=str))
        return merged[positions], levels

    @staticmethod
    def level(cell: str) -> str:
        """The level that a cell stands for: itself, except that ``10.0`` is ``10``."""
        return re.sub(WHOLE_NUMBER, r"\1", cell) if "." in cell else cell

    def _distinct(self, column: str) -> tuple[list[str], Array]:
        cells = self._column(column).cells
        cells = cells if self._is_whole else cells.take(self._rows)
        letters = self._origin.doubtful_letters
        if letters and (doubtful := to_mask(pc.match_substring_regex(cells, f"[{letters}]"))).any():
            row = int(np.argmax(doubtful))
            raise self.error(encoding_doubt(self._cell(column, row), self._origin), column, row)
        return distinct_cells(cells)

    def dates(self, column: str) -> pd.DatetimeIndex:
        """Calendar days. A time of day is dropped, and its time zone is not applied."""
        times, positions = self._times(column)
        self.require(times.units[positions] == "D", column, "is not a date such as 2024-01-31 or 31.01.2024")
        self._require_one_order(column, times, positions)
        return pd.DatetimeIndex(times.days[positions].astype("M8[us]"))

    def periods(self, column: str, frequency: str | None = None) -> pd.Index:
        """A ``PeriodIndex`` (days, weeks, months, quarters or years), or integers for plain numbers.

        Dates get the frequency that their spacing shows: quarter ends become quarters, also where one is
        absent. Either way, consecutive periods have ordinals one apart: ``index.astype("int64")``. Dates stay
        on the calendar, so four-weekly ones are every fourth week, and working days are days with gaps.

        A few dates do not show their frequency. A pandas ``frequency`` applies where the cells are dates.
        """
        periods = self._periods(column)
        if frequency is None or not isinstance(periods, pd.PeriodIndex) or periods.freqstr == frequency:
            return periods
        try:
            return self.dates(column).to_period(frequency)
        except InputError:
            # A label such as 2020Q1 does not say when the financial year ends.
            quarters = periods.freqstr[0] == frequency[0] == "Q"
            return pd.PeriodIndex(periods.astype(str), freq=frequency) if quarters else periods

    def _periods(self, column: str) -> pd.Index:
        if (stored := self._column(column).periods) is not None:
            self._require_filled(column)
            return stored[self._rows]
        times, positions = self._times(column)
        units, counts = times.units, np.bincount(positions, minlength=len(times.units))
        self.require((units != "")[positions], column, _NOT_A_TIME)
        unit = max(UNIT_NAMES, key=lambda unit: (counts[units == unit].sum(), unit == "N"))
        problem = f"is not a {UNIT_NAMES[unit]}, as the column's other cells are"
        self.require((units == unit)[positions], column, problem)
        if unit == "N":
            return pd.Index(times.whole_numbers[positions])
        used = counts > 0
        periods = to_periods(times.days[used], unit)
        if times.rival_days is not None and not periods.equals(to_periods(times.rival_days[used], unit)):
            self._require_one_order(column, times, positions)
        return periods[(np.cumsum(used) - 1)[positions]]

    def select(self, keep: Array) -> Table:
        """The rows where ``keep`` is true. They keep their line numbers in messages."""
        return Table(self._contents, self._rows[keep], self._hidden)

    def where(self, *conditions: str) -> Table:
        """The rows that meet these conditions, written as for ``data.where``."""
        return rows_where(self, conditions)

    def hiding(self, *columns: str) -> Table:
        """With these columns no longer listed, so that no source takes them for an input."""
        return Table(self._contents, self._rows, (*self._hidden, *map(self.column, columns)))

    def error(self, problem: str, column: str | None = None, row: int | None = None) -> InputError:
        """``<file>, column 'x', row 7: '<cell>' <problem>.`` where ``row`` is a position in this table."""
        place = self.name + (f", column {column!r}" if column is not None else "")
        if row is not None:
            place += f", row {self._line(row)}"
        if column is not None and row is not None:
            cell = self._cell(column, row)
            problem = f"{excerpt(cell) if cell else 'the cell'} {problem}"
        return InputError(f"{place}: {problem}{'' if problem.endswith('...') else '.'}")

    def require(self, valid: Array, column: str, problem: str) -> None:
        """Raise ``error`` for the first row that is not ``valid``."""
        if not np.all(valid):
            raise self.error(problem, column, int(np.argmin(valid)))

    def _column(self, name: str) -> Column:
        return self._contents.names.columns[self.column(name)]

    def _own(self, values: Array) -> Array:
        """A copy of this table's rows of a whole column."""
        return values.copy() if self._is_whole else values[self._rows]

    def _line(self, row: int) -> int:
        return int(self._contents.lines[self._rows[row]])

    def _cell(self, column: str, row: int) -> str:
        return self._column(column).written[int(self._rows[row])].as_py()

    def _holds_coded_dates(self, column: Column) -> bool:
        """As ``default_date`` with Excel's day numbers does."""
        if column.kind != "number" or not any(
            map(TIME_NAMES.fullmatch, re.split(r"[\W_]", column.name.lower()))
        ):
            return False
        return "N" not in self._contents.times(column).units and any(self._contents.times(column).units)

    def _require_filled(self, column: str) -> None:
        if (missing := self.missing(column)).any():
            row = int(np.argmax(missing))
            problem = "is missing. Fill it in or remove the row"
            if self._cell(column, row) and self._column(column).kind == "text":
                problem += f"; if it is a real value, set {self._origin.setting('missing', '[]')}"
            raise self.error(problem, column, row)

    def _require_one_reading(self, column: str, point: Array, comma: Array) -> None:
        if (differs := abs(point - comma) > 0).any():
            row = int(np.argmax(differs))
            problem = (
                f"is {point[row]:g} if the decimal mark is a point and {comma[row]:g} if it is a comma, and "
                f"the file does not show which. Set {self._origin.setting('decimal', 'point', 'comma')}"
            )
            raise self.error(problem, column, row)

    def _note_assumed_mark(self, column: Column, mark: str) -> None:
        evidence = self._contents.evidence(column)
        if evidence.proven or not evidence.seen:
            return
        if evidence.seen != {"point"} or self._contents.marks_proven_beside(column) != {"point"}:
            setting = self._origin.setting("decimal")
            self._origin.note(f"the decimal mark is taken to be a {mark}; {setting} changes that")

    def _require_one_unit(self, column: str, units: Array, counted: Array) -> None:
        """3.5% beside 4 may mean 4% or 400%. An amount with no currency sign is in no such doubt."""
        if not np.any(units[counted] == 1):
            counted = counted & (units > 0)
        usual = np.bincount(units[counted], minlength=1).argmax()
        problem = "is not in the unit of the column's other cells. Give all of them the same sign, or none"
        self.require(~counted | (units == usual), column, problem)

    def _times(self, column: str) -> tuple[Times, Array]:
        self._require_filled(column)
        cells = self._column(column)
        if cells.kind == "text":  # refuse a million names without parsing each
            start = cells.written.take(self._rows[:100]).to_pylist()
            self.require(np.array(list(map(is_value, start))), column, _NOT_A_TIME)
        if cells.name == JOINED_NAME and (parts := self._contents.period_parts):
            headings = " and ".join(repr(part.name) for part in parts)
            self._origin.note(f"the columns {headings} are read together, as the column {JOINED_NAME!r}")
        times = self._contents.times(cells)
        if times.half_converted:
            raise self.error(
                "only the dates whose day is at most 12 are in ISO form, as when a spreadsheet has swapped "
                "their day and month. Check them, and if they are right set "
                + self._origin.setting("dates", times.orders[0]),
                column,
            )
        for assumption in times.assumptions:
            self._origin.note(f"in column {self.column(column)!r}, {assumption}")
        return times, self._own(times.positions)

    def _require_one_order(self, column: str, times: Times, positions: Array) -> None:
        if times.rival_days is not None and (differs := (times.days != times.rival_days)[positions]).any():
            row = int(np.argmax(differs))
            readings = [days[positions[row]] for days in (times.days, times.rival_days)]
            problem = (
                f"could be {' or '.join(str(day) for day in readings if not np.isnat(day))}, and the file "
                f"does not show the order of its dates. Set {self._origin.setting('dates', *times.orders)}"
            )
            raise self.error(problem, column, row)
