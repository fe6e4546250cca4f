"""The fits whose returns follow Heston's diffusion from a variance that the data shows."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from riskdeck import Array, InputError, Model, Seed, check_limit, checked_horizon
from riskdeck_volatility.history.data import IndexHistory, ReturnQuery
from riskdeck_volatility.history.fit import ReturnFit, drift_warnings
from riskdeck_volatility.history.models.diffusion.dynamics import Dynamics, return_cdf
from riskdeck_volatility.history.models.diffusion.quotes import Inferred, Maturities, Quote, infer_variance
from riskdeck_volatility.history.predictive import QuantileGrid, cdf_quantiles
from riskdeck_volatility.pricing import HestonParameters, simulate_heston

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(kw_only=True, eq=False, repr=False)
class DiffusionFit(ReturnFit):
    dynamics: Dynamics
    variance: pd.Series
    """The variance path of the training data, by date."""

    @abstractmethod
    def state(self, history: IndexHistory) -> tuple[float, float]:
        """The variance on the last date, and the part of the annual drift that does not depend on it."""

    @property
    def real_world(self) -> HestonParameters:
        return self.dynamics.real_world()

    def predict(self, query: ReturnQuery, rng: Seed = None) -> QuantileGrid:
        variance, drift = self.state(query.history)
        years = np.array(query.horizons) * query.history.step
        rows = [drift * each + cdf_quantiles(*return_cdf(self.dynamics, variance, each)) for each in years]
        return QuantileGrid(np.array(rows))

    def simulate(
        self,
        horizon: int | None = None,
        paths: int = 10_000,
        measure: Literal["P", "Q"] = "P",
        data: IndexHistory | None = None,
        rng: Seed = None,
    ) -> tuple[Array, Array]:
        """Paths of the index and of its variance, each of shape (paths, horizon), from the last date on."""
        horizon, history = checked_horizon(horizon, self.history.periods_per_year), self.history_with(data)
        check_limit("paths", paths, "Simulated paths")
        check_limit("rows", paths * horizon, "Simulated paths times periods")
        parameters, premium = self.under(measure)
        variance, drift = self.state(history)
        times = history.step * np.arange(1, horizon + 1)
        returns, variances = simulate_heston(
            parameters, variance, times, paths, drift=drift, premium=premium, rng=rng
        )
        return history.price[-1] * np.exp(returns), variances

    def under(self, measure: str) -> tuple[HestonParameters, float]:
        """The variance's parameters and the equity premium per unit of variance."""
        if measure != "P":
            raise InputError(f"The model {self.model.name} cannot simulate under the measure {measure!r}.")
        return self.real_world, self.dynamics.premium

    def tables(self) -> dict[str, pd.DataFrame]:
        return {**super().tables(), "variance_path": self.variance.rename_axis("date").to_frame("variance")}

    def plots(self) -> dict[str, Figure]:
        from riskdeck_volatility.history.plots import volatility_plot

        dates = self.variance.index
        series = {name: self.history.implied_vol[-len(dates) :, 0] for name in self.history.quote_names}
        series["√variance in the model"] = np.sqrt(self.variance.to_numpy())
        return {
            **super().plots(),
            "volatility": volatility_plot(f"{self.model.name}: the variance path", dates, series),
        }


@dataclass(kw_only=True, eq=False, repr=False)
class HestonHistoryFit(DiffusionFit):
    """Heston's model under both measures. ``risk_neutral`` can be handed to the pricer."""

    quote: Quote

    @property
    def risk_neutral(self) -> HestonParameters:
        return self.dynamics.risk_neutral()

    def state(self, history: IndexHistory) -> tuple[float, float]:
        maturity = Maturities(history.maturity[-1:, 0])
        inferred = infer_variance(self.risk_neutral, self.quote, history.implied_vol[-1:, 0], maturity)
        if inferred.exact_variance[0] == 0:
            warnings.warn(
                "A forecast starts from an implied volatility below the lowest that the model can quote. Its "
                "variance is then almost 0, and its VaR over a few days too low.",
                stacklevel=2,
            )
        return float(inferred.variance[0]), float(history.carry[-1])

    def under(self, measure: str) -> tuple[HestonParameters, float]:
        return (self.risk_neutral, 0.0) if measure == "Q" else super().under(measure)


def reported(dynamics: Dynamics) -> dict[str, float]:
    """The parameters under P and Q, and the prices of risk between them."""
    return asdict(dynamics) | {name: getattr(dynamics, name) for name in ("theta_q", "lambda1", "lambda2")}


def needs_implied_volatility(data: IndexHistory) -> str | None:
    if not data.quote_names:
        return "it needs an implied volatility (data.implied_vol)"
    return "the implied volatility never varies" if np.ptp(data.implied_vol[:, 0]) == 0 else None


def highest_kappa_theta(data: IndexHistory) -> float:
    """At zero variance the model's squared quote is at most κθτ/2, which should lie below the market's."""
    return float(np.min(2 * data.implied_vol[:, 0] ** 2 / data.maturity[:, 0]))


def heston_warnings(data: IndexHistory, dynamics: Dynamics, inferred: Inferred) -> list[str]:
    found, unreachable = drift_warnings(data), inferred.exact_variance == 0
    if unreachable.any():
        found.append(
            f"On {unreachable.sum()} of {len(unreachable)} dates the implied volatility is below the lowest "
            "that the model can quote, and the variance is held just above its bound of 0."
        )
    if 2 * dynamics.kappa * dynamics.theta < dynamics.sigma**2 * (1 - 1e-9):
        found.append("The Feller condition 2κθ ≥ σ² does not hold: the variance can touch zero.")
    return found


def check_bounds(model: Model, name: str, least: float, most: float) -> None:
    low, high = getattr(model, name)
    model.require(least <= low <= high <= most, name, f"[low, high] between {least:g} and {most:g}")
