"""A raw chain of call and put prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Table
from riskdeck_volatility.pricing import implied_volatility
from riskdeck_volatility.surface.data import DAYS_A_YEAR, OPTION_COLUMNS, OptionSurface
from riskdeck_volatility.surface.reading.filtering import QuoteFilter
from riskdeck_volatility.surface.reading.layout import ROLES, QuoteLayout
from riskdeck_volatility.surface.reading.parity import discount_mismatch, parity_curves
from riskdeck_volatility.surface.reading.volatilities import HIGHEST_VOLATILITY

_TYPES = {"c": "call", "call": "call", "calls": "call", "p": "put", "put": "put", "puts": "put"}


@dataclass(frozen=True, kw_only=True)
class ChainLayout(QuoteLayout):
    essential = tuple(ROLES[role] for role in ("expiry", "strike", "type"))

    spot: str | None = None
    expiry: str | None = None
    type: str | None = None
    price: str | None = None
    bid: str | None = None
    ask: str | None = None
    """Without a column of prices, the price is midway between bid and ask."""
    min_delta: float = 0.02
    """Quotes further out of the money are dropped: a tick or two of price says little about volatility."""
    rate: float | None = None
    """A continuously compounded decimal rate, in place of the discount factors from parity."""
    dividend: float = 0.0
    """The dividend yield, for a chain in which no strike has both a call and a put."""

    def validate(self) -> None:
        super().validate()
        self.require(0 <= self.min_delta < 0.5, "min_delta", "at least 0 and below 0.5")
        for name in ("rate", "dividend"):
            self.require(abs(getattr(self, name) or 0) < 1, name, "a decimal, such as 0.03 for 3%")

    def surface(self, table: Table) -> OptionSurface:
        table, day = self.one_day(table)
        if day is None:
            way_out = f"Name its column with {self.key('date')}=..., or give it with {self.key('as_of')}=..."
            raise table.error(f"the day of the quotes is unknown. {way_out}")
        quote_filter, spot = self._priced_quotes(table, day), self._spot(table)
        self._add_curves(quote_filter, spot)
        _add_volatilities(quote_filter)
        self.narrow(quote_filter)
        quote_filter.drop(_delta(quote_filter.rows) < self.min_delta, f"delta below {self.key('min_delta')}")
        quote_filter.drop(
            quote_filter.rows["implied_vol"] > HIGHEST_VOLATILITY,
            f"volatility above {HIGHEST_VOLATILITY:.0%}",
        )
        for _, smile in quote_filter.kept().groupby("maturity"):
            quote_filter.drop(
                quote_filter.rows.index.isin(_out_of_order(smile)),
                "price out of order with the next strike's",
            )
        return self.finish(quote_filter, ["expiry", "strike", "type", "price"], day, spot)

    def _priced_quotes(self, table: Table, day: pd.Timestamp) -> QuoteFilter:
        expiry, type_column = table.dates(self.column(table, "expiry")), self.column(table, "type")
        types = pd.Series(table.text(type_column)).str.casefold().map(_TYPES)
        table.require(types.notna().to_numpy(), type_column, "is not call, put, C or P")
        columns = self._price_columns(table)
        sides = [table.numbers(column, allow_missing=True) for column in columns]
        rows = pd.DataFrame(
            {
                "expiry": expiry.strftime("%Y-%m-%d"),
                "maturity": (expiry - day).days / DAYS_A_YEAR,
                "strike": self.positive(table, "strike"),
                "type": types,
                "price": np.mean(sides, axis=0),
            }
        )
        quote_filter = QuoteFilter(table, rows)
        quote_filter.drop(rows["maturity"] <= 0, "expired")
        quote_filter.drop(rows["price"].isna(), "no price")
        quote_filter.drop(rows["price"] <= 0, "price of zero or less")
        quote_filter.drop(sides[0] <= 0, "no bid")
        quote_filter.drop(sides[0] > sides[-1], "bid above ask")
        quote_filter.drop_repeats(["expiry", "strike", "type"], columns[0])
        return quote_filter

    def _price_columns(self, table: Table) -> list[str]:
        named_sides = self.price is None and (self.bid or self.ask)
        only_sides = not self.optional_column(table, "price") and self.optional_column(table, "bid")
        return [
            self.column(table, role) for role in (("bid", "ask") if named_sides or only_sides else ("price",))
        ]

    def _spot(self, table: Table) -> float | None:
        if (column := self.optional_column(table, "spot")) is None or table.missing(column).all():
            return None
        spots = self.positive(table, "spot", allow_missing=True)
        spot = float(np.nanmedian(spots))
        problem = f"is far from the other rows' {spot:g}. A chain is one underlying at one time"
        table.require(~(np.abs(spots / spot - 1) > 0.05), column, problem)
        return spot

    def _check_parity(self, quote_filter: QuoteFilter) -> None:
        """A given rate takes the place of parity's slope, which would otherwise expose wrong units."""
        if self.rate is None:
            return
        ratio = discount_mismatch(quote_filter.kept(), self.rate)
        finding = (
            f"call − put falls {ratio:.3g} times as fast with the strike as {self.key('rate')}={self.rate:g} "
            "implies"
        )
        if not 0.5 < ratio < 2:
            raise quote_filter.table.error(
                f"{finding}. Check the rate, that prices and strikes share their units, and that calls and "
                "puts are not swapped"
            )
        if abs(ratio - 1) > 0.03:
            quote_filter.table.notes.append(
                f"Put-call parity fails: {finding}. Without the setting, it is inferred."
            )

    def _add_curves(self, quote_filter: QuoteFilter, spot: float | None) -> None:
        self._check_parity(quote_filter)
        curves, notes = parity_curves(quote_filter.kept(), spot, self.rate, self.dividend)
        if curves.dropna().empty:
            raise quote_filter.table.error(
                "put-call parity gives no forward. It needs calls and puts at two strikes of one expiry, "
                "with prices in the units of the strikes. Or else give a column of spots, "
                f"{self.key('rate')}=... and {self.key('dividend')}=..."
            )
        quote_filter.table.notes.extend(notes)
        quote_filter.rows = quote_filter.rows.join(curves, on="maturity")
        quote_filter.drop(quote_filter.rows["forward"].isna(), "no forward for this expiry")


