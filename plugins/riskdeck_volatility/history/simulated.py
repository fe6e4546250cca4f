"""Simulated index histories."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from riskdeck import Seed, Source, check_limit
from riskdeck_volatility.history.data import FEWEST_RETURNS, TASK, IndexHistory
from riskdeck_volatility.history.models.diffusion.dynamics import Dynamics, equity_premium
from riskdeck_volatility.history.models.diffusion.quotes import Maturities, Quote, QuoteCurve
from riskdeck_volatility.history.reading import calendar
from riskdeck_volatility.history.reading.layout import Frequency
from riskdeck_volatility.history.reading.maturities import years_to_expiry
from riskdeck_volatility.pricing import simulate_heston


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
