"""All the rows of a table. Columns are converted here, so that the whole file counts as evidence."""

from __future__ import annotations

import numpy as np
import pyarrow.compute as pc

from riskdeck.storage.arrays import Array
from riskdeck.tables.reading.column import Column
from riskdeck.tables.reading.dates import Times, proven_order, read_times
from riskdeck.tables.reading.decimal_mark import MarkEvidence, choose_mark, weigh
from riskdeck.tables.reading.flags import without_flags
from riskdeck.tables.reading.grid import to_mask
from riskdeck.tables.reading.names import Names
from riskdeck.tables.reading.numbers import Numbers, parse_numbers
from riskdeck.tables.reading.options import DateOrder, DecimalMark
from riskdeck.tables.reading.origin import Origin
from riskdeck.tables.reading.split_periods import find_split_period


class Contents:
    def __init__(self, columns: list[Column], lines: Array, origin: Origin) -> None:
        columns = without_flags(columns, len(lines), origin)
        split = find_split_period(columns)
        self.period_parts = [] if split is None else split.parts
        """The columns of a year and what lies within it, from which one more column was joined."""
        self.names = Names(columns if split is None else [*columns, split.joined], origin)
        self.lines = lines
        self.origin = origin
        self._evidence: dict[Column, MarkEvidence] = {}
        self._proven_marks: dict[Column, DecimalMark] | None = None
        self._numbers: dict[tuple[Column, DecimalMark], Numbers] = {}
        self._times: dict[Column, Times] = {}

    def evidence(self, column: Column) -> MarkEvidence:
        if column not in self._evidence:
            self._evidence[column] = weigh(column.typed_cells)
        return self._evidence[column]

    def decimal_mark(self, column: Column) -> DecimalMark | None:
        """``None`` where the file leaves it open."""
        if column.only_numbers:
            return "point"
        return self.origin.options.decimal or choose_mark(
            self.evidence(column), lambda: self.marks_proven_beside(column), self.origin.separator
        )

    def marks_proven_beside(self, column: Column) -> set[DecimalMark]:
        if self._proven_marks is None:
            written = (c for c in self.names.columns.values() if c.kind == "number" and not c.only_numbers)
            self._proven_marks = {c: mark for c in written if (mark := self.evidence(c).proven)}
        return {mark for other, mark in self._proven_marks.items() if other is not column}

    def numbers(self, column: Column, decimal: DecimalMark) -> Numbers:
        if (column, decimal) not in self._numbers:
            self._numbers[column, decimal] = _numbers(column, decimal)
        return self._numbers[column, decimal]

    def times(self, column: Column) -> Times:
        def orders_elsewhere() -> set[DateOrder]:
            others = (c for c in self.names.columns.values() if c is not column and c.kind == "period")
            return {order for other in others for order in proven_order(other.cells)}

        if column not in self._times:
            self._times[column] = read_times(column.cells, self.origin.options.dates, orders_elsewhere)
        return self._times[column]


def _numbers(column: Column, decimal: DecimalMark) -> Numbers:
    if column.numbers is None:
        return parse_numbers(column.cells, decimal)
    stored = np.where(np.isfinite(column.numbers) & ~column.missing, column.numbers, np.nan)
    if column.only_numbers:
        return Numbers(stored)
    typed, is_stored = parse_numbers(column.typed_cells, decimal), ~np.isnan(stored)
    percent = is_stored & to_mask(pc.ends_with(column.written, "%"))
    units = np.where(percent, 1, 0 if typed.units is None else typed.units)
    return Numbers(np.where(is_stored, stored, typed.values), units if units.any() else None)
