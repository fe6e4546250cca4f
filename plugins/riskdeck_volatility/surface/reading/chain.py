"""A raw chain of call and put prices."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, ColumnRole, Table
from riskdeck_volatility.pricing import implied_volatility
from riskdeck_volatility.surface.data import DAYS_A_YEAR, OPTION_COLUMNS, OptionSurface
from riskdeck_volatility.surface.reading.contracts import (
    LAST_TRADE,
    ROOT,
    Moments,
    Titles,
    moments,
    read_titles,
    symbols,
)
from riskdeck_volatility.surface.reading.filtering import QuoteFilter
from riskdeck_volatility.surface.reading.layout import ROLES, QuoteLayout
from riskdeck_volatility.surface.reading.parity import discount_mismatch, parity_curves
from riskdeck_volatility.surface.reading.sides import is_side_by_side, one_row_an_option
from riskdeck_volatility.surface.reading.volatilities import HIGHEST_VOLATILITY

_TYPES = {"c": "call", "call": "call", "calls": "call", "p": "put", "put": "put", "puts": "put"}
_TYPES |= {"ce": "call", "pe": "put"}
_LAST = ColumnRole("last", "last_price", "last_sale", "ltp", "close")


@dataclass(frozen=True, kw_only=True)
class ChainLayout(QuoteLayout):
    essential = tuple(ROLES[role] for role in ("expiry", "strike", "type"))

    spot: str | None = None
    """Needed only for an expiry with no call and put at one strike."""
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

    root: str | None = None
    """The one root to use, such as SPXW. By default, the most quoted one of each expiry."""
    expiry_time: str | None = None
    """As ``16:00``, by the clock of the quotes. Contract symbols imply it."""

    @classmethod
    def fits(cls, table: Table) -> bool:
        return bool(len(table)) and (
            is_side_by_side(table) or super().fits(table) or symbols(table) is not None
        )

    def validate(self) -> None:
        super().validate()
        self.require(0 <= self.min_delta < 0.5, "min_delta", "at least 0 and below 0.5")
        valid = re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", self.expiry_time or "0:00")
        self.require(bool(valid), "expiry_time", "a time such as 16:00")
        for name in ("rate", "dividend"):
            self.require(abs(getattr(self, name) or 0) < 1, name, "a decimal, such as 0.03 for 3%")

    def surface(self, table: Table) -> OptionSurface:
        label, titles = table.label, read_titles(table)
        if not self.type and len(table):
            table = one_row_an_option(table, self.to_dict())
        table, day = self.one_day(table)
        quoted = self._quoted(table, day, titles)
        if quoted is None:
            way_out = f"Name its column with {self.key('date')}=..., or give it with {self.key('as_of')}=..."
            raise table.error(f"the day of the quotes is unknown. {way_out}")
        day, quote_filter = quoted.days[0], self._priced_quotes(table, quoted, titles)
        in_underlying = _settle_units(quote_filter)
        # Where prices are in units of the underlying, each expiry is quoted against its own future.
        spot = None if in_underlying else self._spot(table) or titles.spot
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
        surface = self.finish(quote_filter, ["expiry", "strike", "type", "price"], day, spot)
        return replace(surface, label=label)

    def _quoted(self, table: Table, day: pd.Timestamp | None, titles: Titles) -> Moments | None:
        """The one moment of the quotes: the latest, where rows differ."""
        column = self.optional_column(table, "date")
        titled = column is None and LAST_TRADE.find(table) is None
        if titled and titles.quoted is not None and day in (None, titles.quoted.days[0]):
            table.notes.append(
                f"The day of the quotes, {titles.quoted.days[0]:%Y-%m-%d}, is from the title lines."
            )
            return titles.quoted
        if column is None and day is not None:
            return Moments(pd.DatetimeIndex([day]), np.array([np.nan]))
        if (source := column or LAST_TRADE.find(table)) is None or table.missing(source).all():
            return None
        found = moments(table.select(~table.missing(source)), source)
        latest = [int(found.in_zone(None).argmax())]
        if column is None:
            assumed = f"{found.days[latest[0]]:%Y-%m-%d}, the latest of {source!r}"
            table.notes.append(
                f"The day of the quotes is assumed to be {assumed}; {self.key('as_of')} sets it."
            )
        return Moments(found.days[latest], found.clock[latest], found.zone)

    def _expiries(self, table: Table, contracts: pd.DataFrame | None, titles: Titles) -> Moments:
        if self.optional_column(table, "expiry") or (contracts is None and titles.expiry is None):
            found = moments(table, self.column(table, "expiry"))
        else:
            days = [titles.expiry] * len(table) if contracts is None else contracts["expiry"]
            found = Moments(pd.DatetimeIndex(days), np.full(len(table), np.nan))
        if self.expiry_time is not None:
            clock = pd.Timedelta(f"{self.expiry_time}:00") / pd.Timedelta(days=1)
            return Moments(found.days, np.full(len(table), clock))
        if contracts is not None and np.isnan(found.clock).all():
            return Moments(found.days, contracts["clock"].to_numpy(), contracts["zone"].iloc[0])
        return found

    def _one_root(self, quote_filter: QuoteFilter, contracts: pd.DataFrame | None) -> None:
        table, column = quote_filter.table, ROOT.find(quote_filter.table)
        if column is None and contracts is None:
            if self.root is not None:
                raise table.error(f"{self.key('root')} needs a column of roots or of contract symbols")
            return
        roots = pd.Series(table.text(column)) if column else contracts["root"]  # type: ignore[index]
        names = sorted(roots.unique(), key=len)
        if self.root not in (None, *names) or (
            self.root is None and not roots.str.startswith(names[0]).all()
        ):
            raise table.error(
                f"it holds the roots {', '.join(names)}. Choose one with {self.key('root')}=..."
            )
        counts = pd.crosstab(quote_filter.rows["expiry"], roots, quote_filter.usable, aggfunc="sum")[
            names[::-1]
        ]
        chosen = self.root or quote_filter.rows["expiry"].map(counts.idxmax(axis=1))
        quote_filter.drop(roots != chosen, f"of another root on this expiry ({self.key('root')})")

    def _priced_quotes(self, table: Table, quoted: Moments, titles: Titles) -> QuoteFilter:
        contracts = symbols(table)
        expiry = self._expiries(table, contracts, titles)
        if contracts is not None and not self.optional_column(table, "type"):
            types = contracts["type"].str.casefold().map(_TYPES)
        else:
            types = (
                pd.Series(table.text(type_column := self.column(table, "type"))).str.casefold().map(_TYPES)
            )
            table.require(types.notna().to_numpy(), type_column, "is not call, put, C or P")
        has_strikes = contracts is None or self.optional_column(table, "strike")
        columns = self._price_columns(table)
        sides = [table.numbers(column, allow_missing=True) for column in columns]
        rows = pd.DataFrame(
            {
                "expiry": expiry.days.strftime("%Y-%m-%d"),
                "maturity": _days_between(quoted, expiry, table) / DAYS_A_YEAR,
                "strike": self.positive(table, "strike") if has_strikes else contracts["strike"],  # type: ignore[index]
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
        self._one_root(quote_filter, contracts)
        quote_filter.drop_repeats(["expiry", "strike", "type"], columns[0])
        return quote_filter

    def _price_columns(self, table: Table) -> list[str]:
        named_sides = self.price is None and (self.bid or self.ask)
        only_sides = not self.optional_column(table, "price") and self.optional_column(table, "bid")
        # An exchange's mark is there for every option, and a last trade may be days old.
        other = table.find("mark_price") or (None if only_sides else _LAST.find(table))
        if other and not named_sides and not self.optional_column(table, "price"):
            return [other]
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


def _days_between(quoted: Moments, expiry: Moments, table: Table) -> Array:
    """With the time of day where both ends have one: whole days misstate a short option's volatility."""
    if np.isnan(quoted.clock[0]) or np.isnan(expiry.clock).any():
        days = (expiry.days - quoted.days[0]).days.to_numpy()
        if not np.isnan(quoted.clock[0]) and days.min() < 7:
            table.notes.append(
                "Maturities are whole days. With data.expiry_time=HH:MM the time of day would count."
            )
        return days
    table.notes.append("Maturities count the time of day.")
    return np.asarray((expiry.in_zone(None) - quoted.in_zone(expiry.zone)[0]) / pd.Timedelta(days=1))


