"""Log-normal stochastic volatility, sampled with PyMC."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Seed
from riskdeck.bayes import BayesianModel, Posterior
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
    """

    name: ClassVar[str] = "bayes_sv"
    task: ClassVar[str] = TASK

    chains: int = 2
    tune: int = 300
    window: int | None = None
    """The number of latest returns that are fitted. By default all."""
    paths: int = 4000

    def validate(self) -> None:
        super().validate()
        self.require(
            self.window is None or self.window >= FEWEST_RETURNS, "window", f"at least {FEWEST_RETURNS}"
        )
        check_paths(self, self.paths)

    def fit(self, data: IndexHistory, rng: Seed = None) -> BayesSVFit:
        from riskdeck_volatility.history.models.sv_posterior import build, model_data

        generator = np.random.default_rng(rng)
        history = recent(IndexHistory.checked(data), self.window or len(data))
        returns = history.returns
        sd = float(returns.std()) or float(data.returns.std())
        with warnings.catch_warnings():
            # The compiler's remarks on its own optimisations say nothing about the fit.
            warnings.filterwarnings("ignore", "Numba will use object mode|Loop fusion failed")
            chains = self.sample(build, model_data(returns / sd), generator, jitter=0.5)
        scalars = {name: chains.draws[name] for name in _SCALARS}
        scalars |= {"mu": sd * scalars["mu"], "level": scalars["level"] + 2 * math.log(sd)}
        posterior = Posterior.from_draws(
            scalars,
            {"log_variance": chains.draws["h"][..., : len(returns)] + 2 * math.log(sd)},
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
            statistics={"nobs": len(returns)},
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
