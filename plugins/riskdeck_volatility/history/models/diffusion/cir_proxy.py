"""A square-root process fitted to a proxy of the variance."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from riskdeck import Array, Model, Seed, estimate_table, likelihood_statistics
from riskdeck_volatility.history.data import FEWEST_RETURNS, TASK, IndexHistory
from riskdeck_volatility.history.fit import drift_warnings, recent, require_returns
from riskdeck_volatility.history.models.diffusion.cir import BOUNDS, fit_cir
from riskdeck_volatility.history.models.diffusion.dynamics import Dynamics
from riskdeck_volatility.history.models.diffusion.fit import DiffusionFit, needs_implied_volatility
from riskdeck_volatility.history.simulated import SimulatedIndex

_LEAST_VARIANCE = 1e-6
_FEWEST_VALUES = 10


@dataclass(frozen=True, kw_only=True)
class CirProxy(Model):
    """The exact CIR likelihood on squared implied or realised volatility.

        dY = κ (θ − Y) dt + σ √Y dW
        d log S = μ dt + √Y dZ,   corr(dZ, dW) = ρ

    Y is the proxy, taken at face value, so there is no price of risk. μ is the mean annual log return, and
    ρ the sample correlation of returns with changes in Y.

    Parameters
    ----------
    proxy : {"auto", "implied", "realised"}
        ``auto`` takes the implied volatility where the data has one.
    window : int
        The number of returns in a realised volatility.

    References
    ----------
    Novokreshchenova (2018), *Three Essays in Finance and Actuarial Science*, chapter 3.

    Examples
    --------
    >>> from riskdeck_volatility import CirProxy, SimulatedIndex
    >>> fit = CirProxy().fit(SimulatedIndex(days=500).load())
    >>> fit.estimates.loc[["rho"], "estimate"].round(1).to_dict()
    {'rho': -0.8}
    """

    name: ClassVar[str] = "cir_proxy"
    task: ClassVar[str] = TASK

    proxy: Literal["auto", "implied", "realised"] = "auto"
    window: int = 20

    def validate(self) -> None:
        self.require(self.window >= 3, "window", "at least 3")

    def _is_implied(self, data: IndexHistory) -> bool:
        return self.proxy == "implied" or (self.proxy == "auto" and bool(data.quote_names))

    def unsuitable(self, data: IndexHistory) -> str | None:
        if self._is_implied(data):
            return needs_implied_volatility(data)
        return (
            "the history is too short for model.window" if len(data) < self.window + _FEWEST_VALUES else None
        )

    def fit(self, data: IndexHistory, rng: Seed = None) -> "CirProxyFit":
        self.require_suitable(IndexHistory.checked(data))
        implied = self._is_implied(data)
        variance = data.implied_vol[:, 0] ** 2 if implied else realised_variance(data, self.window)
        found = fit_cir(variance, data.step)
        kappa, theta, sigma = found.values.tolist()
        returns = data.returns
        rho, rho_error = leverage(returns, variance)
        drift, drift_error = returns.mean() / data.step, returns.std() / math.sqrt(len(returns)) / data.step
        warnings = found.warnings()
        if floored := int((variance <= _LEAST_VARIANCE).sum()):
            warnings.append(
                f"The index stands still in {floored} windows, whose variance is set to {_LEAST_VARIANCE:g}."
            )
        estimates = [
            found.estimates(lambda values: dict(zip(BOUNDS, values, strict=True))),
            estimate_table(["rho", "mu"], [rho, drift], [rho_error, drift_error]),
        ]
        return CirProxyFit(
            model=self,
            history=data if implied else recent(data, max(self.window, _FEWEST_VALUES)),
            dynamics=Dynamics(kappa=kappa, theta=theta, sigma=sigma, rho=rho, premium=0.5, kappa_q=kappa),
            variance=pd.Series(variance, index=data.dates[-len(variance) :]),
            estimates=pd.concat(estimates),
            statistics=likelihood_statistics(found.loglik, 3, len(variance) - 1) | sample_statistics(data),
            converged=found.converged,
            warnings=warnings + drift_warnings(data),
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[IndexHistory, dict[str, float]] | None:
        if self.proxy == "realised":
            return None
        # A one-day variance swap with no price of risk quotes the variance itself.
        source = SimulatedIndex(days=3000, maturity=("1d",), quote="variance_swap", lambda1=0, lambda2=0)
        return source.simulate(rng)[0], {name: getattr(source, name) for name in (*BOUNDS, "rho")}


@dataclass(kw_only=True, eq=False, repr=False)
class CirProxyFit(DiffusionFit):
    model: CirProxy

    def state(self, history: IndexHistory) -> tuple[float, float]:
        drift = float(self.estimates.at["mu", "estimate"])
        if self.history.quote_names:
            return float(history.implied_vol[-1, 0] ** 2), drift
        require_returns(history, self.model.name, min(self.model.window, FEWEST_RETURNS))
        return float(realised_variance(history, min(self.model.window, len(history) - 1))[-1]), drift


def realised_variance(history: IndexHistory, window: int) -> Array:
    """The annualised mean square of the ``window`` returns up to each date."""
    squares = np.convolve(history.returns**2, np.full(window, 1 / window), mode="valid")
    return np.maximum(squares * history.periods_per_year, _LEAST_VARIANCE)


def leverage(returns: Array, level: Array) -> tuple[float, float]:
    """The correlation of returns with changes in ``level``, and its error with no normality assumed.

    For the variance it estimates ρ, as both then scale alike. For the volatility it only describes the data.
    """
    changes = np.diff(level)
    pair = np.array([returns[-len(changes) :], changes])
    x, y = (pair - pair.mean(axis=1, keepdims=True)) / np.maximum(pair.std(axis=1, keepdims=True), 1e-300)
    rho = float(np.clip(np.mean(x * y), -0.999, 0.999))
    return rho, float(np.std(x * y - rho * (x**2 + y**2) / 2) / math.sqrt(len(x)))


def sample_statistics(data: IndexHistory) -> dict[str, float]:
    """The description of the data from which the calibration starts."""
    returns = data.returns
    found = {"return_variance": returns.var(ddof=1) * data.periods_per_year}
    if data.quote_names:
        implied = data.implied_vol[:, 0] ** 2
        found |= {
            "mean_implied_variance": implied.mean(),
            "corr_implied": leverage(returns, np.sqrt(implied))[0],
        }
    found |= {
        f"corr_realised_{size}": leverage(returns, np.sqrt(realised_variance(data, size)))[0]
        for size in (5, 10, 20)
    }
    return found | {"mean_rate": data.rate.mean(), "mean_log_return": returns.mean()}
