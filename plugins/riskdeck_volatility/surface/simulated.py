"""A simulated surface."""

from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from riskdeck import Seed, Source, check_limit
from riskdeck_volatility.pricing import HestonParameters
from riskdeck_volatility.surface.data import TASK, OptionQuery, OptionSurface
from riskdeck_volatility.surface.models.heston.smile import heston_volatility


@dataclass(frozen=True, kw_only=True)
class SimulatedSurface(Source):
    """Implied volatilities of Heston's model, or with jumps of Bates's, quoted with noise."""

    name: ClassVar[str] = "simulated_surface"
    task: ClassVar[str] = TASK

    v0: float = 0.04
    kappa: float = 2.0
    theta: float = 0.06
    sigma: float = 0.7
    rho: float = -0.7
    jump_rate: float = 0.0
    jump_mean: float = -0.15
    jump_sd: float = 0.12
    rate: float = 0.02
    years: tuple[float, ...] = (1 / 12, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
    quotes: int = 13
    """At each maturity, from 2.2 standard deviations below the forward to 1.4 above."""
    noise: float = 0.002
    """The standard deviation of the error in a quoted volatility."""
    seed: int = 0

    def validate(self) -> None:
        for name in ("v0", "kappa", "theta"):
            self.require(0 < getattr(self, name) < np.inf, name, "positive")
        for name in ("sigma", "jump_rate", "jump_sd", "noise", "seed"):
            self.require(0 <= getattr(self, name) < np.inf, name, "zero or more")
        for name in ("rho", "jump_mean", "rate"):
            self.require(abs(getattr(self, name)) <= 1, name, "between -1 and 1")
        self.require(
            len(self.years) > 0 and all(0 < t <= 100 for t in self.years), "years", "above 0 and up to 100"
        )
        self.require(self.quotes >= 2, "quotes", "at least 2")
        check_limit("rows", self.quotes * len(self.years), "data.quotes")

    def load(self) -> OptionSurface:
        return self.simulate(self.seed)

    def simulate(self, rng: Seed) -> OptionSurface:
        years = np.unique(self.years)
        maturity = np.repeat(years, self.quotes)
        deviations = np.tile(np.linspace(-2.2, 1.4, self.quotes), len(years))
        forward = 100 * np.exp(self.rate * maturity)
        strike = forward * np.exp(deviations * np.sqrt((self.v0 + self.theta) / 2 * maturity))
        options = OptionQuery(maturity, strike, forward, np.exp(-self.rate * maturity))
        names = ["v0", *(item.name for item in fields(HestonParameters))]
        exact, _ = heston_volatility({name: getattr(self, name) for name in names}, options)
        quoted = np.abs(np.random.default_rng(rng).normal(exact, self.noise))
        label = f"simulated {'Bates' if self.jump_rate else 'Heston'} surface"
        return OptionSurface.of(options.to_frame().assign(implied_vol=quoted), spot=100.0, label=label)
