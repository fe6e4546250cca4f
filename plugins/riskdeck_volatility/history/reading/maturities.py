"""The time to expiry behind each quote of a volatility index."""

import re

import numpy as np
import pandas as pd

from riskdeck import Array, InputError
from riskdeck_volatility.history.reading.layout import listed

SHORTEST_DAYS = 7
"""Closer to a fixed expiry than this, a quote says more about that week's news than about the variance."""

_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}
_KNOWN = {
    **dict.fromkeys(("vix", "vixcls", "vstoxx", "v2tx", "vdax", "vxn"), "30d"),
    **{"vix9d": "9d", "vix3m": "3m", "vix6m": "6m", "vix1y": "1y"},
    **{f"v6i{rank}": f"eurex{rank}" for rank in range(1, 9)},
}


def known_maturity(column: str) -> str | None:
    """The maturity of the volatility index that a column is named after."""
    return _KNOWN.get(column.strip().casefold())


def settle_maturities(
    columns: tuple[str, ...], given: str | tuple[str, ...] | None, notes: list[str]
) -> tuple[str, ...]:
    if given is not None:
        if len(listed(given)) != len(columns):
            raise InputError(
                f"data.maturity needs one entry for each of the {len(columns)} implied volatilities."
            )
        return listed(given)
    known = [known_maturity(name) for name in columns]
    if len(columns) > 1 and not all(known):
        raise InputError(f"Give the maturities of {', '.join(columns)}, as in data.maturity=[30d,3m].")
    settled = tuple(maturity or "30d" for maturity in known)
    if columns:
        pairs = ", ".join(f"{maturity} for {name!r}" for name, maturity in zip(columns, settled, strict=True))
        notes.append(f"Took the maturity to be {pairs} (data.maturity).")
    return settled


def years_to_expiry(maturity: str, dates: pd.DatetimeIndex) -> Array:
    """NaN in the last days before a fixed expiry."""
    text = maturity.strip().casefold()
    if fixed := re.fullmatch(r"eurex([1-8])", text):
        days = _days_to_eurex_expiry(int(fixed[1]), dates.to_numpy().astype("M8[D]"))
        return np.where(days >= SHORTEST_DAYS, days / 365, np.nan)
    constant = re.fullmatch(r"(\d+(?:\.\d+)?) ?([dwmy])", text)
    if not constant or not 1 / 365 <= float(constant[1]) * _YEARS[constant[2]] <= 30:
        raise InputError(
            f"data.maturity must be like 30d, 2w, 3m or 1y, or one of eurex1 to eurex8, not {maturity!r}."
        )
    return np.full(len(dates), float(constant[1]) * _YEARS[constant[2]])


def _days_to_eurex_expiry(rank: int, days: Array) -> Array:
    """Three monthly expiries, then the next three quarterly ones, then the next two half-yearly ones."""
    month = days.astype("M8[M]").astype(int)
    month += _third_friday(month) < days
    for cycle in (1, 1, 3, 3, 3, 6, 6)[: rank - 1]:
        month += cycle - (month + 1) % cycle
    return (_third_friday(month) - days).astype(int)


def _third_friday(month: Array) -> Array:
    return np.busday_offset(month.astype("M8[M]").astype("M8[D]"), 2, roll="forward", weekmask="Fri")
