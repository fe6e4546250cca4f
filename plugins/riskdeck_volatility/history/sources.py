"""Where an index history comes from: the user's files, the data shipped in ``arch``, or a simulation."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from riskdeck import InputError, ReadOptions, Seed, Source, Table, check_limit, read_table
from riskdeck_volatility.history.data import FEWEST_RETURNS, IndexHistory
from riskdeck_volatility.history.diffusion.dynamics import Dynamics, equity_premium
from riskdeck_volatility.history.diffusion.quotes import Maturities, Quote, QuoteCurve
from riskdeck_volatility.history.reading import calendar, columns
from riskdeck_volatility.history.reading.layout import Frequency, Layout
from riskdeck_volatility.history.reading.maturities import known_maturity, years_to_expiry
from riskdeck_volatility.pricing import simulate_heston

TASK = "index_history"


@dataclass(frozen=True, kw_only=True)
class IndexHistoryFile(Source, Layout):
    """An index by date, with implied volatilities and a rate from the same file or from others."""

    name: ClassVar[str] = "index_history"
    task: ClassVar[str] = TASK

    path: str
    implied_vol_path: str | None = None
    rate_path: str | None = None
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
        volatilities, rates = columns.volatility_candidates(table), columns.rate_candidates(table)
        numeric = [name for name in table.numeric_columns() if name not in (time, *volatilities, *rates)]
        named = [name for name in numeric if name == columns.named_price(table)]
        price = next((name for name in named or numeric if _moves_like_an_index(table, name)), None)
        if price is None or (calendar.infer_periods_per_year(dates) or 0) < (12 if named else 50):
            return None
        found = {"implied_vol": volatilities, "rate": rates}
        return {"path": table.name, "time": time, "price": price} | {
            key: names[0] for key, names in found.items() if names
        }


def _moves_like_an_index(table: Table, column: str) -> bool:
    if known_maturity(column):
        return False
    levels = table.numbers(column, allow_missing=True)
    levels = levels[~np.isnan(levels) & (levels != 0)]
    return len(levels) > FEWEST_RETURNS and levels.min() > 0 and 0 < np.diff(np.log(levels)).std() < 0.1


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


@dataclass(frozen=True, kw_only=True)
class SimulatedIndex(Source):
    """A daily index and its implied volatilities, simulated from Heston's model under P."""

    name: ClassVar[str] = "simulated_index"
    task: ClassVar[str] = TASK

    days: int = 1500
    kappa: float = 5.0
    theta: float = 0.05
    sigma: float = 0.5
    rho: float = -0.75
    lambda1: float = 1.0
    lambda2: float = -3.0
    rate: float = 0.02
    maturity: tuple[str, ...] = ("30d",)
    quote: Quote = "at_the_money"
    noise: float = 0.003
    """The standard deviation of the error in every implied volatility but the first."""
    frequency: Frequency = "auto"
    seed: int = 0

    def validate(self) -> None:
        self.require(FEWEST_RETURNS < self.days <= 100_000, "days", f"from {FEWEST_RETURNS + 1} to 100,000")
        check_limit("rows", self.days, "data.days")
        for name in ("kappa", "theta", "sigma"):
            self.require(getattr(self, name) > 0, name, "positive")
        for name in ("noise", "seed"):
            self.require(getattr(self, name) >= 0, name, "zero or more")
        self.require(abs(self.rho) < 1, "rho", "between -1 and 1")
        self.require(self.kappa + self.lambda2 * self.sigma > 0, "lambda2", "above -kappa / sigma")

    def dynamics(self) -> Dynamics:
        return Dynamics(
            kappa=self.kappa,
            theta=self.theta,
            sigma=self.sigma,
            rho=self.rho,
            premium=equity_premium(self.lambda1, self.lambda2, self.rho),
            kappa_q=self.kappa + self.lambda2 * self.sigma,
        )

    def load(self) -> IndexHistory:
        return self.simulate(self.seed)[0]

    def simulate(self, rng: Seed) -> tuple[IndexHistory, np.ndarray]:
        """The history, and the daily variance behind it."""
        generator, dynamics, step = np.random.default_rng(rng), self.dynamics(), 1 / calendar.TRADING_DAYS
        (returns,), (variance,) = simulate_heston(
            dynamics.real_world(),
            self.theta,
            step * np.arange(self.days),
            1,
            drift=self.rate,
            premium=dynamics.premium,
            max_step=step / 4,
            rng=generator,
        )
        frame = business_days(returns).assign(rate=self.rate)
        names = [f"implied_vol_{maturity}" for maturity in self.maturity]
        for position, (name, maturity) in enumerate(zip(names, self.maturity, strict=True)):
            years = np.nan_to_num(years_to_expiry(maturity, pd.DatetimeIndex(frame["date"])), nan=0.1)
            curve = QuoteCurve(dynamics.risk_neutral(), self.quote, Maturities(years), variance.max())
            error = self.noise * generator.standard_normal(self.days) if position else 0
            frame[name] = np.abs(curve.volatility(variance) + error)
        history = IndexHistory.from_frame(
            frame,
            price="close",
            implied_vol=names,
            maturity=self.maturity,
            rate="rate",
            implied_vol_unit="decimal",
            rate_unit="decimal",
            frequency=self.frequency,
        )
        return replace(history, label="simulated Heston index"), variance


def business_days(log_level: np.ndarray) -> pd.DataFrame:
    """A simulated log index as a table of dates and closes."""
    dates = np.busday_offset(np.datetime64("2000-01-03"), np.arange(len(log_level)))
    return pd.DataFrame({"date": dates.astype("M8[us]"), "close": 1000 * np.exp(log_level)})


def history_of(returns: np.ndarray) -> IndexHistory:
    """The daily history that has these log returns."""
    return IndexHistory.from_frame(business_days(np.cumsum(np.append(0, returns))))
