"""From a grid of cells to named columns: what is header, what is data, and what is skipped."""

from __future__ import annotations

import re
from typing import get_args

import numpy as np
import pyarrow.compute as pc

from riskdeck.limits import in_threads
from riskdeck.storage.arrays import Array
from riskdeck.tables.reading.column import Column
from riskdeck.tables.reading.footer import find_footer
from riskdeck.tables.reading.grid import ROWS_A_THREAD, Grid
from riskdeck.tables.reading.header import Row, Shape, column_names, find_header, looks_like_data
from riskdeck.tables.reading.kinds import is_value
from riskdeck.tables.reading.numbers import parse_numbers
from riskdeck.tables.reading.options import DecimalMark
from riskdeck.tables.reading.origin import Origin, excerpt
from riskdeck.tables.reading.stamps import parse_stamp

_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000
_SUMS_TRIED = 5


def lay_out(grid: Grid, origin: Origin) -> tuple[list[Column], Array]:
    """The columns, and the line number of each of their rows."""
    options = origin.options
    filled = grid.extents > 0
    within = filled & (grid.lines >= (options.header_row or 0)) & (grid.lines <= (options.last_row or np.inf))
    if not within.any():
        raise origin.error("there is no table in the rows chosen" if filled.any() else "the file is empty")
    sample_size = int(np.clip(_SAMPLE_CELLS // np.median(grid.sizes[within]), 30, _SAMPLE_ROWS))
    head = _rows(grid, np.flatnonzero(within)[:sample_size])
    shape = Shape(head, spaced=origin.separator == " ")
    header = _header(head, shape, origin)
    keep = within & (grid.lines > (header[-1].line if header else 0))
    if not keep.any():
        raise origin.error(f"there are no rows of data under {_quoted(header[-1], origin)}")
    first_line = grid.lines[np.argmax(keep)]
    body = [row for row in head if row.line >= first_line]
    if options.last_row is None:
        tail = _rows(grid, np.flatnonzero(keep)[-sample_size:])
        footer = find_footer(tail, body, shape, lambda row: _adds_up(row, grid, keep, shape))
        keep &= ~np.isin(grid.lines, [row.line for row in footer])
    first, last = np.flatnonzero(keep)[[0, -1]]
    above = filled & (grid.lines < (header or body)[0].line)
    _note_skipped(grid, above, "above", origin)
    origin.titles = [_as_written(row, origin) for row in _rows(grid, np.flatnonzero(above))]
    _note_skipped(grid, filled & (grid.lines > grid.lines[last]), "below", origin)
    if shape.fill == 1:
        # With one column, a blank line is a missing value: dropping it would move every later one.
        keep[first:last] = True
    names = _names(header, body, shape, origin)
    _check_rows(grid, keep & filled, names, shape, origin)
    origin.facts["header"] = _span([row.line for row in header]) if header else "none"
    origin.facts["data"] = _span(grid.lines[[first, last]].tolist())
    return _columns(grid, keep, names, origin), grid.lines[keep]


def _rows(grid: Grid, positions: Array) -> list[Row]:
    return [Row(int(grid.lines[position]), grid.row(position)) for position in positions]


def _as_written(row: Row, origin: Origin) -> str:
    return (origin.separator or " ").join(row.cells).strip(origin.separator or " ")


def _quoted(row: Row, origin: Origin) -> str:
    return excerpt(_as_written(row, origin))


def _span(lines: list[int]) -> str:
    return f"row {lines[0]}" if lines[0] == lines[-1] else f"rows {lines[0]} to {lines[-1]}"


def _adds_up(row: Row, grid: Grid, keep: Array, shape: Shape) -> bool:
    """Whether some number in ``row`` is the sum of several above it, under either decimal mark."""
    for position in [at for at in shape.value_columns if is_value(row.cell(at))][:_SUMS_TRIED]:
        cells = grid.column(position, keep & (grid.lines <= row.line))
        for mark in get_args(DecimalMark):
            values = parse_numbers(cells, mark).values
            if np.sum(abs(values) > 0) > 3 and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-3):
                return True
    return False


def _note_skipped(grid: Grid, skipped: Array, side: str, origin: Origin) -> None:
    if len(positions := np.flatnonzero(skipped)):
        shown = "; ".join(_quoted(row, origin) for row in _rows(grid, positions[:3]))
        more = "; ..." if len(positions) > 3 else ""
        origin.note(
            f"skipped {_span(grid.lines[positions[[0, -1]]].tolist())} {side} the table: {shown}{more}"
        )


def _header(head: list[Row], shape: Shape, origin: Origin) -> list[Row]:
    chosen = origin.options.header_row
    if chosen == 0:
        return []
    if chosen is not None:
        if head[0].line != chosen:
            raise origin.error(f"{origin.setting('header_row', chosen)} names a blank row")
        return head[:1]
    # numpy.savetxt puts "# " before the header.
    head = [
        Row(row.line, row.cells[1:]) if row.cells[0] == "#" and len(row.cells) == shape.size + 1 > 2 else row
        for row in head
    ]
    header = find_header(head, shape)
    if len(header) == 1 and _is_dated(header[0]) and looks_like_data(header[0], shape):
        origin.note("there is no header, so the columns are column1, column2, ...")
        return [Row(header[0].line - 1, [f"column{at + 1}" for at in range(shape.size)])]
    if len(header) == 1 and looks_like_data(header[0], shape):
        above = [row for row in head if row.line < header[0].line]
        nearest = f" (row {above[-1].line} has {len(above[-1].filled)} cells)" if above else ""
        raise origin.error(
            f"{_quoted(header[0], origin)} looks like data, and no row above it names its columns{nearest}. "
            f"Add a header, or set {origin.setting('header_row', 0)} to call them column1, column2, ..., "
            f"or {origin.setting('header_row', header[0].line)} if this is the header",
            header[0].line,
        )
    if len(header) > 1:
        origin.note(f"{_span([row.line for row in header])} are read as the header")
    return header


def _is_dated(row: Row) -> bool:
    """Whether it starts with a year and a month's name or a small number, as no header does."""
    year, within = row.cell(0), row.cell(1)
    in_year = parse_stamp(f"{year} {within}") or (within.isdigit() and 1 <= int(within) <= 53)
    return bool(re.fullmatch(r"(19|20)\d\d", year) and in_year and len(row.filled) > 2)


def _names(header: list[Row], body: list[Row], shape: Shape, origin: Origin) -> list[list[str]]:
    if not header:
        return [[f"column{position + 1}"] for position in range(shape.size)]
    width = max(len(row.cells) for row in header)
    names = column_names(header, shape, width)
    if names[0] and (bare := names[0][0].removeprefix("# ")):
        names[0][0] = bare
    if width == shape.size - 1 and shape.spaced and [row.cell(0) for row in body[:2]] == ["1", "2"]:
        # R's write.table gives its row numbers no heading.
        return [[], *names]
    return names


def _check_rows(grid: Grid, keep: Array, names: list[list[str]], shape: Shape, origin: Origin) -> None:
    """Refuse a row with a cell too many or too few, whose values may sit under the wrong names."""
    if grid.numbers is not None:
        return
    named = max((position + 1 for position, found in enumerate(names) if found), default=0)
    long = (grid.sizes > len(names)) & (grid.extents > named)
    short = keep & (grid.sizes < named)
    if short.any() and not shape.spaced:
        short &= ~_lack_only_remarks(grid, keep, named, shape)
    if (ragged := keep & (long | short)).any():
        (row,) = _rows(grid, np.flatnonzero(ragged)[:1])
        count = len(row.cells)
        advice = "Quote any cell that holds the separator" if count > named else "Give each column a cell"
        raise origin.error(
            f"{_quoted(row, origin)} has {count} cell{'s' * (count != 1)} where the header has {named}. "
            f"{advice}, or say how the file is laid out with {origin.setting('separator')}, "
            f"{origin.setting('header_row')} or {origin.setting('last_row', 'N')}",
            row.line,
        )


def _lack_only_remarks(grid: Grid, keep: Array, named: int, shape: Shape) -> Array:
    """The rows that end with the last column of values. Had one shifted, a word would stand there."""
    size = max(shape.value_columns, default=0) + 1
    remarks = (grid.column(position, keep) for position in range(size, named))
    if any(pc.match_substring_regex(cells, r"^[-+]?[\d.,]*\d$").true_count for cells in remarks):
        return np.zeros_like(keep)
    ending = keep & (grid.sizes == size)
    ending[ending] = [is_value(cell) for cell in grid.column(size - 1, ending).to_pylist()]
    return ending


def _columns(grid: Grid, keep: Array, names: list[list[str]], origin: Origin) -> list[Column]:
    def column(position: int) -> Column:
        name, *aliases = (names[position] if position < len(names) else None) or [""]
        cells = grid.take_column(position, keep)
        numbers = None if grid.numbers is None else grid.numbers[keep, position]
        return Column(name, cells, origin.options.missing, tuple(aliases), numbers)

    positions = range(max(len(names), grid.extents[keep].max()))
    return in_threads(column, positions) if len(keep) > ROWS_A_THREAD else list(map(column, positions))
