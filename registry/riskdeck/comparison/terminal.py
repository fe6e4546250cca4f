"""Leaderboards as text of at most 100 columns."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

from riskdeck.comparison import cells
from riskdeck.comparison.cells import Column
from riskdeck.comparison.leaderboard import Entry, Leaderboard
from riskdeck.comparison.verdict import verdict_of
from riskdeck.tables.writing import printable

WIDTH = 100
_GAP = "  "
_LONGEST_HEADING = 24
_LONGEST_PROBLEM = 400


def format_leaderboards(boards: Sequence[Leaderboard], max_rows: int | None = None) -> str:
    """``max_rows`` applies to each leaderboard's ranked runs, and to the others."""
    blocks = [_format(board, max_rows) for board in boards]
    if legend := cells.legend(boards):
        blocks.append("\n".join(_wrap(legend)))
    return "\n\n".join(blocks)


def _wrap(text: str, width: int = WIDTH, indent: str = "") -> list[str]:
    line = printable(" ".join(text.split()))
    return textwrap.wrap(line, width, subsequent_indent=indent, break_on_hyphens=False)


def _format(board: Leaderboard, max_rows: int | None) -> str:
    lines, notes = _wrap(board.title), [cells.method_text(board), *board.notes]
    if board.ranked:
        table, left_out = _table(board, board.ranked[:max_rows])
        lines += [*_wrap(f"Ranked by {board.criterion}"), "", *table, *_more(board.ranked, max_rows)]
        if left_out:
            notes.append(f"No room for {', '.join(left_out)}: --format csv has every metric.")
    if board.unranked:
        lines += ["", "Not ranked:"]
        for entry in board.unranked[:max_rows]:
            problem = entry.problem[:_LONGEST_PROBLEM] + "..." * (len(entry.problem) > _LONGEST_PROBLEM)
            lines += _wrap(f"{entry.short_id} {entry.name}: {problem}", indent=" " * 9)
        lines += _more(board.unranked, max_rows)
    return "\n".join([*lines, "", *_wrap(str(verdict_of(board))), *_wrap(" ".join(notes))])


def _more(entries: Sequence[Entry], max_rows: int | None) -> list[str]:
    hidden = len(entries) - len(entries[:max_rows])
    return [f"... and {hidden:,} more (riskdeck compare --all)"] if hidden else []


def _width(column: Column) -> int:
    return max(map(len, [*column.heading, *column.cells]))


def _room(columns: Sequence[Column]) -> int:
    return WIDTH - sum(_width(column) + len(_GAP) for column in columns)


def _folded(column: Column, lines: int) -> Column:
    """The column with its heading in this many lines."""
    prefix, name = map(printable, column.heading)
    name = name if len(name) <= _LONGEST_HEADING else name[: _LONGEST_HEADING - 3] + "..."
    parts = [prefix + name] if lines == 1 else [prefix, name]
    if lines == 3 and len(name) > max(8, *map(len, column.cells)) and "_" in name:
        breaks = [place + 1 for place, mark in enumerate(name) if mark == "_"]
        cut = min(breaks, key=lambda place: max(place, len(name) - place))
        parts = [prefix, name[:cut], name[cut:]]
    return Column(("",) * (lines - len(parts)) + tuple(part.strip() for part in parts), column.cells)


def _table(board: Leaderboard, entries: Sequence[Entry]) -> tuple[list[str], list[str]]:
    """Its lines, and the headline metrics that did not fit."""
    names = [
        printable(" ".join([*entry.name.split(), *(f"[{mark}]" for mark in cells.marks(entry))]))
        for entry in entries
    ]
    headline = cells.headline_columns(board, entries)
    wanted = [
        Column(("", "#"), [str(entry.rank) for entry in entries]),
        Column(("", "run"), [entry.short_id for entry in entries]),
        *cells.score_columns(board, entries),
        *headline,
    ]
    whole = max(len("model"), *map(len, names))
    least = max(len("model"), *(len(name.partition(" ")[0]) for name in names))
    # To make room, headings are folded, then settings move to a line of their own, and last, columns go.
    for lines, needed in ((1, whole), (2, least), (3, least)):
        columns = [_folded(column, lines) for column in wanted]
        if _room(columns) >= needed:
            break
    left_out: list[str] = []
    while headline and _room(columns) < least:
        left_out.insert(0, "".join(headline.pop().heading))
        columns.pop()
    widths = list(map(_width, columns))
    widths.insert(2, min(_room(columns), whole))
    columns.insert(2, _folded(Column(("", "model"), names), lines))
    return _lines(columns, widths), left_out


def _lines(columns: Sequence[Column], widths: Sequence[int]) -> list[str]:
    def line(row: Sequence[str]) -> str:
        padded = (
            cell.ljust(width) if position in (1, 2) else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=False))
        )
        return _GAP.join(padded).rstrip()

    lines = [line(row) for row in zip(*(column.heading for column in columns), strict=True) if any(row)]
    lines.append(line(["-" * width for width in widths]))
    below = WIDTH - widths[0] - widths[1] - 3 * len(_GAP)
    for rank, run_id, name, *figures in zip(*(column.cells for column in columns), strict=True):
        cut = len(name) if len(name) <= widths[2] else min(widths[2], len(name.partition(" ")[0]))
        lines.append(line([rank, run_id, name[:cut], *figures]))
        lines += [line(["", "", _GAP + part]) for part in _wrap(name[cut:], below)]
    return lines
