"""One day's implied volatilities, and the options that they belong to."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from riskdeck import Array, Data, Source, Table, read_table

TASK = "option_surface"
OPTION_COLUMNS = ("maturity", "strike", "forward", "discount")
QUOTE_COLUMNS = (*OPTION_COLUMNS, "implied_vol")
DAYS_A_YEAR = 365


@dataclass(frozen=True, eq=False)
class OptionQuery:
    """European options to be given an implied volatility. ``maturity`` is in years.

    Parameters
    ----------
    maturity : ndarray
        Years to expiry.
    strike : ndarray
        In the units of the forward.
    forward : ndarray
        To each option's expiry.
    discount : ndarray
        The discount factor to it.
    """

    maturity: Array
    strike: Array
    forward: Array
    discount: Array

    def terms(self) -> tuple[Array, Array, Array, Array]:
        """In the order in which the pricing functions take them."""
        return self.maturity, self.strike, self.forward, self.discount

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(dict(zip(OPTION_COLUMNS, self.terms(), strict=True)))


@dataclass(frozen=True, kw_only=True, eq=False)
class OptionSurface(Data):
    """One implied volatility for each maturity and strike, sorted by both.

    Parameters
    ----------
    maturity : ndarray
        Years to expiry.
    strike : ndarray
        In the units of the forward.
    forward : ndarray
        To each option's expiry.
    discount : ndarray
        The discount factor to it.
    implied_vol : ndarray
        Annual decimals.
    date : str, optional
        The day of the quotes.
    spot : float, optional
        The underlying's price on it.
    dropped : DataFrame, optional
        The rows of the file that are not among the quotes, each with its ``reason``.
    layout : dict
        The settings that the file was read with, which newer data is read with too.
    table_rows : DataFrame, optional
        ``QUOTE_COLUMNS`` for every row of the table, in its order, for a forecast to answer each.

    Examples
    --------
    >>> import pandas as pd
    >>> quotes = pd.DataFrame({"maturity": 0.5, "strike": [110, 90], "forward": 100, "iv": [18, 25]})
    >>> OptionSurface.from_frame(quotes).implied_vol.tolist()
    [0.25, 0.18]
    """

    maturity: Array
    strike: Array
    forward: Array
    discount: Array
    implied_vol: Array
    date: str | None = field(default=None, compare=False)
    spot: float | None = field(default=None, compare=False)
    dropped: pd.DataFrame | None = field(default=None, compare=False)
    layout: dict[str, Any] = field(default_factory=dict, compare=False)
    table_rows: pd.DataFrame | None = field(default=None, compare=False)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, **settings: Any) -> OptionSurface:
        """From the columns, and with the settings, of ``data=option_chain`` or of ``data=vol_surface``."""
        from riskdeck_volatility.surface.reading.chain import ChainLayout
        from riskdeck_volatility.surface.reading.layout import ROLES
        from riskdeck_volatility.surface.reading.volatilities import SurfaceLayout

        table = read_table(frame)
        # A table that is neither kind in full gets the error of the kind that it resembles.
        has_volatilities = "implied_vol" in settings or ROLES["implied_vol"].find(table)
        resembles_chain = ChainLayout.fits(table) or (ROLES["expiry"].find(table) and not has_volatilities)
        is_chain = "expiry" in settings or (resembles_chain and not SurfaceLayout.fits(table))
        return (ChainLayout if is_chain else SurfaceLayout).from_dict(settings).surface(table)

    def read_newer(self, table: Table, **parts: Source) -> OptionSurface:
        from riskdeck_volatility.surface.reading.newer import read_newer

        return read_newer(table, self)

    def example_input(self) -> pd.DataFrame:
        from riskdeck_volatility.surface.reading.newer import example_table

        return example_table(self)

    @classmethod
    def of(cls, quotes: pd.DataFrame, **details: Any) -> Self:
        """From a table of ``QUOTE_COLUMNS`` that has been checked."""
        ordered = quotes.sort_values(["maturity", "strike"])
        return cls(**{name: ordered[name].to_numpy(dtype=float) for name in QUOTE_COLUMNS}, **details)

    def __len__(self) -> int:
        return len(self.maturity)

    @property
    def options(self) -> OptionQuery:
        return OptionQuery(self.maturity, self.strike, self.forward, self.discount)

    def select(self, rows: Array | slice) -> Self:
        quotes = {name: getattr(self, name)[rows] for name in QUOTE_COLUMNS}
        return replace(self, **quotes, dropped=None, notes=(), table_rows=None)

    def options_at(self, maturity: Array, moneyness: Array | float) -> OptionQuery:
        """Options struck at ``moneyness`` times the forward, on this surface's forward and discount curves.

        Both curves are log-linear between the quoted maturities, and go on so beyond them.
        """
        years, first = np.unique(self.maturity, return_index=True)
        curve = (years, self.forward[first])
        if len(years) == 1 and self.spot is not None:
            # One forward has no slope without the spot.
            curve = (np.append(0, years), np.append(self.spot, self.forward[first]))
        forward = _log_linear(maturity, *curve)
        discount = _log_linear(maturity, np.append(0, years), np.append(1, self.discount[first]))
        return OptionQuery(maturity, moneyness * forward, forward, discount)

    def to_frame(self) -> pd.DataFrame:
        return self.options.to_frame().assign(implied_vol=self.implied_vol)

    def summary(self) -> dict[str, Any]:
        facts = {
            "date": self.date,
            "spot": self.spot,
            "quotes": len(self),
            "dropped": 0 if self.dropped is None else len(self.dropped),
            "maturities": len(np.unique(self.maturity)),
            "years": f"{self.maturity[0]:.3g} to {self.maturity[-1]:.3g}",
            "strikes": f"{self.strike.min():g} to {self.strike.max():g}",
        }
        return {name: fact for name, fact in facts.items() if fact is not None}

    def tables(self) -> dict[str, pd.DataFrame]:
        by_maturity = self.to_frame().groupby("maturity")
        curves = by_maturity[["forward", "discount"]].first()
        curves["rate"] = -np.log(curves["discount"]) / curves.index
        tables = {"forwards": curves.assign(quotes=by_maturity.size()).reset_index()}
        if self.dropped is not None and len(self.dropped):
            tables["dropped_quotes"] = self.dropped
        return tables


def _log_linear(at: Array, years: Array, values: Array) -> Array:
    logs = np.log(values)
    # The average slope: that of two close maturities would magnify their noise.
    slope = (logs[-1] - logs[0]) / (years[-1] - years[0]) if len(years) > 1 else 0.0
    return np.exp(np.interp(at, years, logs) + slope * (at - np.clip(at, years[0], years[-1])))
