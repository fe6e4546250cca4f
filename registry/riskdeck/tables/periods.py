"""Evenly spaced periods, whether calendar periods or plain numbers, and all arithmetic on them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskdeck.errors import InputError
from riskdeck.storage.arrays import Array
from riskdeck.storage.storable import Storable

_UNITS = {"D": "day", "W": "week", "M": "month", "Q": "quarter", "Y": "year"}
_LIKELY_YEARS = (1800, 2300)
_SEASONS = {"day": 7, "week": 52, "month": 12, "quarter": 4}


@dataclass(frozen=True)
class Timeline(Storable):
    """Position 0 is ``start``, and each position is ``stride`` periods after the one before.

    Periods are pandas periods or plain whole numbers. Numbers that look like years stand for years
    where they meet periods of the calendar.

    Examples
    --------
    >>> half_years = Timeline.of(pd.PeriodIndex(["2020Q2", "2020Q4"], freq="Q"))
    >>> half_years.spacing, half_years.labels([2, 3])
    ('2 quarters', ['2021Q2', '2021Q4'])
    """

    start: pd.Period | int = 1
    stride: int = 1

    @classmethod
    def of(cls, periods: pd.Index) -> Timeline:
        """From the first of these distinct, ascending periods, in steps of their least distance."""
        return cls(periods[0], int(np.diff(periods.astype("int64")).min()) if len(periods) > 1 else 1)

    @staticmethod
    def on_calendar(periods: pd.Index) -> pd.PeriodIndex | None:
        """Calendar periods as they are, and numbers that look like years as years."""
        if isinstance(periods, pd.PeriodIndex):
            return periods
        if not ((periods >= _LIKELY_YEARS[0]) & (periods <= _LIKELY_YEARS[1])).all():
            return None
        return pd.PeriodIndex.from_ordinals(periods.to_numpy() - 1970, freq="Y")

    @staticmethod
    def coarser(code: str, other: str) -> str:
        """The pandas frequency with the longer periods, or else ``code``."""
        return max(code, other, key=lambda frequency: list(_UNITS).index(frequency[0]))

    @property
    def code(self) -> str | None:
        """The pandas frequency, or ``None`` for plain numbers."""
        return self.start.freqstr if isinstance(self.start, pd.Period) else None

    @property
    def unit(self) -> str:
        return _UNITS.get(self.code[0], self.code) if self.code else "period"

    @property
    def spacing(self) -> str:
        return self.unit if self.stride == 1 else f"{self.stride} {self.unit}s"

    @property
    def season(self) -> int | None:
        """Positions in a year (in a week, for days), where that is a whole number above 1."""
        length, remainder = divmod(_SEASONS.get(self.unit, 0), self.stride)
        return length if length > 1 and not remainder else None

    @property
    def ordinal(self) -> int:
        return self.start.ordinal if isinstance(self.start, pd.Period) else int(self.start)

    def at(self, positions: ArrayLike) -> pd.Index:
        return self.from_ordinals(self.ordinal + self.stride * np.asarray(positions, dtype=np.int64))

    def from_ordinals(self, ordinals: Array) -> pd.Index:
        if isinstance(self.start, pd.Period):
            return pd.PeriodIndex.from_ordinals(ordinals, freq=self.start.freq)
        return pd.Index(ordinals)

    def spans(self, periods: pd.Index) -> tuple[Array, Array]:
        """The first and the last ordinal of this calendar that each of ``periods`` covers."""
        if self.code and (dated := self.on_calendar(periods)) is not None:
            return dated.asfreq(self.code, "start").asi8, dated.asfreq(self.code, "end").asi8
        if not self.code and not isinstance(periods, pd.PeriodIndex):
            return periods.to_numpy(), periods.to_numpy()
        if not self.code and self.on_calendar(self.at([0])) is not None:
            return periods.year.to_numpy(dtype=np.int64), periods.year.to_numpy(dtype=np.int64)
        raise InputError(
            f"The periods {periods[0]} and {self.start} cannot be put on one calendar. Write the periods of "
            "both tables as dates, or of both as whole numbers."
        )

    def positions(self, periods: pd.Index) -> Array:
        """Where each of ``periods`` ends: a fraction if that is between two positions."""
        return (self.spans(periods)[1] - self.ordinal) / self.stride

    def labels(self, positions: ArrayLike) -> list[str]:
        """Text that the table reader takes back. A week goes by its last day."""
        periods = self.at(positions)
        return list((periods.asfreq("D") if self.unit == "week" else periods).astype(str))

    def label(self, position: int) -> str:
        return self.labels([position])[0]

    def shifted(self, positions: int) -> Timeline:
        return replace(self, start=self.start + self.stride * int(positions)) if positions else self


# The fewest days between two dates that stand for consecutive periods, such as last working days.
_SHORTEST_GAPS = {"Y": 330, "Q": 75, "M": 24, "W": 4}


def to_periods(days: Array, unit: str) -> pd.PeriodIndex:
    """The periods of ``days``, which were written in ``unit``. A half-year goes by its second quarter."""
    index = pd.DatetimeIndex(days.astype("M8[us]"))
    if unit == "H":
        return index.to_period("Q") + 1
    distinct = index.unique().sort_values()
    if unit == "M" and len(distinct) > 1:
        step = np.gcd.reduce(np.diff(distinct.to_period("M").asi8))
        return index.to_period("Y" if step % 12 == 0 else "Q" if step % 3 == 0 else "M")
    return index.to_period(_frequency(distinct) if unit == "D" else unit)


def _frequency(dates: pd.DatetimeIndex) -> str:
    if len(dates) < 2:
        for frequency, span in (("Y", "year"), ("Q", "quarter"), ("M", "month")):
            if np.all(getattr(dates, f"is_{span}_start") | getattr(dates, f"is_{span}_end")):
                return frequency
        return "D"
    gaps = np.diff(dates.to_period("D").asi8)
    if len(gaps) > 1 and np.gcd.reduce(gaps) == 28:
        return "W"  # a short four-weekly series would pass for a monthly one
    fitting = (code for code, shortest in _SHORTEST_GAPS.items() if gaps.min() >= shortest)
    return next((code for code in fitting if dates.to_period(code).is_unique), "D")
