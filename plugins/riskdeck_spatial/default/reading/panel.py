"""Outcomes that depend on a firm's whole history."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskdeck import Array, Table, Timeline


def _positions(table: Table, time: str) -> tuple[Timeline, Array]:
    periods = table.periods(time)
    timeline = Timeline.of(periods.unique().sort_values())
    return timeline, timeline.positions(periods)


def _earliest(positions: Array, ids: Array) -> Array:
    """For each row, the least of its firm's ``positions``, or NaN."""
    return pd.Series(positions).groupby(pd.factorize(ids)[0]).transform("min").to_numpy()


def up_to_default(table: Table, id: str, time: str, outcome: Array) -> Array:
    """Which rows do not come after their firm's first default."""
    _, now = _positions(table, time)
    keep = ~(now > _earliest(np.where(outcome == 1, now, np.nan), table.text(id)))
    table.notes.append(f"Rows after a firm's first default, left out: {int((~keep).sum()):,}.")
    return keep


def defaults_within(table: Table, id: str, time: str, column: str, horizon: int) -> tuple[Array, Array]:
    """Which rows come before their firm's default, and whether it falls in the next ``horizon`` periods.

    A window that ends after the file does is unknown even if it holds a default, since keeping only those
    would raise the default rate.
    """
    timeline, now = _positions(table, time)
    dated, default = ~table.missing(column), np.full(len(table), np.nan)
    if not dated.any():
        raise table.error("is empty in every row, so there are no defaults", column)
    _, last = timeline.spans(table.select(dated).periods(column, timeline.code))
    default[dated] = np.ceil(timeline.positions(timeline.from_ordinals(last)))
    default = _earliest(default, table.text(id))
    end = max(now.max(), np.nanmax(default))
    keep = ~(now >= default)
    table.notes.append(
        f"The target is a default within {horizon} period(s), known up to {timeline.label(int(end))}. "
        "Rows from "
        f"a firm's default on, left out: {int((~keep).sum()):,}. A firm that leaves the file with no default "
        "date counts as a survivor."
    )
    return keep, np.where(now + horizon > end, np.nan, default <= now + horizon)
