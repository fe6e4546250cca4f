"""Reads the index, its implied volatilities and the rate from up to three tables, and joins them by date."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import Array, InputError, Table
from riskdeck_volatility.history.reading import calendar, columns, units
from riskdeck_volatility.history.reading.forecasts import read_forecasts
from riskdeck_volatility.history.reading.layout import Layout
from riskdeck_volatility.history.reading.maturities import SHORTEST_DAYS, settle_maturities, years_to_expiry

_STALEST_RATE = pd.Timedelta(days=62)
"""Long enough for a monthly series that is published late."""
_FEWEST_FOR_REALISED = 60


def join(
    layout: Layout,
    prices: Table,
    volatilities: Table | None = None,
    rates: Table | None = None,
    thin: bool = True,
) -> dict[str, Any]:
    """The fields of an ``IndexHistory``. Absent tables are looked for among the columns of ``prices``."""
    volatility_table = prices if volatilities is None else volatilities
    rate_table = prices if rates is None else rates
    tables = list(dict.fromkeys([prices, volatility_table, rate_table]))
    times = {table: _time_column(table, layout, table is prices) for table in tables}
    # A bad value outside the dates asked for must not stop the run.
    inside = {table: _within(table, name, layout, table is rates) for table, name in times.items()}
    times = {inside[table]: name for table, name in times.items()}
    prices, volatility_table, rate_table = inside[prices], inside[volatility_table], inside[rate_table]
    dates = {table: table.dates(name).normalize().as_unit("us") for table, name in times.items()}
    quoted = columns.volatility_columns(
        volatility_table, layout, volatilities is not None, times[volatility_table]
    )
    rate_name = columns.rate_column(rate_table, layout, rates is not None, times[rate_table])
    elsewhere = {name: prices.column(name, "data.forecasts") for name in layout.forecasts}
    taken = {
        times[prices],
        *elsewhere.values(),
        *(quoted if volatilities is None else ()),
        *([rate_name or ""] if rates is None else ()),
    }
    price_name = columns.price_column(prices, layout, taken)
    if len(set(quoted)) < len(quoted) or price_name in taken:
        raise prices.error(
            "data.time, data.price, data.implied_vol and data.rate must name different columns"
            + (", and none of data.forecasts" if elsewhere else "")
        )

    notes: list[str] = []
    level = units.read_positive(prices, price_name)
    index = _by_date(prices, times[prices], dates[prices], level[:, None])[0]
    realised = _realised_volatility(index.dropna())
    first, last = layout.window()
    index = index[(index.index.date >= first) & (index.index.date <= last)]
    index = _kept(index, index.notna().to_numpy(), f"with no {price_name!r}", notes)

    priced = pd.DatetimeIndex(index.index)
    maturity = settle_maturities(quoted, layout.maturity, notes)
    read = [
        units.read_volatility(volatility_table, name, layout.implied_vol_unit, realised) for name in quoted
    ]
    if (
        len(
            {
                unit
                for name, (_, unit) in zip(quoted, read, strict=True)
                if not volatility_table.is_percent(name)
            }
        )
        > 1
    ):
        raise volatility_table.error(
            f"the columns {', '.join(quoted)} mix percent and decimals. Use one unit"
        )
    volatility_unit = read[0][1] if read else layout.implied_vol_unit
    implied = pd.DataFrame(index=index.index)
    if quoted:
        values = np.column_stack([column for column, _ in read])
        implied = _by_date(volatility_table, times[volatility_table], dates[volatility_table], values)
        if np.isnan(years_to_expiry(maturity[0], index.index)).any():
            raise InputError(
                f"{quoted[0]!r} has no usable quote in the last {SHORTEST_DAYS} days before each expiry. "
                "Put another column first in data.implied_vol."
            )
        known = implied[0].reindex(index.index).notna().to_numpy()
        index = _kept(index, known, f"with no {quoted[0]!r}", notes)

    rate_unit = layout.rate_unit
    if rate_name is not None:
        plain_decimals = (
            bool(quoted) and volatility_unit == "decimal" and not volatility_table.is_percent(quoted[0])
        )
        values, rate_unit = units.read_rate(
            rate_table, rate_name, rate_unit, plain_decimals and rate_table is volatility_table
        )
        rate = _latest_rate(
            _by_date(rate_table, times[rate_table], dates[rate_table], values[:, None])[0], index, notes
        )
        index = _kept(index, rate.notna().to_numpy(), f"with no recent {rate_name!r}", notes)
    else:
        rate = pd.Series(units.constant_rate(float(layout.rate or 0), rate_unit), index.index)
        if quoted and layout.rate is None:
            notes.append("Took the interest rate to be 0 (data.rate), so the risk premium includes it.")
    if index.empty:
        raise InputError(
            f"{' and '.join(table.name for table in tables)}: no date is left. {' '.join(notes)}".strip()
        )

    usable = len(index)
    index, periods = (
        _at_frequency(index, layout, prices, notes) if thin else (index, layout.periods_per_year or 0)
    )
    days = pd.DatetimeIndex(index.index)
    years = np.reshape([years_to_expiry(each, days) for each in maturity], (len(quoted), len(days))).T
    quotes = np.where(np.isnan(years), np.nan, implied.reindex(days).to_numpy(dtype=float))
    notes += _missing_quote_notes(quoted, quotes)
    if elsewhere and len(days) < usable:
        raise prices.error("forecasts of daily returns do not suit data.frequency=weekly. Give weekly rows")
    forecasts = {
        name: read_forecasts(prices, column, dates[prices], days, notes) for name, column in elsewhere.items()
    }
    # Newer data comes as one table, in which every column needs a name of its own.
    names = _distinct([times[prices], price_name, *quoted, rate_name or "rate"])
    settled = Layout(
        time=names[0],
        price=names[1],
        implied_vol=tuple(names[2:-1]),
        maturity=maturity,
        rate=layout.rate if rate_name is None else names[-1],
        implied_vol_unit=volatility_unit,
        rate_unit=rate_unit,
        forecasts=layout.forecasts,
    )
    return {
        "dates": days,
        "priced": priced if len(days) == usable < len(priced) else None,
        "forecasts": forecasts or None,
        "price": index.to_numpy(),
        "implied_vol": quotes,
        "maturity": years,
        "rate": rate.reindex(days).to_numpy(),
        "dividend_yield": layout.dividend_yield,
        "periods_per_year": periods,
        "layout": replace(settled, dividend_yield=layout.dividend_yield, periods_per_year=periods),
        "label": f"{prices.label}: {price_name}, {calendar.period_name(periods)}s",
        "notes": tuple(dict.fromkeys([*(note for table in tables for note in table.notes), *notes])),
    }


def _time_column(table: Table, layout: Layout, is_main: bool) -> str:
    return table.time_column(layout.time if is_main or table.find(layout.time or "") else None)


def _within(table: Table, time: str, layout: Layout, of_rates: bool) -> Table:
    first, last = layout.window()
    days = table.dates(time)
    keep = ((days + _STALEST_RATE * int(of_rates)).date >= first) & (days.date <= last)
    return table.select(keep) if keep.any() and not keep.all() else table


def _by_date(table: Table, time: str, dates: pd.DatetimeIndex, values: Array) -> pd.DataFrame:
    repeated = pd.DataFrame(values).assign(date=dates).duplicated().to_numpy()
    table.require(
        repeated | ~dates.duplicated(), time, "occurs twice, with different values. Keep one row a date"
    )
    if repeated.any():
        table.notes.append(f"{table.label}: left out {repeated.sum()} row(s) that repeat another.")
    return pd.DataFrame(values, index=dates)[~repeated].sort_index()


def _kept(index: pd.Series, keep: Array, reason: str, notes: list[str]) -> pd.Series:
    if not keep.all():
        inside = np.maximum.accumulate(keep) & np.maximum.accumulate(keep[::-1])[::-1]
        where = {"at the ends": index.index[~inside], "within the history": index.index[inside & ~keep]}
        parts = [
            f"{len(lost)} {place} (first {lost[0]:%Y-%m-%d})" for place, lost in where.items() if len(lost)
        ]
        notes.append(f"Left out dates {reason}: {' and '.join(parts)}.")
    return index[keep]


def _realised_volatility(index: pd.Series) -> float | None:
    if len(index) < _FEWEST_FOR_REALISED:
        return None
    years = calendar.gaps(pd.DatetimeIndex(index.index)).mean() / 365.25
    return float(np.diff(np.log(index.to_numpy())).std() / np.sqrt(years)) or None


def _latest_rate(rates: pd.Series, index: pd.Series, notes: list[str]) -> pd.Series:
    known = rates.dropna()
    latest = known.reindex(index.index, method="ffill", tolerance=_STALEST_RATE)
    if carried := int((latest.notna() & ~index.index.isin(known.index)).sum()):
        notes.append(f"On {carried} date(s) with no rate, the latest earlier one is used.")
    return latest


def _at_frequency(index: pd.Series, layout: Layout, table: Table, notes: list[str]) -> tuple[pd.Series, int]:
    found = calendar.infer_periods_per_year(pd.DatetimeIndex(index.index))
    spacing = calendar.period_name(found or 0)
    if layout.frequency == "weekly" and spacing == "day":
        stride, found = (7, 52) if found == 365 else (calendar.DAYS_A_WEEK, 50)
        index = index.iloc[::stride]
        notes.append(f"Weekly data: one row in {stride}, from the first.")
    elif found and layout.frequency not in ("auto", {"day": "daily", "week": "weekly"}.get(spacing)):
        raise table.error(
            f"its rows are a {spacing} apart, which does not suit data.frequency={layout.frequency}"
        )
    periods = layout.periods_per_year or found
    if periods is None:
        raise table.error(
            f"its {len(index)} usable date(s) are not daily, weekly or monthly. Set data.periods_per_year=..."
        )
    notes += calendar.spacing_notes(pd.DatetimeIndex(index.index), periods)
    moves = np.abs(np.diff(np.log(index.to_numpy())))
    if (moves > np.log(1.8)).any():
        worst = int(moves.argmax())
        notes.append(
            f"The index goes from {index.iloc[worst]:g} to {index.iloc[worst + 1]:g} on "
            f"{index.index[worst + 1]:%Y-%m-%d}. That counts as a return; check for a split or a typo."
        )
    return index, periods


def _missing_quote_notes(names: tuple[str, ...], quotes: Array) -> list[str]:
    counts = [
        f"{count} of {name!r}"
        for name, count in zip(names, np.isnan(quotes).sum(axis=0), strict=True)
        if count
    ]
    reason = f"Quotes that are missing or within {SHORTEST_DAYS} days of a fixed expiry are not used"
    return [f"{reason}: {', '.join(counts)}."] if counts else []


def _distinct(names: list[str]) -> list[str]:
    seen: list[str] = []
    for position, name in enumerate(names):
        role = "rate" if position == len(names) - 1 else "implied_vol"
        seen.append(f"{role}_{name}" if name.casefold() in map(str.casefold, seen) else name)
    return seen
