"""From days to the periods that a person would see in them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskdeck.arrays import Array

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
