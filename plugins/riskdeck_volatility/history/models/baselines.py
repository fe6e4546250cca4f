"""Models in which returns have one distribution at all times."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy

from riskdeck import Array, Model, Normal, Seed, estimate_table, likelihood_statistics
from riskdeck_volatility.history.data import FEWEST_RETURNS, TASK, IndexHistory, ReturnQuery
from riskdeck_volatility.history.fit import ReturnFit, drift_warnings, recent, require_returns
from riskdeck_volatility.history.models.likelihood import maximize
from riskdeck_volatility.history.models.paths import Shocks, check_paths, draw_seed, simulated_quantiles
from riskdeck_volatility.history.predictive import LEVELS, QuantileGrid, sample_quantiles
from riskdeck_volatility.history.simulated import history_of

_KEPT_RETURNS = 10


@dataclass(frozen=True, kw_only=True)
class Historical(Model):
    """Historical simulation: the next return is one of the past ones.

        P(h-period return ≤ x) = the share of past dates t with log S[t] − log S[t−h] ≤ x

    The past returns overlap. Beyond half the window, the longest returns that it holds are stretched by the
    square root of time about their mean.

    Parameters
    ----------
    window : int, optional
        The number of latest returns used. By default all.

    Examples
    --------
    >>> from riskdeck_volatility import Historical, SimulatedIndex
    >>> fit = Historical().fit(SimulatedIndex(days=500).load())
    >>> print(f"{fit.forecast(horizon=1, rng=0).lower[0]:.3f}")  # the 5% quantile of the next return
    -0.020
    """

    name: ClassVar[str] = "historical"
    task: ClassVar[str] = TASK

    window: int | None = None

    def validate(self) -> None:
        self.require(
            self.window is None or self.window >= FEWEST_RETURNS, "window", f"at least {FEWEST_RETURNS}"
        )

    def fit(self, data: IndexHistory, rng: Seed = None) -> "HistoricalFit":
        history = recent(IndexHistory.checked(data), self.window or len(data))
        returns, warnings = len(history) - 1, []
        if returns < 200:
            warnings.append(f"{returns} returns are too few to show a 0.5% quantile.")
        if returns < 2 * data.periods_per_year:
            warnings.append(f"Horizons over {returns // 2} periods are scaled by the square root of time.")
        return HistoricalFit(model=self, history=history, statistics={"nobs": returns}, warnings=warnings)


@dataclass(kw_only=True, eq=False, repr=False)
class HistoricalFit(ReturnFit):
    model: Historical

    def predict(self, query: ReturnQuery, rng: Seed = None) -> QuantileGrid:
        require_returns(query.history, self.model.name)
        level = np.log(query.history.price[-(self.model.window or len(query.history)) - 1 :])
        rows = []
        for horizon in query.horizons:
            span = min(horizon, (len(level) - 1) // 2)
            returns = level[span:] - level[:-span]
            mean, stretch = returns.mean(), horizon / span
            rows.append(stretch * mean + math.sqrt(stretch) * (sample_quantiles(returns) - mean))
        return QuantileGrid(np.array(rows))


@dataclass(frozen=True, kw_only=True)
class NormalReturns(Model):
    """Independent normal log returns.

        r[t] ~ Normal(μ, σ²)

    μ and σ are per period, so the h-period return is Normal(hμ, hσ²). Both take in every return up to the
    origin.

    Examples
    --------
    >>> from riskdeck_volatility import NormalReturns, SimulatedIndex
    >>> fit = NormalReturns().fit(SimulatedIndex(days=500).load())
    >>> print(f"{fit.forecast(horizon=1, rng=0).lower[0]:.3f}")  # the 5% quantile of the next return
    -0.021
    """

    name: ClassVar[str] = "normal"
    task: ClassVar[str] = TASK

    def fit(self, data: IndexHistory, rng: Seed = None) -> "NormalFit":
        returns = IndexHistory.checked(data).returns
        mean, sd, count = returns.mean(), returns.std(), len(returns)
        errors = np.array([sd, ((returns - mean) ** 2).std() / (2 * sd)]) / math.sqrt(count)
        return NormalFit(
            model=self,
            history=recent(data, _KEPT_RETURNS),
            estimates=estimate_table(["mu", "sigma"], [mean, sd], errors),
            statistics=likelihood_statistics(-count / 2 * np.log(2 * np.pi * np.e * sd**2), 2, count),
            warnings=drift_warnings(data),
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[IndexHistory, dict[str, float]]:
        return history_of(rng.normal(3e-4, 0.012, 2000)), {"mu": 3e-4, "sigma": 0.012}


@dataclass(kw_only=True, eq=False, repr=False)
class NormalFit(ReturnFit):
    def predict(self, query: ReturnQuery, rng: Seed = None) -> Normal:
        (mean, sd), horizons = self.estimates["estimate"].to_numpy(), np.array(query.horizons)
        later = self.later_returns(query.history) - mean
        count = self.statistics["nobs"] + len(later)
        shift = later.sum() / count
        mean, sd = mean + shift, math.sqrt(sd**2 + (later**2 - sd**2).sum() / count - shift**2)
        return Normal(mean * horizons, sd * np.sqrt(horizons))


@dataclass(frozen=True, kw_only=True)
class StudentT(Model):
    """Independent log returns with Student's heavy tails.

        r[t] = μ + σ T[t],   T ~ Student(ν)

    μ and σ are per period. Sums over several periods are simulated. Returns after the training data move μ
    and σ by one step of Fisher scoring.

    Parameters
    ----------
    paths : int
        Simulated paths behind a forecast of several periods.

    Examples
    --------
    >>> from riskdeck_volatility import SimulatedIndex, StudentT
    >>> fit = StudentT().fit(SimulatedIndex(days=500).load())
    >>> print(f"{fit.forecast(horizon=1, rng=0).lower[0]:.3f}")  # the 5% quantile of the next return
    -0.021
    """

    name: ClassVar[str] = "student_t"
    task: ClassVar[str] = TASK

    paths: int = 50_000

    def validate(self) -> None:
        check_paths(self, self.paths)

    def fit(self, data: IndexHistory, rng: Seed = None) -> "StudentTFit":
        returns = IndexHistory.checked(data).returns
        sd = float(returns.std())

        def terms(values: Array) -> Array:
            mean, scale, nu = values
            constant = np.log(scale * math.sqrt(nu)) + scipy.special.betaln(nu / 2, 0.5)
            return -(nu + 1) / 2 * np.log1p(((returns - mean) / scale) ** 2 / nu) - constant

        bounds = {"mu": (returns.min(), returns.max()), "sigma": (sd / 100, 2 * sd), "nu": (2.05, 200.0)}
        found = maximize(terms, [np.median(returns), 0.8 * sd, 6], bounds)
        return StudentTFit(
            model=self,
            history=recent(data, _KEPT_RETURNS),
            estimates=found.estimates(lambda values: dict(zip(bounds, values, strict=True))),
            statistics=likelihood_statistics(found.loglik, 3, len(returns)),
            converged=found.converged,
            warnings=found.warnings() + drift_warnings(data),
            seed=draw_seed(rng),
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[IndexHistory, dict[str, float]]:
        return history_of(3e-4 + 0.009 * rng.standard_t(4, 3000)), {"mu": 3e-4, "sigma": 0.009, "nu": 4.0}


@dataclass(kw_only=True, eq=False, repr=False)
class StudentTFit(ReturnFit):
    model: StudentT
    seed: int

    @cached_property
    def _sums(self) -> dict[tuple[int, ...], Array]:
        return {}

    def predict(self, query: ReturnQuery, rng: Seed = None) -> QuantileGrid:
        mean, scale, nu = self.estimates["estimate"].to_numpy()
        if query.horizons not in self._sums:
            quantiles = scipy.special.stdtrit(nu, LEVELS)
            shocks = Shocks(quantiles, self.seed)
            self._sums[query.horizons] = simulated_quantiles(
                lambda: shocks.draw(self.model.paths), query.horizons, quantiles
            )
        later = (self.later_returns(query.history) - mean) / scale
        # The scores of μ and log σ, over the information in all the returns so far.
        step = (nu + 3) / (self.statistics["nobs"] + len(later))
        mean += scale * step * (later / (nu + later**2)).sum()
        scale *= math.exp(step * ((later**2 - 1) / (nu + later**2)).sum() / 2)
        return QuantileGrid(mean * np.array(query.horizons)[:, None] + scale * self._sums[query.horizons])
