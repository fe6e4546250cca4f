"""Reading the named series onto one timeline, and refusing what is not a series of counts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from riskdeck import Array, Table, Timeline, check_limit
from riskdeck_count.reading import calendar
from riskdeck_count.reading.layout import ALL_EVENTS, Layout, Roles, rows_named
from riskdeck_count.reading.summing import summed

LARGEST_COUNT = 1e12

Window = tuple[str | int | None, str | int | None]


class _Cells(NamedTuple):
    """One series as the table holds it."""

    rows: Array
    column: str | None
    values: Array


def read_series(
    table: Table, layout: Layout, roles: Roles, window: Window, expected: Timeline | None
) -> tuple[Timeline, dict[str, Array], int]:
    """Arrays of one length: complete up to the target's last count, with NaN only after it.

    The number is of the target's counts that were left out at the start.
    """
    if layout.sum_over and layout.form != "events":
        notes, table = table.notes, summed(table, layout, roles)
        notes[:], table.notes = table.notes, notes
    time = table.time_column(layout.time)
    if layout.form == "events":
        periods = calendar.event_periods(table, time, layout.frequency)
    else:
        periods = table.periods(time, expected.code if expected and not layout.frequency else None)
    ordinals = periods.astype("int64").to_numpy()
    first, last = _window_ends(window, periods, ordinals)
    inside = (first <= ordinals) & (ordinals <= last)
    if not inside.any():
        raise table.error("no row lies between data.first and data.last", column=time)
    if not inside.all():
        table.notes.append(f"Left out {(~inside).sum()} rows before data.first or after data.last.")
    cells = {name: _cells(table, layout, roles, name, inside) for name in roles.names}
    if layout.form == "events":
        timeline = calendar.timeline_from(first, periods)
        return timeline, _count_events(table, timeline, ordinals - first, last - first + 1, cells), 0

    used = np.unique(np.concatenate([ordinals[series.rows] for series in cells.values()]))
    if not len(used):
        raise table.error(f"no row of {roles.target!r} lies between data.first and data.last", column=time)
    stride = int(np.gcd.reduce(np.diff(used))) if len(used) > 2 else expected.stride if expected else 1
    timeline = calendar.timeline_from(used[0], periods, stride)
    positions = (ordinals - used[0]) / stride
    for name, series in cells.items():
        _require_consecutive(table, layout, timeline, positions, series.rows, name)
    check_limit("rows", int(used[-1] - used[0]) // stride, f"The periods of {table.name}")
    columns = _spread(table, timeline, positions.astype(int), cells, roles)
    if layout.series and (used[0] > ordinals[inside].min() or used[-1] < ordinals[inside].max()):
        # A mistyped label in the first or the last row leaves no gap that could be refused.
        table.notes.append(
            f"The rows of {', '.join(map(repr, roles.names))} run from {timeline.label(0)} to "
            f"{timeline.label(int(used[-1] - used[0]) // stride)}, and other rows go beyond that. If they "
            f"belong here, mend their label in the column {layout.series!r}."
        )
    if stride > 1:
        table.notes.append(f"The rows are {timeline.spacing} apart, which is taken as one step in time.")
    if layout.frequency:
        timeline, columns = _aggregate(table, time, layout.frequency, timeline, columns, roles)
    return _trim(table, timeline, columns, roles)


def _window_ends(window: Window, periods: pd.Index, ordinals: Array) -> tuple[int, int]:
    first, last = window
    return (
        int(ordinals.min())
        if first is None
        else calendar.ordinal_of(first, "data.first", periods, end=False),
        int(ordinals.max()) if last is None else calendar.ordinal_of(last, "data.last", periods, end=True),
    )


def _cells(table: Table, layout: Layout, roles: Roles, name: str, inside: Array) -> _Cells:
    setting = roles.setting(name)
    is_count = setting in ("target", "contagion")
    keep, column = inside, layout.value
    if layout.series and (named := rows_named(table, layout.series, name)).any():
        keep = inside & named
    elif layout.series and not is_count and table.find(name):
        keep, column = inside & rows_named(table, layout.series, roles.target), table.column(name)
    elif layout.form == "events" and name == ALL_EVENTS:
        column = layout.value or table.find(name)
    elif layout.series:
        known = ", ".join(layout.series_names(table)[:40])
        raise table.error(f"no row says {name!r}. Set data.{setting} to one of: {known}", layout.series)
    else:
        column = table.column(name, f"data.{setting}")
    if column is None:
        return _Cells(np.flatnonzero(keep), None, np.ones(keep.sum()))
    values = np.zeros(len(table))
    values[keep] = table.select(keep).numbers(column, allow_missing=layout.form != "events")
    if setting == "exposure":
        way_out = "Leave the period out with data.first or data.last"
        table.require(
            ~(keep & (values <= 0)), column, f"is not above zero, and an exposure must be. {way_out}"
        )
    if is_count:
        hint = "" if name == roles.target else ". A series that is not a count belongs in data.covariates"
        table.require(~(values < 0), column, f"is negative, and a count cannot be{hint}")
        table.require(~(values % 1 > 0), column, f"is not a whole number, and a count must be{hint}")
        table.require(~(values > LARGEST_COUNT), column, f"is above the largest count, {LARGEST_COUNT:g}")
    return _Cells(np.flatnonzero(keep), column, values[keep])


def _count_events(
    table: Table, timeline: Timeline, positions: Array, length: int, cells: dict[str, _Cells]
) -> dict[str, Array]:
    check_limit("rows", length, f"The periods of {table.name}")
    weights = next(iter(cells.values())).column
    counted = "The rows were added up" if weights else "Each row was counted as one event,"
    table.notes.append(
        f"{counted} by {timeline.unit}, from {timeline.label(0)} to {timeline.label(length - 1)}, and "
        "periods without a row count zero. If the list covers only part of the first or last period, or "
        "empty ones beyond them, set data.first and data.last."
    )
    return {
        name: np.bincount(positions[series.rows], series.values, minlength=length).astype(float)
        for name, series in cells.items()
    }


def _require_consecutive(
    table: Table, layout: Layout, timeline: Timeline, positions: Array, rows: Array, name: str
) -> None:
    ordered = rows[np.argsort(positions[rows], kind="stable")]
    steps = np.diff(positions[ordered])
    subject = f" of {name!r}" if layout.series else ""
    as_events = "data.form=events" + (" data.frequency=..." if timeline.code and not layout.frequency else "")
    if layout.value:
        as_events += f" data.value={layout.value} (without data.value, each row counts as one default)"
    if (steps == 0).any():
        raise table.error(
            f"repeats a period{subject}. Keep one row a period; or name the column that tells series apart "
            f"with data.series=...; keep some with data.where=...; add up labels with data.sum_over=[...]; "
            f"or, to add up the rows of each period, set {as_events}",
            layout.time,
            int(ordered[np.argmax(steps == 0) + 1]),
        )
    if (steps != 1).any():
        before = int(np.argmax(steps != 1))
        absent = timeline.label(int(positions[ordered[before]]) + 1)
        raise table.error(
            f"follows a gap in time: there is no row{subject} for {absent}. Add it; or start later with "
            f"data.first=...; or, if absent periods had no defaults, set {as_events}",
            layout.time,
            int(ordered[before + 1]),
        )


def _spread(
    table: Table, timeline: Timeline, positions: Array, cells: dict[str, _Cells], roles: Roles
) -> dict[str, Array]:
    """The series side by side. Each may start late, but then has no hole before the target ends."""
    length = 1 + max(positions[series.rows].max(initial=0) for series in cells.values())
    columns = {name: np.full(length, np.nan) for name in cells}
    for name, series in cells.items():
        columns[name][positions[series.rows]] = series.values
    counted = np.flatnonzero(np.isfinite(columns[roles.target]))
    for name in roles.required if len(counted) else ():
        series = cells[name]
        known = np.isfinite(columns[name][: counted[-1] + 1])
        holes = ~known & (np.maximum.accumulate(known) | ~known.any())
        holes[: counted[0]] = False
        if holes.any():
            hole = int(np.argmax(holes))
            way_out = "Fill it in, or leave the period out with data.first or data.last"
            if len(rows := series.rows[positions[series.rows] == hole]):
                raise table.error(f"is missing. {way_out}", series.column, int(rows[0]))
            raise table.error(f"{name!r} has no row for {timeline.label(hole)}. {way_out}")
    return columns


def _aggregate(
    table: Table, time: str, frequency: str, timeline: Timeline, columns: dict[str, Array], roles: Roles
) -> tuple[Timeline, dict[str, Array]]:
    """Sum counts and average covariates over longer periods."""
    # An unknown value on either side makes unknown each period that is covered only in part.
    padded = timeline.at(np.arange(-1, len(columns[roles.target]) + 1))
    coarse = calendar.coarsened(padded, frequency, table, time)
    ordinals, starts, sizes = np.unique(
        coarse.astype("int64").to_numpy(), return_index=True, return_counts=True
    )
    if sizes.max() == 1 and coarse.dtype == padded.dtype:
        return timeline, columns
    if (np.diff(ordinals) > 1).any():
        raise table.error(f"the rows are more than a {frequency} apart. Change data.frequency", column=time)
    table.notes.append(
        f"Counts were summed, and covariates averaged, by {frequency}. One covered only in part is left out."
    )
    totals = {
        name: np.add.reduceat(np.r_[np.nan, values, np.nan], starts) for name, values in columns.items()
    }
    totals |= {name: totals[name] / sizes for name in roles.covariates}
    begin = int(np.argmax(np.isfinite(list(totals.values())).any(axis=0)))
    end = len(sizes) - 1
    if roles.exposure:
        table.notes.append(f"The exposure of each {frequency} is that at its start.")
        totals[roles.exposure] = np.r_[np.nan, columns[roles.exposure], np.nan][starts]
        end += bool(np.isfinite(totals[roles.exposure][-1]))
    return calendar.timeline_from(ordinals[begin], coarse), {n: v[begin:end] for n, v in totals.items()}


def _trim(
    table: Table, timeline: Timeline, columns: dict[str, Array], roles: Roles
) -> tuple[Timeline, dict[str, Array], int]:
    known = np.isfinite(list(columns.values()))
    counted = np.flatnonzero(np.isfinite(columns[roles.target]))
    begin = int(np.argmax(np.isfinite([columns[name] for name in roles.required]).all(axis=0)))
    observed = int(counted[-1]) + 1 if len(counted) else 0
    end = int(np.flatnonzero(known.any(axis=0)).max(initial=-1)) + 1
    if begin:
        table.notes.append(
            f"Left out the {begin} period(s) before {timeline.label(begin)}, where a series has no value."
        )
    if end > observed and not (roles.contagion or roles.covariates):
        table.notes.append(
            f"{roles.target!r} is empty from {timeline.label(observed)}: those {end - observed} period(s) "
            "are the ones to forecast."
        )
    elif end > observed:
        table.notes.append(
            f"{roles.target!r} is empty from {timeline.label(observed)}: the other series' values in those "
            f"{end - observed} period(s) are a scenario, used in forecasts but not in fitting or backtests."
        )
    for name in roles.forecasts:
        if absent := int(np.isnan(columns[name][begin:observed]).sum()):
            table.notes.append(f"{name!r} has no forecast for {absent} period(s), which no backtest scores.")
    if end < known.shape[1]:
        table.notes.append(f"Left out the periods from {timeline.label(end)}, which have no values.")
    trimmed = {name: values[begin:end] for name, values in columns.items()}
    return timeline.shifted(begin), trimmed, int((counted < begin).sum())
