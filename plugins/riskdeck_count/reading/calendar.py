"""Placing a table's rows on a timeline."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskdeck import Array, InputError, Table, read_table
from riskdeck_count.timeline import FREQUENCY_CODES, Timeline

_FINEST_FIRST = list(FREQUENCY_CODES.values())


def periods_as(table: Table, column: str, code: str | None) -> pd.Index:
    """The column's periods, at the frequency ``code`` where the cells are precise enough for it."""
    periods = table.periods(column)
    if code is None or not isinstance(periods, pd.PeriodIndex) or periods.freqstr == code:
        return periods
    try:
        # A few dates do not show their frequency, so they are converted afresh.
        return table.dates(column).to_period(code)
    except InputError:
        # A label such as 2020Q1 does not say when the financial year ends.
        return (
            pd.PeriodIndex(periods.astype(str), freq=code)
            if periods.freqstr[0] == code[0] == "Q"
            else periods
        )


def event_periods(table: Table, column: str, frequency: str | None) -> pd.Index:
    """The period in which each event falls."""
    periods = periods_as(table, column, frequency and FREQUENCY_CODES[frequency])
    if frequency is None and isinstance(periods, pd.PeriodIndex):
        raise table.error(
            "a list of events needs data.frequency=day, week, month, quarter or year", column=column
        )
    return periods if frequency is None else coarsened(periods, frequency, table, column)


def coarsened(periods: pd.Index, frequency: str, table: Table, column: str) -> pd.Index:
    """The longer period that holds each of ``periods``. Plain numbers can only be years."""
    code = FREQUENCY_CODES[frequency]
    if not isinstance(periods, pd.PeriodIndex):
        if frequency == "year":
            return periods
    elif _FINEST_FIRST.index(periods.freqstr[0]) <= _FINEST_FIRST.index(code):
        return periods.asfreq(code)
    raise table.error(f"the periods cannot be split into {frequency}s. Change data.frequency", column=column)


def ordinal_of(text: str | int, setting: str, like: pd.Index, end: bool) -> int:
    """The first, or with ``end`` the last, period of the kind of ``like`` that ``text`` covers."""
    code = like.freqstr if isinstance(like, pd.PeriodIndex) else None
    try:
        period = periods_as(read_table(pd.DataFrame({"period": [str(text)]})), "period", code)[0]
        if code is None:
            return int(period)
        period = period if isinstance(period, pd.Period) else pd.Period(year=int(period), freq="Y")
        return int(period.asfreq(code, how="end" if end else "start").ordinal)
    except (ValueError, TypeError):
        raise InputError(f"{setting} must be a period such as {like[0]}, not {text!r}.") from None


def ordinals_of(periods: pd.Index) -> Array:
    return np.asarray(periods.astype("int64"))


def timeline_from(ordinal: int, like: pd.Index, stride: int = 1) -> Timeline:
    """Years become plain numbers, so that 2020 and 2020-12-31 give the same data."""
    if not isinstance(like, pd.PeriodIndex):
        return Timeline(int(ordinal), stride)
    start = pd.Period(ordinal=int(ordinal), freq=like.freq)
    return Timeline(start.year if like.freqstr.startswith("Y") else start, stride)
