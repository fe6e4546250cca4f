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
    """One day's call and put prices, with forwards and discount factors from put-call parity."""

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
    """One day's implied volatilities by maturity and strike, with forwards and discount factors."""

    name: ClassVar[str] = "vol_surface"
    column_roles = SurfaceLayout.essential
