"""Telling the header from the titles above it and the data below it."""

from __future__ import annotations

import re
import statistics
from collections import Counter
from dataclasses import dataclass

from riskdeck.tables.reading.kinds import Kind, is_value, kind_of, usual_kind

_UNIT = re.compile(r"[(\[].*[)\]]|\W{1,3}|(?i:eur|usd|gbp|chf|jpy|nok|sek|dkk|bps?|percent|y+-m+-d+)")
_KEY_AND_VALUE = re.compile(r"[^:]*[^\W\d][^:]*:( .*)?")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Shape:
    """What the rows near the top of a file have in common, and how one row compares with that."""

    def __init__(self, rows: list[Row], spaced: bool) -> None:
        self.spaced = spaced
        several = [row for row in rows if len(row.filled) > 1]
        lone_values = sum(len(row.filled) == 1 and is_value(row.filled[0]) for row in rows)
        body = several if several and (len(several) > 1 or not lone_values) else rows
        sizes = Counter(len(row.cells) for row in body)
        self.size = max(sizes, key=lambda size: (sizes[size], size))
        self.fill = statistics.median_high(len(row.filled) for row in body)
        body = [row for row in body if 2 * len(row.filled) > self.fill]
        self.first = min(row.cells.index(row.filled[0]) for row in body)
        """The position of the first column in use."""
        self.kinds: list[Kind] = [
            usual_kind((row.cell(position) for row in body[1:] or body), share=1 / 3)
            for position in range(self.size)
        ]
        self.value_columns = [at for at, kind in enumerate(self.kinds) if kind in ("number", "period")]
        self.text_columns = [at for at, kind in enumerate(self.kinds) if kind == "text"]

    def matches(self, row: Row) -> int:
        """How many cells hold the number or date that their column usually does."""
        return sum(kind_of(row.cell(at)) == self.kinds[at] for at in self.value_columns)

    def misfits(self, row: Row) -> list[str]:
        """The cells that hold something else."""
        return [
            row.cell(at)
            for at in self.value_columns
            if kind_of(row.cell(at)) not in ("missing", self.kinds[at])
        ]

    def is_complete(self, row: Row) -> bool:
        """Whether the row could name every column, the first perhaps excepted."""
        return len(set(row.filled)) + (not row.cell(self.first)) >= self.fill

    def is_wide(self, row: Row) -> bool:
        """Whether the row spans the table, as a title does not."""
        if self.spaced and len(row.cells) not in (self.size, self.size - row.filled[0].isidentifier()):
            return False
        start = row.filled[0]
        if _KEY_AND_VALUE.fullmatch(start) and not row.filled[-1].endswith(":"):
            return self.fill > 2 and self.is_complete(row)
        if start.startswith(("#", "```", "sep=")):
            return self.fill > 1 and self.is_complete(row) and ": " not in start and start[0] == "#"
        return 2 * (len(row.filled) + (not row.cell(self.first))) > self.fill

    def is_data(self, row: Row) -> bool:
        return self.matches(row) > 0 and not self.misfits(row)


def find_header(rows: list[Row], shape: Shape) -> list[Row]:
    """The consecutive rows that name the columns. Where in doubt a row is data, and so gets checked."""
    top = next((at for at, row in enumerate(rows) if shape.is_wide(row)), 0)
    if shape.fill == 1:
        first_value = next((at for at, row in enumerate(rows) if shape.is_data(row)), 0)
        words = [row for row in rows[:first_value] if shape.misfits(row) and shape.is_wide(row)]
        return [next((row for row in words if " " not in row.filled[0]), words[-1]) if words else rows[top]]
    data = (at for at in range(top + 1, len(rows)) if shape.is_data(rows[at]))
    first_data = next((at for at in data if not _names_columns(rows, at, top, shape)), None)
    if first_data is None:
        return [next((row for row in rows[top : top + 5] if shape.is_complete(row)), rows[top])]
    bottom = next((at for at in range(first_data - 1, top, -1) if _names_columns(rows, at, top, shape)), top)
    start = next(at for at in range(bottom, top - 1, -1) if at == top or shape.is_wide(rows[at]))
    for at in range(start - 1, top - 1, -1):
        if rows[at].line + 1 < rows[at + 1].line or len(rows[at].cells) < min(
            shape.size, len(rows[start].cells)
        ):
            break
        start = at if shape.is_wide(rows[at]) else start
    return rows[start : bottom + 1]


