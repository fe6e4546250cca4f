"""Forwards and discount factors from put-call parity: call − put = discount × (forward − strike)."""

import math

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array

_MOST_PAIRS = 200
# In robust standard deviations. A stale or mistyped price lies further than this from the line.
_OUTLIER = 5.0
_FEWEST_PAIRS = 3


def parity_curves(
    quotes: pd.DataFrame, spot: float | None, rate: float | None, dividend: float
) -> tuple[pd.DataFrame, list[str]]:
    """``forward`` and ``discount`` by maturity, NaN where they cannot be had, and notes on what was assumed.

    An expiry that parity does not settle borrows the rate, and if need be the carry, of the others.
    """
    spreads = _spreads(quotes)
    maturities = np.unique(quotes["maturity"])
    curves = pd.DataFrame(np.nan, index=maturities, columns=["forward", "discount"])
    notes = []
    if rate is None:
        for years, spread in spreads.items():
            curves.loc[years] = _line(spread, years)
        borrowed = curves["discount"].isna()
        rates = _filled(-np.log(curves["discount"]) / maturities)
        if borrowed.any() and not borrowed.all():
            notes.append(f"{borrowed.sum()} expiry(s) take their rate from the others: parity gave none.")
    else:
        rates = np.full(len(maturities), rate)
    curves["discount"] = curves["discount"].fillna(pd.Series(np.exp(-rates * maturities), maturities))
    for years, spread in spreads.items():
        forward = np.median(spread.index + spread.to_numpy() / curves.at[years, "discount"])
        if np.isnan(curves.at[years, "forward"]) and forward > 0:
            curves.at[years, "forward"] = forward
    unpaired = curves["forward"].isna() & curves["discount"].notna()
    if dividend and not unpaired.all():
        notes.append("data.dividend was not used, because put-call parity gives the forwards.")
    if spot is not None and unpaired.any():
        carry = rates - dividend if unpaired.all() else _filled(np.log(curves["forward"] / spot) / maturities)
        curves["forward"] = curves["forward"].where(~unpaired, spot * np.exp(carry * maturities))
        origin = (
            f"data.rate={rate} and data.dividend={dividend:g}" if unpaired.all() else "the other expiries"
        )
        notes.append(
            f"{unpaired.sum()} expiry(s) have no call and put at one strike, so their forward comes from the "
            f"spot and {origin}."
        )
    return curves, notes


def discount_mismatch(quotes: pd.DataFrame, rate: float) -> float:
    """Parity's discount factor over that of ``rate``: the median over the expiries, or 1 if none tells."""
    ratios = [
        -scipy.stats.siegelslopes(*_nearest(spread))[0] * math.exp(rate * years)
        for years, spread in _spreads(quotes).items()
        if len(spread) >= _FEWEST_PAIRS
    ]
    return float(np.median(ratios)) if ratios else 1.0


def _spreads(quotes: pd.DataFrame) -> dict[float, pd.Series]:
    """Call − put by strike, for each maturity that has a pair."""
    prices = quotes.pivot(index=["maturity", "strike"], columns="type", values="price")
    pairs = prices.reindex(columns=["call", "put"]).dropna()
    return {
        years: group.droplevel("maturity")
        for years, group in (pairs["call"] - pairs["put"]).groupby("maturity")
    }


def _nearest(spread: pd.Series) -> tuple[Array, Array]:
    """Call − put and the strike, for the pairs nearest the money."""
    nearest = spread.iloc[np.argsort(spread.abs().to_numpy(), kind="stable")[:_MOST_PAIRS]]
    return nearest.to_numpy(), nearest.index.to_numpy()


def _line(spread: pd.Series, years: float) -> tuple[float, float]:
    """Least squares on the pairs that lie close to a repeated-median line. NaN unless it is plausible."""
    if len(spread) < 2:
        return math.nan, math.nan
    difference, strike = _nearest(spread)
    slope, intercept = scipy.stats.siegelslopes(difference, strike)
    distance = np.abs(difference - intercept - slope * strike)
    close = distance <= _OUTLIER * 1.4826 * np.median(distance) + 2e-5 * np.median(strike)
    slope, intercept = np.polyfit(strike[close], difference[close], 1)
    if slope < 0 < intercept and abs(math.log(-slope)) < 0.05 + 0.6 * years:
        return -intercept / slope, -slope
    return math.nan, math.nan


def _filled(curve: pd.Series) -> Array:
    """Linear between the known values, and flat beyond them."""
    known = curve.dropna()
    return np.interp(curve.index, known.index, known) if len(known) else curve.to_numpy()
