"""What chains and surfaces have in common: finding columns, choosing the day, and narrowing the quotes."""

import datetime
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from riskdeck import Array, ColumnRole, InputError, Settings, Table
from riskdeck_volatility.surface.data import QUOTE_COLUMNS, OptionSurface
from riskdeck_volatility.surface.reading.contracts import moments
from riskdeck_volatility.surface.reading.filtering import QuoteFilter

_HEADINGS = {
    "date": ("date", "quote_date", "trade_date", "valuation_date", "as_of"),
    "spot": ("spot", "underlying_price", "spot_price", "underlying_last", "underlying_value"),
    "expiry": (
        "expiry",
        "expiration",
        "expiry_date",
        "expiration_date",
        "exdate",
        "maturity_date",
        "expire_date",
    ),
    "strike": ("strike", "strike_price", "k"),
    "type": ("type", "option_type", "call_put", "put_call", "cp_flag", "cp", "right"),
    "price": ("price", "mid", "settlement", "settle", "settlement_price", "option_price", "premium"),
    "bid": ("bid", "best_bid", "bid_price", "best_bid_price"),
    "ask": ("ask", "offer", "best_offer", "ask_price", "best_ask_price"),
    "maturity": ("maturity", "time_to_maturity", "ttm", "tau", "t"),
    "forward": ("forward", "forward_price", "fwd", "f"),
    "discount": ("discount", "discount_factor", "df"),
    "implied_vol": ("implied_vol", "implied_volatility", "iv", "vol", "volatility"),
}
ROLES = {role: ColumnRole(*headings, setting=f"data.{role}") for role, headings in _HEADINGS.items()}


@dataclass(frozen=True, kw_only=True)
class QuoteLayout(Settings, ABC, old_path="riskdeck_volatility.surface.reading.layout:Layout"):
    """A setting that names a column may be left out where the column has a usual heading."""

    group: ClassVar[str] = "data"
    essential: ClassVar[tuple[ColumnRole, ...]]
    """The columns by which a table of this kind is known."""

    date: str | None = None
    strike: str | None = None
    as_of: str | None = None
    """The day of the quotes, where the file holds several days or no date."""
    strikes: tuple[float, float] | None = None
    """The lowest and the highest strike to keep."""
    maturities: tuple[float, float] | None = None
    """In years. Both ranges include their ends."""

    def validate(self) -> None:
        for name in ("strikes", "maturities"):
            ends = getattr(self, name)
            self.require(ends is None or 0 <= ends[0] <= ends[1], name, "[lowest,highest]")
        try:
            datetime.date.fromisoformat(self.as_of or "2000-01-01")
        except ValueError:
            self.require(False, "as_of", "a date such as 2024-01-31")

    @abstractmethod
    def surface(self, table: Table) -> OptionSurface:
        """The table's usable quotes, with the others listed."""

    @classmethod
    def fits(cls, table: Table) -> bool:
        return all(role.find(table) for role in cls.essential)

    def optional_column(self, table: Table, role: str) -> str | None:
        return ROLES[role].find(table, getattr(self, role))

    def column(self, table: Table, role: str) -> str:
        return ROLES[role].require(table, getattr(self, role))

    def positive(self, table: Table, role: str, allow_missing: bool = False) -> Array:
        column = self.column(table, role)
        values = table.numbers(column, allow_missing)
        table.require(~(values <= 0), column, "is not positive. Mend it or remove the row")
        return values

    def one_day(self, table: Table) -> tuple[Table, pd.Timestamp | None]:
        """The rows of the day of the quotes, and that day if it is known."""
        if not len(table):
            raise table.error("there are no rows of data")
        day = None if self.as_of is None else pd.Timestamp(datetime.date.fromisoformat(self.as_of))
        if (column := self.optional_column(table, "date")) is None:
            return table, day
        dates = moments(table, column).days
        if dates.nunique() == 1 and day in (None, dates[0]):
            return table, dates[0]
        if day is None or day not in dates:
            raise InputError(
                f"{table.name}, column {column!r}: a surface is one day's quotes, and the file has "
                f"{dates.nunique()} day(s) from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}. "
                f"Choose one of them, as in {self.key('as_of')}={dates.max():%Y-%m-%d}."
            )
        table.notes.append(f"{np.sum(dates != day)} rows of other days than {day:%Y-%m-%d} were left out.")
        return table.select(dates == day), day

    def narrow(self, sieve: QuoteFilter) -> None:
        for name, column in (("maturities", "maturity"), ("strikes", "strike")):
            if (ends := getattr(self, name)) is not None:
                sieve.drop(~sieve.rows[column].between(*ends), f"outside {self.key(name)}")

    def finish(
        self, sieve: QuoteFilter, shown: list[str], day: pd.Timestamp | None, spot: float | None = None
    ) -> OptionSurface:
        """The quotes that are left. ``shown`` are the columns that list the others."""
        quotes, table = sieve.kept(), sieve.table
        notes = sieve.notes()
        if negative := quotes.loc[quotes["discount"] > 1 + 1e-9, "maturity"].nunique():
            notes.append(f"{negative} maturity(s) have a discount factor above 1, which is a negative rate.")
        return OptionSurface.of(
            quotes,
            date=None if day is None else f"{day:%Y-%m-%d}",
            spot=spot,
            dropped=sieve.dropped(shown),
            table_rows=sieve.rows[list(QUOTE_COLUMNS)],
            layout=self._for_newer_data(table),
            label=table.label,
            notes=(*table.notes, *notes),
        )

    def _for_newer_data(self, table: Table) -> dict[str, Any]:
        """The settings, with the columns as this table spells them."""
        names = [field.name for field in fields(self) if field.name not in ("path", "read", "as_of")]
        return {
            name: self.optional_column(table, name) if name in ROLES else getattr(self, name)
            for name in names
        }
