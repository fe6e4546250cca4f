"""Leaderboards as text of at most 100 columns."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

from riskdeck.comparison import cells
from riskdeck.comparison.cells import Column
from riskdeck.comparison.leaderboard import Entry, Leaderboard
from riskdeck.comparison.verdict import verdict_of
from riskdeck.output import printable

WIDTH = 100
_GAP = "  "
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


def _table(board: Leaderboard, entries: Sequence[Entry]) -> tuple[list[str], list[str]]:
    """Its lines, and the headline metrics that did not fit."""
    names = [entry.name + "".join(f" [{mark}]" for mark in cells.marks(entry)) for entry in entries]
    models = Column(("", "model"), [printable(name.partition(" ")[0]) for name in names])
    ranks = Column(("", "#"), [str(entry.rank) for entry in entries])
    ids = Column(("", "run"), [entry.short_id for entry in entries])
    numbers = [_shortened(column) for column in cells.score_columns(board, entries)]
    room = WIDTH - sum(_width(column) + len(_GAP) for column in (ranks, ids, *numbers))
    left_out = []
    for column in cells.headline_columns(board, entries):
        needed = _width(_shortened(column)) + len(_GAP)
        if room - needed >= _width(models):
            numbers.append(_shortened(column))
            room -= needed
        else:
            left_out.append("".join(column.heading))
    widths = [_width(ranks), _width(ids), min(room, max(_width(models), *map(len, names)))]
    widths += map(_width, numbers)

    def line(row: Sequence[str]) -> str:
        padded = (
            cell.ljust(width) if position in (1, 2) else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=False))
        )
        return _GAP.join(padded).rstrip()

    columns = [ranks, ids, Column(models.heading, names), *numbers]
    lines = [line(row) for row in zip(*(column.heading for column in columns), strict=True)]
    lines.append(line(["-" * width for width in widths]))
    below = WIDTH - widths[0] - widths[1] - 3 * len(_GAP)
    for rank, run_id, name, *figures in zip(*(column.cells for column in columns), strict=True):
        # Settings that do not fit beside the model go on a line of their own, under the figures.
        whole = printable(" ".join(name.split()))
        cut = len(whole) if len(whole) <= widths[2] else min(widths[2], len(whole.partition(" ")[0]))
        lines.append(line([rank, run_id, whole[:cut], *figures]))
        lines += [line(["", "", _GAP + part]) for part in _wrap(whole[cut:], below)]
    return lines, left_out


def _shortened(column: Column, longest: int = 20) -> Column:
    prefix, name = column.heading
    name = printable(name if len(name) <= longest else name[: longest - 3] + "...")
    return Column((prefix, name), column.cells)