def _settle_units(quote_filter: QuoteFilter) -> bool:
    """Put strikes and prices in one unit, and say whether prices were in units of the underlying.

    Call − put is D (F − K). So its slope is −1/1000 where strikes are in thousandths, and its value at K = 0
    is 1 where prices are in units of the forward.
    """
    rows, lines = quote_filter.rows, {}
    for expiry, quotes in quote_filter.kept().groupby("expiry"):
        sides = quotes.pivot_table("price", "strike", "type").dropna()
        if sides.shape[1] == 2 and len(sides) >= 2:
            lines[expiry] = scipy.stats.theilslopes(
                sides["call"] - sides["put"], sides.index, method="joint"
            )[:2]
    slope, level = np.median(list(lines.values()) or [(-1, 0)], axis=0)
    if not -0.2 < slope < 0:
        return False
    if abs(level - 1) < 0.05:
        rows["price"] *= rows["expiry"].map(
            {expiry: -level / slope for expiry, (slope, level) in lines.items()}
        )
        quote_filter.drop(rows["price"].isna(), "no forward for this expiry")
        quote_filter.table.notes.append("By put-call parity, prices are in units of the underlying.")
        return True
    if 0.7 < -1000 * slope < 1.1:
        rows["strike"] /= 1000
        quote_filter.table.notes.append("By put-call parity, strikes are in thousandths.")
    return False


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
