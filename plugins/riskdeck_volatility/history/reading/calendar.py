"""How far apart the dates of a history are."""

import numpy as np
import pandas as pd

from riskdeck import Array

TRADING_DAYS = 250
DAYS_A_WEEK = 5
_CONVENTIONS = (365, TRADING_DAYS, 52, TRADING_DAYS // DAYS_A_WEEK, 12)


def gaps(dates: pd.DatetimeIndex) -> Array:
    return np.diff(dates.to_numpy().astype("M8[D]")).astype(int)


def longest_usual_gap(periods_per_year: float) -> float:
    """In days: one period, and room for a week of holidays."""
    return 1.1 * 365 / periods_per_year + 7


def infer_periods_per_year(dates: pd.DatetimeIndex) -> int | None:
    """The convention for daily, weekly or monthly rows that the dates follow, if any."""
    days = gaps(dates)
    if not len(days):
        return None
    observed = 365.25 / days[days <= longest_usual_gap(365 / np.median(days))].mean()
    if 200 < observed < 400:
        return 365 if (dates.day_of_week > 4).mean() > 0.25 else TRADING_DAYS
    nearest = min(_CONVENTIONS, key=lambda periods: abs(np.log(periods / observed)))
    return nearest if abs(np.log(nearest / observed)) < 0.15 else None


def period_name(periods_per_year: int) -> str:
    names = dict(zip(_CONVENTIONS, ("day", "day", "week", "week", "month"), strict=True))
    return names.get(periods_per_year, "period")


def spacing_notes(dates: pd.DatetimeIndex, periods_per_year: int) -> list[str]:
    days = gaps(dates)
    holes = int((days > longest_usual_gap(periods_per_year)).sum())
    if not holes:
        return []
    worst = int(days.argmax())
    return [
        f"{holes} gap(s) in the dates count as one period each, which overstates those returns. The longest "
        f"runs from {dates[worst]:%Y-%m-%d} to {dates[worst + 1]:%Y-%m-%d}; see data.start and data.end."
    ]
