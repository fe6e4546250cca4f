"""A leaderboard as the report shows it, with each score's interval drawn beside it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from riskdeck.comparison import cells
from riskdeck.comparison.leaderboard import Entry, Leaderboard
from riskdeck.comparison.verdict import Verdict, verdict_of

_ROWS = 100


@dataclass(frozen=True)
class Row:
    entry: Entry
    marks: list[str]
    scores: list[str]
    headline: list[str]
    bar: tuple[float, float, float] | None
    """Where the interval starts, the score lies and the interval ends, in per cent of the width."""


@dataclass(frozen=True)
class Standings:
    board: Leaderboard
    verdict: Verdict
    score_headings: list[tuple[str, ...]]
    headline_headings: list[tuple[str, ...]]
    rows: list[Row]
    unranked: list[Entry]
    notes: list[str]


def standings_of(board: Leaderboard) -> Standings:
    shown = board.ranked[:_ROWS]
    scores = cells.score_columns(board, shown) if shown else []
    headline = cells.headline_columns(board, shown)
    rows = [
        Row(entry, cells.marks(entry), [c.cells[i] for c in scores], [c.cells[i] for c in headline], bar)
        for i, (entry, bar) in enumerate(zip(shown, _bars(shown), strict=True))
    ]
    notes = [cells.method_text(board), *board.notes]
    if hidden := len(board.entries) - len(shown) - len(board.unranked[:_ROWS]):
        notes.append(f"{hidden:,} more runs are not listed here: `riskdeck compare --all` lists them.")
    return Standings(
        board,
        verdict_of(board),
        [column.heading for column in scores],
        [column.heading for column in headline],
        rows,
        board.unranked[:_ROWS],
        list(filter(None, notes)),
    )


def _bars(entries: Sequence[Entry]) -> list[tuple[float, float, float] | None]:
    spans = [(e.interval[0], e.score or 0, e.interval[1]) if e.interval else None for e in entries]
    drawn = [span for span in spans if span]
    if len(drawn) < 2:
        return [None] * len(entries)
    # One hopeless run must not squeeze the others into a dot: it runs off the edge.
    start, centre, end = drawn[0]
    reach = 8 * (end - start)
    low = max(min(span[0] for span in drawn), centre - reach)
    high = min(max(span[2] for span in drawn), centre + reach)

    def place(value: float) -> float:
        return round(100 * min(max((value - low) / (high - low), 0), 1), 1)

    return [span and (place(span[0]), place(span[1]), place(span[2])) for span in spans]
