"""Log-normal stochastic volatility, sampled with PyMC."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Seed
from riskdeck.bayes import BayesianModel, Density, Posterior
from riskdeck_volatility.history.data import FEWEST_RETURNS, TASK, IndexHistory, ReturnQuery
from riskdeck_volatility.history.fit import ReturnFit, recent, require_returns
from riskdeck_volatility.history.models.paths import check_paths, draw_seed
from riskdeck_volatility.history.models.sv_forecast import StateFilter, normal_mixture_quantiles
from riskdeck_volatility.history.predictive import QuantileGrid
from riskdeck_volatility.history.simulated import history_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEMORY = 250
"""Returns after which the filter has forgotten its start."""
_SCALARS = ("mu", "level", "phi", "sigma")


@dataclass(frozen=True, kw_only=True)
class BayesSV(BayesianModel):
    """Bayesian log-normal stochastic volatility.

        r[t] ~ Normal(μ, exp(h[t]))
        h[t] = level + φ (h[t−1] − level) + σ η[t]

    η is standard normal and the start is stationary. With s the standard deviation of the returns, the
    priors are μ ~ Normal(0, s²), level ~ Normal(log s², 1), φ ~ Beta(20, 1.5) and σ ~ HalfNormal(0.5).

    Parameters
    ----------
    window : int, optional
        The number of latest returns that are fitted. By default all.
    paths : int
        Simulated paths of the variance in a forecast.

    Examples
    --------
    >>> from riskdeck_volatility import SimulatedIndex
    >>> statement = BayesSV().to_pymc(SimulatedIndex(days=100).load())
    >>> [variable.name for variable in statement.free_RVs]
    ['mu', 'level', 'phi', 'sigma', '_deviation']
    """

    name: ClassVar[str] = "bayes_sv"
    task: ClassVar[str] = TASK

    chains: int = 2
    tune: int = 300
    window: int | None = None
    paths: int = 4000

    def validate(self) -> None:
        super().validate()
        self.require(
            self.window is None or self.window >= FEWEST_RETURNS, "window", f"at least {FEWEST_RETURNS}"
        )
        check_paths(self, self.paths)

    def _fitted(self, data: IndexHistory) -> tuple[IndexHistory, float]:
        """The window of the history, and s."""
        history = recent(IndexHistory.checked(data), self.window or len(data))
        return history, float(history.returns.std()) or float(data.returns.std())

    def to_pymc(self, data: IndexHistory) -> Any:
        import pymc as pm

        history, sd = self._fitted(data)
        with pm.Model() as model:
            mu, level = pm.Normal("mu", 0, sd), pm.Normal("level", 2 * math.log(sd), 1)
            phi, sigma = pm.Beta("phi", 20, 1.5), pm.HalfNormal("sigma", 0.5)
            stationary = pm.Normal.dist(0, sigma / (1 - phi**2) ** 0.5)
            deviation = pm.AR("_deviation", [phi], sigma, init_dist=stationary, shape=len(history.returns))
            h = pm.Deterministic("log_variance", level + deviation)
            pm.Normal("returns", mu, pm.math.exp(h / 2), observed=history.returns)
        return model

    def fast_density(self, data: IndexHistory) -> Density:
        from riskdeck_volatility.history.models.sv_posterior import sv_density

        history, sd = self._fitted(data)
        return sv_density(history.returns, sd)

    def fit(self, data: IndexHistory, rng: Seed = None) -> BayesSVFit:
        generator, history = np.random.default_rng(rng), self._fitted(data)[0]
        chains = self.sample_posterior(data, generator, (*_SCALARS, "log_variance"))
        scalars = {name: values for name, values in chains.draws.items() if values.ndim == 2}
        posterior = Posterior.from_draws(
            {name: scalars[name] for name in _SCALARS} | scalars,
            {"log_variance": chains.draws["log_variance"]},
            dims={"log_variance": ["date"]},
            coords={"date": history.dates[1:]},
            stats=chains.stats,
            megabytes=self.posterior_mb,
        )
        return BayesSVFit(
            model=self,
            history=history,
            posterior=posterior,
            estimates=posterior.estimates(),
            statistics={"nobs": len(history.returns)},
            converged=posterior.converged,
            warnings=posterior.warnings,
            seed=draw_seed(generator),
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[IndexHistory, dict[str, float]]:
        mu, level, phi, sigma = truth = 3e-4, -9.0, 0.93, 0.3
        shocks = sigma * rng.standard_normal(self.window or 1000)
        shocks[0] /= math.sqrt(1 - phi**2)
        log_variance = level + scipy.signal.lfilter([1], [1, -phi], shocks)
        return history_of(rng.normal(mu, np.exp(log_variance / 2))), dict(zip(_SCALARS, truth, strict=True))


@dataclass(kw_only=True, eq=False, repr=False)
class BayesSVFit(ReturnFit):
    """Today's variance is filtered at the posterior median. Paths from it run on the posterior's draws."""

    model: BayesSV
    posterior: Posterior
    seed: int

    @cached_property
    def _filter(self) -> StateFilter:
        return StateFilter(*(float(np.median(self.posterior.scalars[name])) for name in _SCALARS))

    @cached_property
    def _draws(self) -> list[Array]:
        """level, φ and σ for each path."""
        draws = [self.posterior.scalars[name].ravel() for name in _SCALARS[1:]]
        chosen = np.random.default_rng([self.seed, 0]).integers(len(draws[0]), size=self.model.paths)
        return [values[chosen] for values in draws]

    def predict(self, query: ReturnQuery, rng: Seed = None) -> QuantileGrid:
        require_returns(query.history, self.model.name)
        state = self._filter.next_states(query.history.returns[-_MEMORY:], self.model.paths)
        (level, phi, sigma), mu = self._draws, self.posterior.scalars["mu"]
        generator, wanted = np.random.default_rng([self.seed, 1]), set(query.horizons)
        total, rows = np.zeros(len(state)), []
        for horizon in range(1, query.horizons[-1] + 1):
            total += np.exp(state)
            if horizon in wanted:
                rows.append(horizon * mu.mean() + normal_mixture_quantiles(total + horizon**2 * mu.var()))
            state = level + phi * (state - level) + sigma * generator.standard_normal(len(state))
        return QuantileGrid(np.array(rows))

    def _variance_path(self) -> pd.DataFrame:
        annual = np.exp(self.posterior.pooled("log_variance")) * self.history.periods_per_year
        bands = np.quantile(annual, [0.5, 0.05, 0.95], axis=0).T
        return pd.DataFrame(bands, self.history.dates[1:].rename("date"), ["variance", "lower", "upper"])

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            **super().tables(),
            "posterior": self.posterior.summary,
            "variance_path": self._variance_path(),
        }

    def plots(self) -> dict[str, Figure]:
        from riskdeck_volatility.history.plots import volatility_plot

        path = self._variance_path()
        series = {"posterior median": np.sqrt(path["variance"].to_numpy())}
        return {
            **super().plots(),
            "volatility": volatility_plot("bayes_sv: the latent volatility", path.index, series),
        }