def _names_columns(rows: list[Row], at: int, top: int, shape: Shape) -> bool:
    """Whether a row below the first wide one is still part of the header."""
    row = rows[at]
    key, misfits = row.cell(shape.first), shape.misfits(row)
    keyed = shape.first in shape.value_columns
    if keyed and re.match(r"\W?\d", key):
        return False
    headed = any(shape.is_wide(above) and shape.is_complete(above) for above in rows[top:at])
    if shape.matches(row):
        return not headed and shape.is_wide(row) and ((keyed and key in misfits) or _are_years(row, shape))
    if all(_UNIT.fullmatch(cell) for cell in row.filled):
        return True
    if not misfits:
        return False
    after_gap = rows[at - 1].line + 1 < row.line and shape.is_complete(row)
    if re.search(r"\d", key) and not (shape.is_wide(row) and (after_gap or not headed)):
        return False
    if not headed or after_gap or shape.kinds[shape.first] == "period":
        return True
    if any(
        shape.matches(below) and shape.misfits(below) for below in rows[at + 1 :] if shape.is_complete(below)
    ):
        return False  # words and numbers mix in these columns, as in ids
    labels = [row.cell(at) for at in shape.text_columns if row.cell(at) and not _UNIT.fullmatch(row.cell(at))]
    are_names = len(set(misfits)) == len(misfits) > 1 and not any(cell[0] in "#<>~" for cell in misfits)
    return not labels or are_names


def _are_years(row: Row, shape: Shape) -> bool:
    cells = [row.cell(at) for at in shape.value_columns]
    if len(cells) < 3 or not all(re.fullmatch(r"(19|20)[0-9]{2}", cell) for cell in cells):
        return False
    return sorted(map(int, cells)) == list(range(int(min(cells)), int(max(cells)) + 1))


def looks_like_data(row: Row, shape: Shape) -> bool:
    """Whether the only candidate for a header is more likely the first row of a file that has none."""
    if not shape.is_data(row) or not row.cell(shape.first):
        return False
    cells = [row.cell(at) for at in shape.value_columns]
    are_codes = len(set(cells)) == len(cells) and all(cell.isdigit() for cell in cells)
    could_be_names = are_codes and (len(cells) > 1 or re.fullmatch(r"(19|20)\d\d", cells[0]))
    return shape.first in shape.value_columns or not could_be_names


def column_names(header: list[Row], shape: Shape, width: int) -> list[list[str]]:
    """For each column, its name and then what the other rows of the header call it."""

    def names_in(row: Row) -> set[str]:
        return {cell for cell in row.filled if not _UNIT.fullmatch(cell)}

    # Central banks and statistics offices name each series first, and list its units and release dates below.
    last = header[-1]
    described = len(header) > 3 and (
        not shape.is_complete(last) or any(re.match(r"\d.*\d{4}", c) for c in last.cells)
    )
    main = max(header if described else reversed(header), key=lambda row: len(names_in(row)))
    # Above two columns, a row is more often a title with a comma in it than a second set of names.
    others = [row for row in reversed(header) if row is not main and (shape.fill > 2 or row.line > main.line)]
    names = [
        [
            cell
            for cell in (main.cell(at), *(row.cell(at) for row in others if row.cell(at) in names_in(row)))
            if cell
        ]
        for at in range(width)
    ]
    if last is not main and not described and last.filled == [last.cell(shape.first)]:
        # pandas writes the name of the index on a row of its own.
        names[shape.first] = last.filled
    return names
