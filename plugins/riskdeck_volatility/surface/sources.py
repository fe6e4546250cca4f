"""Where a surface comes from: a chain of prices, or a table of implied volatilities."""

from dataclasses import dataclass, field
from typing import ClassVar

from riskdeck import ReadOptions, Source, read_table
from riskdeck_volatility.surface.data import TASK, OptionSurface
from riskdeck_volatility.surface.reading.chain import ChainLayout
from riskdeck_volatility.surface.reading.layout import QuoteLayout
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


@dataclass(frozen=True, kw_only=True)
class VolSurface(_QuoteFile, SurfaceLayout):
    """One day's implied volatilities by maturity and strike, with forwards and discount factors."""

    name: ClassVar[str] = "vol_surface"
    column_roles = SurfaceLayout.essential
