"""Periods of one table on the calendar of another."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskdeck import Array, InputError, Table

_FINE_TO_COARSE = "DWMQY"


def coarser(first: str, second: str) -> str:
    return max(first, second, key=lambda frequency: _FINE_TO_COARSE.index(frequency[0]))


def on_calendar(periods: pd.Index) -> pd.Index:
    """Whole numbers that look like years become years; anything else stays as it is."""
    if isinstance(periods, pd.PeriodIndex) or not ((periods >= 1800) & (periods <= 2300)).all():
        return periods
    return pd.PeriodIndex.from_ordinals(periods.to_numpy() - 1970, freq="Y")


def ordinal(period: pd.Period | int) -> int:
    return period.ordinal if isinstance(period, pd.Period) else int(period)


def spans(periods: pd.Index, like: pd.Period | int) -> tuple[Array, Array]:
    """The first and the last ordinal that each of ``periods`` covers, in periods such as ``like``."""
    if isinstance(like, pd.Period) and isinstance(dated := on_calendar(periods), pd.PeriodIndex):
        return dated.asfreq(like.freq, "start").asi8, dated.asfreq(like.freq, "end").asi8
    if not isinstance(like, pd.Period) and not isinstance(periods, pd.PeriodIndex):
        return periods.to_numpy(), periods.to_numpy()
    if not isinstance(like, pd.Period) and isinstance(on_calendar(pd.Index([like])), pd.PeriodIndex):
        return periods.year.to_numpy(), periods.year.to_numpy()
    raise InputError(
        f"The periods {periods[0]} and {like} cannot be put on one calendar. Write the periods of the firms "
        "and of the links both as dates or both as whole numbers."
    )


def read_like(table: Table, column: str, known: pd.Index) -> pd.Index:
    """A column's periods in the frequency of ``known``, which a few dates alone would not reveal."""
    periods = table.periods(column)
    if periods.dtype == known.dtype:
        return periods
    if not isinstance(known, pd.PeriodIndex):
        return pd.Index(spans(periods, known[-1])[1], dtype="int64")
    first, last = spans(periods, known[-1])
    if np.array_equal(first, last):
        return pd.PeriodIndex.from_ordinals(last, freq=known.freq)
    return table.dates(column).to_period(known.freq)


def spacing(periods: pd.Index) -> int:
    """The usual distance between consecutive periods, in ordinals."""
    return int(np.diff(periods.astype("int64")).min()) if len(periods) > 1 else 1
