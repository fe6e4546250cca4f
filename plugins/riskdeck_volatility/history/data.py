"""An index, its implied volatilities and the interest rate, on the same dates."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from riskdeck import Array, Data, InputError, Source, Table, read_table
from riskdeck_volatility.history.reading import calendar
from riskdeck_volatility.history.reading.joining import join
from riskdeck_volatility.history.reading.layout import Layout, listed

TASK = "index_history"
FEWEST_RETURNS = 30
_BY_DATE = ("price", "implied_vol", "maturity", "rate")


@dataclass(frozen=True, kw_only=True, eq=False)
class IndexHistory(Data):
    """Oldest date first. Volatilities, rates and yields are annual decimals.

    Parameters
    ----------
    dates : DatetimeIndex
        Ascending.
    price : ndarray
        The level of the index.
    implied_vol : ndarray
        A column a maturity, and none for prices alone. Only the first column is free of NaN.
    maturity : ndarray
        The years to expiry of each quote.
    rate : ndarray
        The interest rate on each date.
    dividend_yield : float
        The same on all dates.
    periods_per_year : int
        Such as 250 for trading days.
    layout : Layout
        How to read newer data.
    priced : DatetimeIndex, optional
        Where dates were left out for want of a volatility or a rate: all that have a price. Folds are drawn
        from these, so that they do not depend on the choice of inputs.
    forecasts : dict, optional
        The size of a VaR made elsewhere, in its own unit, for the return that ends on each date and then for
        the next one; NaN where there is none.

    Examples
    --------
    >>> import pandas as pd
    >>> dates = pd.bdate_range("2024-01-01", periods=40)
    >>> frame = pd.DataFrame({"date": dates, "close": range(100, 140)})
    >>> IndexHistory.from_frame(frame).periods_per_year
    250
    """

    dates: pd.DatetimeIndex
    price: Array
    implied_vol: Array
    maturity: Array
    rate: Array
    dividend_yield: float
    periods_per_year: int
    layout: Layout = field(compare=False)
    priced: pd.DatetimeIndex | None = field(default=None, metadata={"optional": True})
    forecasts: dict[str, Array] | None = field(default=None, metadata={"optional": True})

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, **settings: Any) -> Self:
        """``settings`` are those of ``data=index_history``, such as ``price="close"``, without the paths."""
        return cls.from_tables(Layout.from_dict(settings), read_table(frame))

    @classmethod
    def from_tables(
        cls, layout: Layout, prices: Table, volatilities: Table | None = None, rates: Table | None = None
    ) -> Self:
        history = cls(**join(layout, prices, volatilities, rates))
        if len(history) <= FEWEST_RETURNS:
            problem = (
                f"{prices.name}: {len(history)} usable dates are too few; {FEWEST_RETURNS + 1} are needed."
            )
            raise InputError(" ".join([problem, *(note for note in history.notes if "Left out" in note)]))
        if np.ptp(history.returns) < 1e-12:
            raise prices.error("never varies, so it shows no risk. Check data.price", history.layout.price)
        return history

    def __len__(self) -> int:
        return len(self.price)

    @property
    def returns(self) -> Array:
        """The log return from each date to the next."""
        return np.diff(np.log(self.price))

    @property
    def step(self) -> float:
        """One period, in years."""
        return 1 / self.periods_per_year

    @property
    def carry(self) -> Array:
        """The rate less the dividend yield."""
        return self.rate - self.dividend_yield

    @property
    def quote_names(self) -> tuple[str, ...]:
        return listed(self.layout.implied_vol or ())

    def forecast_columns(self) -> tuple[str, ...]:
        return tuple(self.forecasts or ())

    def rows(self, selection: slice | Array) -> Self:
        """A copy of some dates, through which the others cannot be reached."""
        arrays = {name: getattr(self, name)[selection].copy() for name in _BY_DATE}
        if self.forecasts:
            kept = np.arange(len(self))[selection]
            kept = np.append(kept, kept[-1:] + 1)
            arrays["forecasts"] = {name: values[kept] for name, values in self.forecasts.items()}
        return replace(
            self, dates=pd.DatetimeIndex(self.dates.values[selection].copy()), priced=None, **arrays
        )

    def prices_only(self) -> Self:
        layout = replace(self.layout, implied_vol=(), maturity=(), rate=0.0)
        nothing = np.empty((len(self), 0))
        return replace(self, implied_vol=nothing, maturity=nothing, rate=np.zeros(len(self)), layout=layout)

    def first_quote_only(self) -> Self:
        maturity = listed(self.layout.maturity or ())
        layout = replace(self.layout, implied_vol=self.quote_names[:1], maturity=maturity[:1])
        return replace(
            self, implied_vol=self.implied_vol[:, :1], maturity=self.maturity[:, :1], layout=layout
        )

    def read_newer(self, table: Table, **parts: Source) -> Self:
        """Rows in this history's layout and frequency, however few."""
        # Only the model that repeats a column of forecasts needs it.
        layout = replace(self.layout, forecasts=tuple(filter(table.find, self.layout.forecasts)))
        newer = type(self)(**join(layout, table, thin=False))
        found = calendar.infer_periods_per_year(newer.dates) if len(newer) > 5 else None
        ours = calendar.period_name(self.periods_per_year)
        theirs = ours if found is None or ours == "period" else calendar.period_name(found)
        if (ours, theirs) == ("week", "day") and not newer.forecasts:
            stride = 7 if found == 365 else calendar.DAYS_A_WEEK
            return newer.rows(slice((len(newer) - 1) % stride, None, stride))
        if ours != theirs:
            raise table.error(
                f"its rows are a {theirs} apart, but the model was fitted on rows a {ours} apart"
            )
        return newer

    def continued_by(self, newer: IndexHistory) -> IndexHistory:
        """``newer``, after those of these dates that lead up to it without a hole."""
        if newer.periods_per_year != self.periods_per_year:
            raise InputError(
                f"The model was fitted on {self.periods_per_year} periods a year, but {newer.label} has "
                f"{newer.periods_per_year}."
            )
        if self.quote_names and not newer.quote_names:
            raise InputError(f"The model needs an implied volatility, which {newer.label} lacks.")
        newer = newer.first_quote_only() if self.quote_names else newer.prices_only()
        earlier = self.rows(np.asarray(self.dates < newer.dates[0]))
        if not len(earlier):
            return newer
        if (newer.dates[0] - earlier.dates[-1]).days > calendar.longest_usual_gap(self.periods_per_year):
            return newer
        if abs(np.log(newer.price[0] / earlier.price[-1])) > np.log(1.8):
            raise InputError(
                f"{newer.label} starts at {newer.price[0]:g}, where the training data had reached "
                f"{earlier.price[-1]:g}. Give the same index, on the same base."
            )
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(earlier, name), getattr(newer, name)]) for name in _BY_DATE
        }
        if newer.forecasts:
            before, unknown = earlier.forecasts or {}, np.full(len(earlier) + 1, np.nan)
            arrays["forecasts"] = {
                name: np.append(before.get(name, unknown)[:-1], values)
                for name, values in newer.forecasts.items()
            }
        return replace(newer, dates=earlier.dates.append(newer.dates), priced=None, **arrays)

    def to_frame(self) -> pd.DataFrame:
        columns: dict[str, Any] = {"date": self.dates, "price": self.price, "rate": self.rate}
        for column in range(self.implied_vol.shape[1]):
            suffix = f"_{column + 1}" if column else ""
            columns[f"implied_vol{suffix}"] = self.implied_vol[:, column]
            columns[f"maturity{suffix}"] = self.maturity[:, column]
        return pd.DataFrame(columns)

    def as_input(self) -> pd.DataFrame:
        """These rows as the user's file would have them, which ``layout`` reads back."""
        layout, factors = self.layout, {"percent": 100.0}
        columns = {layout.time: list(self.dates.strftime("%Y-%m-%d")), layout.price: self.price}
        quotes = self.implied_vol.T * factors.get(layout.implied_vol_unit, 1.0)
        columns |= dict(zip(self.quote_names, quotes, strict=True))
        if isinstance(layout.rate, str):
            columns[layout.rate] = self.rate * factors.get(layout.rate_unit, 1.0)
        return pd.DataFrame(columns | {name: values[:-1] for name, values in (self.forecasts or {}).items()})

    def example_input(self) -> pd.DataFrame:
        return self.rows(slice(-10, None)).as_input()

    def summary(self) -> dict[str, Any]:
        return {
            "rows": len(self),
            "first": f"{self.dates[0]:%Y-%m-%d}",
            "last": f"{self.dates[-1]:%Y-%m-%d}",
            "periods_per_year": self.periods_per_year,
            "maturities": self.implied_vol.shape[1],
        }


@dataclass(frozen=True, eq=False)
class ReturnQuery:
    """The log return from the last date of ``history`` over each of ``horizons``, in periods, ascending.

    Parameters
    ----------
    history : IndexHistory
        All that is known at the origin.
    horizons : tuple of int
        Numbers of periods.
    """

    history: IndexHistory
    horizons: tuple[int, ...]
