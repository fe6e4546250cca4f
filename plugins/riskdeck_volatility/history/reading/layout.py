"""The settings that say how a table holds an index history."""

from dataclasses import dataclass
from datetime import date
from typing import ClassVar, Literal

from riskdeck import Settings

Unit = Literal["auto", "percent", "decimal"]
Frequency = Literal["auto", "daily", "weekly"]


@dataclass(frozen=True, kw_only=True)
class Layout(Settings):
    group: ClassVar[str] = "data"

    time: str | None = None
    """By default the only column of dates."""
    price: str | None = None
    """By default ``adj close``, ``close``, ``price``, or the only other column of numbers."""
    implied_vol: str | tuple[str, ...] | None = None
    """One column, or one for each maturity. The first is taken to be exact. ``[]`` reads none."""
    maturity: str | tuple[str, ...] | None = None
    """One for each implied volatility: ``30d``, ``3m``, ``1y``, or the expiries ``eurex1`` to ``eurex8``."""
    rate: str | float | None = None
    """The column of annual interest rates, or one rate for all dates."""
    dividend_yield: float = 0.0
    """Annual, as a decimal."""
    implied_vol_unit: Unit = "auto"
    rate_unit: Unit = "auto"
    frequency: Frequency = "auto"
    """``weekly`` keeps every fifth row of daily data."""
    periods_per_year: int | None = None
    """By default 250 trading days, 365 days, 52 weeks, 50 for every fifth row, or 12 months."""
    start: str | None = None
    """The first date to use, as ``2000-01-31`` or a year."""
    end: str | None = None
    """The last date to use."""
    forecasts: tuple[str, ...] = ()
    """Columns of value at risk made elsewhere, for ``model=column``."""

    def validate(self) -> None:
        self.require(0 <= self.dividend_yield < 0.25, "dividend_yield", "a decimal such as 0.03")
        self.require(
            self.periods_per_year is None or self.periods_per_year > 0, "periods_per_year", "positive"
        )
        self.window()

    def window(self) -> tuple[date, date]:
        return self._date("start", "-01-01") or date.min, self._date("end", "-12-31") or date.max

    def _date(self, name: str, day_of_year: str) -> date | None:
        if (text := getattr(self, name)) is None:
            return None
        try:
            return date.fromisoformat(text + day_of_year if len(text) == 4 else text)
        except ValueError:
            self.require(False, name, "a year, or a date such as 2000-01-31")
            raise


def listed(setting: str | tuple[str, ...]) -> tuple[str, ...]:
    return (setting,) if isinstance(setting, str) else setting
