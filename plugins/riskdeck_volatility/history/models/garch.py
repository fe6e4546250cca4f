"""GJR-GARCH, estimated by the ``arch`` package."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Model, Seed, estimate_table, likelihood_statistics
from riskdeck_volatility.history.data import TASK, IndexHistory, ReturnQuery
from riskdeck_volatility.history.fit import ReturnFit, drift_warnings, recent, require_returns
from riskdeck_volatility.history.models.paths import Shocks, check_paths, draw_seed, simulated_quantiles
from riskdeck_volatility.history.predictive import LEVELS, QuantileGrid, sample_quantiles
from riskdeck_volatility.history.simulated import history_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEMORY = 1000
"""Returns after which the recursion has forgotten its start."""
_LEVEL_RATIO = 1.4
"""The ratio between the starting volatilities from which paths are simulated."""
_NAMES = {"eta": "nu", "lambda": "skew"}


@dataclass(frozen=True, kw_only=True)
class Garch(Model):
    """GJR-GARCH(1,1): volatility clusters, and rises more after a fall.

        r[t] = μ + ε[t],   ε[t] = σ[t] z[t]
        σ²[t] = ω + (α + γ 1{ε[t−1] < 0}) ε²[t−1] + β σ²[t−1]

    z has unit variance. It is normal, Student's t with ν degrees of freedom, or Hansen's skewed t, which
    adds a skew between −1 and 1. Sums over several periods are simulated.

    Parameters
    ----------
    distribution : {"t", "normal", "skewt"}
        Of z.
    asymmetric : bool
        False sets γ to 0, which is plain GARCH.
    paths : int
        Simulated paths behind a forecast of several periods.

    References
    ----------
    The ``arch`` package, which estimates it.

    Examples
    --------
    >>> from riskdeck_volatility import Garch, SimulatedIndex
    >>> fit = Garch().fit(SimulatedIndex(days=500).load())
    >>> print(f"{fit.forecast(horizon=1, rng=0).lower[0]:.3f}")  # the 5% quantile of the next return
    -0.011
    """

    name: ClassVar[str] = "garch"
    task: ClassVar[str] = TASK

    distribution: Literal["t", "normal", "skewt"] = "t"
    asymmetric: bool = True
    paths: int = 50_000

    def validate(self) -> None:
        check_paths(self, self.paths)

    def fit(self, data: IndexHistory, rng: Seed = None) -> GarchFit:
        from arch import arch_model

        returns = IndexHistory.checked(data).returns
        sd = float(returns.std())
        # The optimiser is tuned for returns of about unit size.
        specification = arch_model(
            returns / sd, o=int(self.asymmetric), dist=self.distribution, rescale=False
        )
        result = specification.fit(disp="off", show_warning=False, options={"maxiter": 500})
        names = [_NAMES.get(name, name.removesuffix("[1]")) for name in result.params.index]
        units = np.array([{"mu": sd, "omega": sd**2}.get(name, 1.0) for name in names])
        with np.errstate(invalid="ignore"):
            estimates = estimate_table(
                names, result.params.to_numpy() * units, result.std_err.to_numpy() * units
            )
        values = estimates["estimate"]
        persistence = values["alpha"] + values.get("gamma", 0.0) / 2 + values["beta"]
        warnings = [f"{name} is on its bound of 0." for name in ("alpha", "beta") if values[name] < 1e-6]
        if persistence > 0.9999:
            warnings.append(
                "The persistence α + γ/2 + β is on its bound of 1: the variance has no long-run level."
            )
        if result.convergence_flag:
            warnings.append(f"The optimiser stopped early: {result.optimization_result.message}.")
        loglik = result.loglikelihood - len(returns) * math.log(sd)
        return GarchFit(
            model=self,
            history=recent(data, _MEMORY),
            estimates=estimates,
            statistics={
                **likelihood_statistics(loglik, len(names), len(returns)),
                "persistence": persistence,
            },
            converged=not result.convergence_flag,
            warnings=warnings + drift_warnings(data),
            seed=draw_seed(rng),
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[IndexHistory, dict[str, float]]:
        truth = {"mu": 3e-4, "omega": 3e-6, "alpha": 0.05, "beta": 0.88}
        truth |= {"gamma": 0.09} if self.asymmetric else {}
        truth |= {"nu": 7.0} if self.distribution != "normal" else {}
        truth |= {"skew": -0.2} if self.distribution == "skewt" else {}
        paths = _Paths(truth, _innovation(truth), np.full(1, 1e-4), rng)
        return history_of(truth["mu"] + np.concatenate([paths.advance() for _ in range(4000)])), truth


@dataclass(frozen=True, kw_only=True)
class FilteredHistorical(Model):
    """Filtered historical simulation: past returns, rescaled to the volatility of today.

        r[t] = μ + σ[t] z,   z drawn from the past (r[s] − μ) / σ[s]

    σ is that of a GJR-GARCH(1,1) fitted by the normal likelihood. Over several periods, each drawn return
    moves σ along its path.

    Parameters
    ----------
    asymmetric : bool
        False filters with plain GARCH.
    paths : int
        Simulated paths behind a forecast of several periods.

    References
    ----------
    The ``arch`` package, which estimates the filter.

    Examples
    --------
    >>> from riskdeck_volatility import FilteredHistorical, SimulatedIndex
    >>> fit = FilteredHistorical().fit(SimulatedIndex(days=500).load())
    >>> print(f"{fit.forecast(horizon=1, rng=0).lower[0]:.2f}")  # the 5% quantile of the next return
    -0.01
    """

    name: ClassVar[str] = "filtered_historical"
    task: ClassVar[str] = TASK

    asymmetric: bool = True
    paths: int = 50_000

    def validate(self) -> None:
        check_paths(self, self.paths)

    def _filter(self) -> Garch:
        return Garch(distribution="normal", asymmetric=self.asymmetric, paths=self.paths)

    def fit(self, data: IndexHistory, rng: Seed = None) -> GarchFit:
        fit = self._filter().fit(data, rng)
        variances = fit.variances(data, memory=len(data))[:-1]
        residuals = (data.returns[1:] - fit.estimates["estimate"]["mu"]) / np.sqrt(variances)
        few = [f"{len(residuals)} returns are too few to show a 0.5% quantile."] * (len(residuals) < 200)
        return replace(fit, model=self, innovation=sample_quantiles(residuals), warnings=fit.warnings + few)

    def recovery_case(self, rng: np.random.Generator) -> tuple[IndexHistory, dict[str, float]]:
        return self._filter().recovery_case(rng)


class _Paths:
    def __init__(self, values: dict[str, float], innovation: Array, variance: Array, rng: Seed) -> None:
        self._values, self._variance = values, variance
        self._shocks = Shocks(innovation, rng)

    def advance(self) -> Array:
        """The next ε of each path."""
        shocks = np.sqrt(self._variance) * self._shocks.draw(len(self._variance))
        self._variance = _news_impact(self._values, shocks) + self._values["beta"] * self._variance
        return shocks


def _innovation(values: dict[str, float]) -> Array:
    """The quantiles of z."""
    if (nu := values.get("nu")) is None:
        return scipy.special.ndtri(LEVELS)
    if "skew" in values:
        from arch.univariate import SkewStudent

        return np.asarray(SkewStudent().ppf(LEVELS, np.array([nu, values["skew"]])))
    return math.sqrt(1 - 2 / nu) * scipy.special.stdtrit(nu, LEVELS)


def _news_impact(values: dict[str, float], shocks: Array) -> Array:
    # The optimiser may leave α + γ a rounding error below zero.
    return (
        values["omega"] + np.maximum(values["alpha"] + values.get("gamma", 0.0) * (shocks < 0), 0) * shocks**2
    )


@dataclass(kw_only=True, eq=False, repr=False)
class GarchFit(ReturnFit):
    model: Garch | FilteredHistorical
    seed: int
    innovation: Array | None = None
    """The quantiles of z, where they are not those of the fitted distribution."""

    @cached_property
    def _values(self) -> dict[str, float]:
        return dict(self.estimates["estimate"])

    @cached_property
    def _quantiles_by_level(self) -> dict[tuple[int, tuple[int, ...]], Array]:
        return {}

    def variances(self, history: IndexHistory, memory: int = _MEMORY) -> Array:
        """σ² for the period after each of the latest dates."""
        shocks, beta = history.returns[-memory:] - self._values["mu"], self._values["beta"]
        start = np.mean(shocks[:50] ** 2)
        return scipy.signal.lfilter([1], [1, -beta], _news_impact(self._values, shocks), zi=[beta * start])[0]

    def predict(self, query: ReturnQuery, rng: Seed = None) -> QuantileGrid:
        require_returns(query.history, self.model.name)
        sd = math.sqrt(self.variances(query.history)[-1])
        # Quantiles are nearly linear in the starting volatility, so a few simulations serve a whole backtest.
        grid_level = math.floor(math.log(sd, _LEVEL_RATIO))
        share = (sd / _LEVEL_RATIO**grid_level - 1) / (_LEVEL_RATIO - 1)
        sums = (1 - share) * self._sums(grid_level, query.horizons) + share * self._sums(
            grid_level + 1, query.horizons
        )
        return QuantileGrid(self._values["mu"] * np.array(query.horizons)[:, None] + sums)

    def _sums(self, grid_level: int, horizons: tuple[int, ...]) -> Array:
        if (grid_level, horizons) not in self._quantiles_by_level:
            sd = _LEVEL_RATIO**grid_level
            innovation = _innovation(self._values) if self.innovation is None else self.innovation
            paths = _Paths(self._values, innovation, np.full(self.model.paths, sd**2), self.seed)
            self._quantiles_by_level[grid_level, horizons] = simulated_quantiles(
                paths.advance, horizons, sd * innovation
            )
        return self._quantiles_by_level[grid_level, horizons]

    def plots(self) -> dict[str, Figure]:
        from riskdeck_volatility.history.plots import volatility_plot

        volatility = np.sqrt(self.variances(self.history) * self.history.periods_per_year)
        dates = pd.Index(self.history.dates[-len(volatility) :])
        figure = volatility_plot(
            f"{self.model.name}: the latest conditional volatility", dates, {"conditional": volatility}
        )
        return {**super().plots(), "volatility": figure}
