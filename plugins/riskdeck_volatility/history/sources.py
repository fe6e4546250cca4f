"""Real index histories: from the user's files, or from the data shipped in ``arch``."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from riskdeck import InputError, ReadOptions, Source, Table, read_table
from riskdeck_volatility.history.data import FEWEST_RETURNS, TASK, IndexHistory
from riskdeck_volatility.history.reading import calendar, columns
from riskdeck_volatility.history.reading.layout import Frequency, Layout
from riskdeck_volatility.history.reading.maturities import known_maturity


@dataclass(frozen=True, kw_only=True)
class IndexHistoryFile(Source, Layout):
    """An index by date, with implied volatilities and a rate from the same file or from others.

    A ``%`` mark decides the unit, then the setting, then the values. A volatility gets the unit that brings
    its median within a factor of 5 of the realised volatility. Rates are in percent if any is above 1 or
    below −0.05, and decimals if none is above 0.25 and the volatilities in the same file are decimals.

    A date with a missing or zero price, or first implied volatility, is left out with a note, and the return
    across it counts as one period. A missing rate is replaced by the latest earlier one for up to 62 days, so
    monthly rates work. Rates may be negative, and are 0 if none is given.

    A maturity comes from the volatility index's name, and is 30 days for one unknown column. The VSTOXX
    sub-indices ``V6I1`` to ``V6I8`` follow Eurex's expiries: ``eurex1`` to ``eurex3`` are the next three
    third Fridays, ``eurex4`` to ``eurex6`` the three quarterly ones after those, and ``eurex7`` and
    ``eurex8`` the next two in June or December. Quotes within 7 days of expiry are not used, so ``V6I1``
    cannot come first in the list.
    """

    name: ClassVar[str] = "index_history"
    task: ClassVar[str] = TASK
    input_settings: ClassVar[tuple[str, ...]] = (
        *("implied_vol", "implied_vol_path", "implied_vol_read", "implied_vol_unit", "maturity"),
        *("rate", "rate_path", "rate_read", "rate_unit", "dividend_yield", "forecasts"),
    )

    path: str
    implied_vol_path: str | None = None
    """Another file for the implied volatilities, joined by date."""
    rate_path: str | None = None
    """Another file for the rate, joined by date."""
    read: ReadOptions = field(default_factory=ReadOptions)
    implied_vol_read: ReadOptions = field(default_factory=ReadOptions)
    rate_read: ReadOptions = field(default_factory=ReadOptions)

    def validate(self) -> None:
        super().validate()
        self.require(
            self.rate_path is None or not isinstance(self.rate, float), "rate", "a column of data.rate_path"
        )

    def load(self) -> IndexHistory:
        return IndexHistory.from_tables(
            self, read_table(self.path, self.read), self._other("implied_vol"), self._other("rate")
        )

    def _other(self, role: str) -> Table | None:
        path, options = getattr(self, f"{role}_path"), f"{role}_read"
        return None if path is None else read_table(path, getattr(self, options), prefix=self.key(options))

    @classmethod
    def suggest(cls, table: Table) -> dict[str, Any] | None:
        try:
            time = table.time_column()
            dates = table.dates(time).sort_values()
        except InputError:
            return None
        if len(dates) <= FEWEST_RETURNS or not dates.is_unique:
            return None
        volatilities, rates = columns.VOLATILITY.candidates(table), columns.RATE.candidates(table)
        numeric = [name for name in table.numeric_columns() if name not in (time, *volatilities, *rates)]
        named = [name for name in numeric if name == columns.PRICE.find(table)]
        named = named or list(columns.close_by_values(table, numeric) or ())[:1]
        price = next((name for name in named or numeric if _moves_like_an_index(table, name)), None)
        if price is None or (calendar.infer_periods_per_year(dates) or 0) < (12 if named else 50):
            return None
        settings = {"path": table.name, "time": time, "price": price}
        if (negative := table.numbers(price, allow_missing=True) < 0).any():
            if len(later := dates[dates > table.dates(time)[negative].max()]) <= FEWEST_RETURNS:
                return None
            settings["start"] = f"{later[0]:%Y-%m-%d}"
        found = {"implied_vol": volatilities, "rate": rates}
        return settings | {key: names[0] for key, names in found.items() if names}

    @classmethod
    def doubts(cls, table: Table, settings: dict[str, Any]) -> list[str]:
        doubts = [f"{settings['price']} is negative before data.start, as no index can be."] * (
            "start" in settings
        )
        others = [name for name in table.numeric_columns() if name not in settings.values()]
        if columns.PRICE.find(table) is None and (
            others := [n for n in others if _moves_like_an_index(table, n)]
        ):
            doubts.append(f"The price could also be {', '.join(others[:12])}: data.price chooses.")
        return doubts

    @classmethod
    def nearest(cls, table: Table) -> dict[str, Any] | None:
        try:
            table.dates(time := table.time_column())
        except InputError:
            return None
        has_numbers = set(table.numeric_columns()) - {time}
        return {"path": table.name, "time": time, "price": "PRICE_COLUMN"} if has_numbers else None


def _moves_like_an_index(table: Table, column: str) -> bool:
    if known_maturity(column):
        return False
    levels = table.numbers(column, allow_missing=True)
    positive = levels[levels > 0]
    if len(positive) <= FEWEST_RETURNS or (levels < 0).mean() > 0.01:
        return False
    return 0 < np.diff(np.log(positive)).std() < 0.1


@dataclass(frozen=True, kw_only=True)
class SP500(Source):
    """The real S&P 500, VIX and Treasury bill rate that come with the ``arch`` package."""

    name: ClassVar[str] = "sp500"
    task: ClassVar[str] = TASK

    vix: bool = True
    """With the VIX the history runs from 2014 to 2018, and without it from 1999."""
    frequency: Frequency = "auto"
    start: str | None = None
    end: str | None = None

    def load(self) -> IndexHistory:
        from arch.data import frenchdata, sp500, vix

        frame = sp500.load()[["Close"]].rename(columns=str.lower)
        settings: dict[str, Any] = {"time": "date", "price": "close", "start": self.start, "end": self.end}
        settings["frequency"] = self.frequency
        if self.vix:
            frame = frame.join(vix.load().dropna(), how="inner")
            # A one-month bill's return, in percent, is known when its month begins.
            frame["rate"] = 12 * frenchdata.load()["RF"].reindex(frame.index, method="ffill")
            settings |= {"implied_vol": "vix", "maturity": "30d", "implied_vol_unit": "percent"}
            settings |= {"rate": "rate", "rate_unit": "percent"}
        history = IndexHistory.from_frame(frame.rename_axis("date").reset_index(), **settings)
        return replace(history, label="S&P 500 and VIX" if self.vix else "S&P 500")