def _add_volatilities(quote_filter: QuoteFilter) -> None:
    """And keep one option a strike: the one out of the money, unless only the other is quoted."""
    rows, usable = quote_filter.rows, quote_filter.kept()
    price, maturity, strike, forward, discount = (usable[name] for name in ("price", *OPTION_COLUMNS))
    volatility = implied_volatility(price, maturity, strike, forward, discount, usable["type"] == "call")
    rows["implied_vol"] = pd.Series(volatility, usable.index)
    quote_filter.drop(rows["implied_vol"].isna(), "price outside the arbitrage bounds")
    outside = (rows["type"] == "call") == (rows["strike"] >= rows["forward"])
    has_twin = (outside & rows["price"].notna()).groupby([rows["maturity"], rows["strike"]]).transform("any")
    quote_filter.drop(~outside & has_twin, "in the money, so used for parity only")
    quote_filter.drop(rows["implied_vol"] == 0, "no time value")


def _delta(rows: pd.DataFrame) -> Array:
    """The size of the forward delta of the out-of-the-money option at each strike."""
    deviation = (rows["implied_vol"] * rows["maturity"].clip(lower=0) ** 0.5).replace(0, np.nan)
    log_strike = np.log(rows["strike"] / rows["forward"])
    return scipy.special.ndtr(np.where(log_strike < 0, -1, 1) * (deviation / 2 - log_strike / deviation))


def _out_of_order(smile: pd.DataFrame) -> list[int]:
    """The quotes to drop so that calls fall and puts rise with the strike.

    Of two neighbours that clash, the one whose volatility is further from those around it goes.
    """
    smile = smile.sort_values("strike")
    parity = (smile["discount"] * (smile["forward"] - smile["strike"])).to_numpy()
    calls = smile["price"].to_numpy() + np.where(smile["type"] == "put", parity, 0)
    volatility, slack = smile["implied_vol"].to_numpy(), 1e-9 * smile["forward"].iloc[0]
    kept, dropped = list(range(len(smile))), []
    while (clashes := (np.diff(calls[kept]) > slack) | (np.diff((calls - parity)[kept]) < -slack)).any():
        left = int(np.argmax(clashes))
        usual = np.median(volatility[kept[max(left - 2, 0) : left + 4]])
        worse = left + int(np.argmax(np.abs(np.log(volatility[kept[left : left + 2]] / usual))))
        dropped.append(smile.index[kept.pop(worse)])
    return dropped
