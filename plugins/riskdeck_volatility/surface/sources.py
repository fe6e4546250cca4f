"""Where a surface comes from: a chain of prices, or a table of implied volatilities."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from riskdeck import ReadOptions, Source, Table, read_table
from riskdeck_volatility.surface.data import TASK, OptionSurface
from riskdeck_volatility.surface.reading.chain import ChainLayout
from riskdeck_volatility.surface.reading.contracts import LAST_TRADE, moments, read_titles
from riskdeck_volatility.surface.reading.layout import ROLES, QuoteLayout
from riskdeck_volatility.surface.reading.volatilities import SurfaceLayout


@dataclass(frozen=True, kw_only=True)
class _QuoteFile(Source, QuoteLayout):
    task: ClassVar[str] = TASK

    path: str
    read: ReadOptions = field(default_factory=ReadOptions)

    def load(self) -> OptionSurface:
        return self.surface(read_table(self.path, self.read))


@dataclass(frozen=True, kw_only=True)
class OptionChain(_QuoteFile, ChainLayout):
    """One day's call and put prices, with forwards and discount factors from put-call parity.

    ``type`` is ``call``, ``put``, ``C`` or ``P``, or calls and puts stand side by side. The date, spot and
    expiry may stand in title lines, and OCC and Deribit symbols are read. Strikes in thousandths, and prices
    in units of the underlying, are recognised through put-call parity. With no date, the latest trade's is
    assumed.

    Maturity is calendar days over 365. The time of day counts if the quotes have one and so does the expiry:
    from its column, ``expiry_time`` or a symbol (16:00 in New York, but 9:30 for SPX, NDX, RUT, DJX and VIX;
    8:00 UTC on Deribit).

    Expired options, missing or non-positive prices, zero or crossed bids and repeated rows are dropped first.
    For each expiry, a line through call − put = discount × (forward − strike) then gives the forward and the
    discount factor. Pairs far from a repeated-median line are left out of it, so that a stale price does not
    move the forward. An expiry with too few pairs takes its rate, and if need be its carry, from the others.
    Discount factors 3% away from a given ``rate`` are noted, and a factor of 2 is an error.

    Prices outside the arbitrage bounds are dropped next. At each strike the out-of-the-money option is kept,
    or the other where it is the only one. Quotes with a volatility above 500% or a delta below ``min_delta``
    go too. Last, where calls do not fall or puts do not rise with the strike, the quote further from its
    neighbours' volatility is dropped.
    """

    name: ClassVar[str] = "option_chain"
    column_roles = ChainLayout.essential

    @classmethod
    def suggest(cls, table: Table) -> dict[str, Any] | None:
        if not cls.fits(table):
            return None
        settings, date = {"path": table.name}, ROLES["date"].find(table)
        if date is not None and (days := moments(table, date).days).nunique() > 1:
            settings["as_of"] = f"{days.max():%Y-%m-%d}"
        undated = date is None and read_titles(table).quoted is None and LAST_TRADE.find(table) is None
        return settings | ({"as_of": "YYYY-MM-DD"} if undated else {})

    @classmethod
    def doubts(cls, table: Table, settings: dict[str, Any]) -> list[str]:
        return ["The file does not give one day for its quotes: data.as_of sets it."] * ("as_of" in settings)


@dataclass(frozen=True, kw_only=True)
class VolSurface(_QuoteFile, SurfaceLayout):
    """One day's implied volatilities by maturity and strike, with forwards and discount factors.

    Expired options, rows with no forward, and volatilities that are missing, not positive or above 500% are
    dropped.
    """

    name: ClassVar[str] = "vol_surface"
    column_roles = SurfaceLayout.essential
