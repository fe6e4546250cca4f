"""Placing a table's rows on a timeline."""

from __future__ import annotations

import pandas as pd

from riskdeck import InputError, Table, Timeline, read_table


def event_periods(table: Table, column: str, frequency: str | None) -> pd.Index:
    """The period in which each event falls."""
    periods = table.periods(column, frequency and frequency[0].upper())
    if frequency is None and isinstance(periods, pd.PeriodIndex):
        raise table.error(
            "a list of events needs data.frequency=day, week, month, quarter or year", column=column
        )
    return periods if frequency is None else coarsened(periods, frequency, table, column)


def coarsened(periods: pd.Index, frequency: str, table: Table, column: str) -> pd.Index:
    """The longer period that holds each of ``periods``. Plain numbers can only be years."""
    code = frequency[0].upper()
    if not isinstance(periods, pd.PeriodIndex):
        if frequency == "year":
            return periods
    elif Timeline.coarser(code, periods.freqstr) == code:
        return periods.asfreq(code)
    raise table.error(f"the periods cannot be split into {frequency}s. Change data.frequency", column=column)


def ordinal_of(text: str | int, setting: str, like: pd.Index, end: bool) -> int:
    """The first, or with ``end`` the last, period of the kind of ``like`` that ``text`` covers."""
    timeline = Timeline(like[0])
    try:
        periods = read_table(pd.DataFrame({"period": [str(text)]})).periods("period", timeline.code)
        return int(timeline.spans(periods)[end][0] if timeline.code else periods[0])
    except (ValueError, TypeError):
        raise InputError(f"{setting} must be a period such as {like[0]}, not {text!r}.") from None


def timeline_from(ordinal: int, like: pd.Index, stride: int = 1) -> Timeline:
    """Years become plain numbers, so that 2020 and 2020-12-31 give the same data."""
    if not isinstance(like, pd.PeriodIndex):
        return Timeline(int(ordinal), stride)
    start = pd.Period(ordinal=int(ordinal), freq=like.freq)
    return Timeline(start.year if like.freqstr.startswith("Y") else start, stride)
