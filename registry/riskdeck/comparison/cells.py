"""A leaderboard's columns as text, the same in the terminal and in the report."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from riskdeck.comparison.leaderboard import Entry, Leaderboard

_LEGEND = (
    "p vs best: the chance of falling this far behind the best by luck alone, allowing for the number of "
    "runs tried. in set: whether the run is in the 95% model confidence set, of those that may be the best; "
    "it leaves by losing clearly to any other run."
)


@dataclass(frozen=True)
class Column:
    heading: tuple[str, ...]
    """Its lines, which keep the column narrow. Joined, they are the whole heading."""
    cells: list[str]


def number_format(values: Sequence[float | None]) -> Callable[[float | None], str]:
    """A format that gives a column equal decimals, and about four digits to its leading values."""
    sizes = [abs(value) for value in values if value]
    typical = statistics.median_low(sizes[:5]) if sizes else 1
    decimals = max(int(typical < 1e5), 3 - math.floor(math.log10(typical)))
    if sizes and all(size.is_integer() for size in map(float, sizes)) and typical > 1:
        decimals = 0

    def show(value: float | None) -> str:
        if value is None:
            return ""
        text = f"{value:.{decimals}f}"
        return text if len(text.lstrip("-")) <= 9 else f"{value:.3e}"

    return show


def p_text(p_value: float | None) -> str:
    return "" if p_value is None else "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def marks(entry: Entry) -> list[str]:
    repeats = f"same as #{entry.same_as.rank}" if entry.same_as else ""
    return list(filter(None, [entry.convergence, repeats]))


def score_columns(board: Leaderboard, entries: Sequence[Entry]) -> list[Column]:
    """The criterion, and what the tests say of it."""
    assert board.criterion is not None
    show = number_format([entry.score for entry in board.ranked])
    intervals = [f"{show(e.interval[0])} to {show(e.interval[1])}" if e.interval else "" for e in entries]
    membership = {True: "yes", False: "no", None: ""}
    columns = [
        Column(_heading(board.criterion.key), [show(entry.score) for entry in entries]),
        Column(("95% ", "interval"), intervals),
        Column(("p vs ", "best"), [p_text(entry.p_value) for entry in entries]),
        Column(("in ", "set"), [membership[entry.in_set] for entry in entries]),
    ]
    return [column for column in columns if any(column.cells)]


def headline_columns(board: Leaderboard, entries: Sequence[Entry]) -> list[Column]:
    columns = []
    for key in board.headline:
        values = [entry.run.metrics.get(key) for entry in entries]
        columns.append(Column(_heading(key), list(map(number_format(values), values))))
    return columns


def _heading(key: str) -> tuple[str, str]:
    prefix, dot, name = key.partition(".")
    return prefix + dot, name


def legend(boards: Sequence[Leaderboard]) -> str:
    return _LEGEND * any(entry.p_value is not None for board in boards for entry in board.entries)


def method_text(board: Leaderboard) -> str:
    if not board.method or board.freedom is None:
        return ""
    if len(board.ranked) == 1:
        return f"The interval rests on {board.method.partition(' on ')[2]}."
    return f"{board.method}; {board.freedom:,.0f} degrees of freedom."
