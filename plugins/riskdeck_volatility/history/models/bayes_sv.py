"""Log-normal stochastic volatility, sampled with PyMC."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Seed
from riskdeck.bayes import BayesianModel, Posterior
from riskdeck_volatility.history.data import FEWEST_RETURNS, IndexHistory
from riskdeck_volatility.history.distribution import QuantileGrid
from riskdeck_volatility.history.fit import ReturnFit, ReturnQuery, recent, require_returns
from riskdeck_volatility.history.models.paths import check_paths, draw_seed
from riskdeck_volatility.history.models.sv_forecast import StateFilter, normal_mixture_quantiles
from riskdeck_volatility.history.sources import TASK, history_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEMORY = 250
"""Returns after which the filter has forgotten its start."""
_SCALARS = ("mu", "level", "phi", "sigma")


@dataclass(frozen=True, kw_only=True)
class BayesSV(BayesianModel):
    """Bayesian log-normal stochastic volatility.

    r[t] ~ Normal(μ, exp(h[t])) and h[t] = level + φ (h[t−1] − level) + σ η[t], with standard normal η and
    a stationary start. With s the standard deviation of the returns, the priors are μ ~ Normal(0, s²),
    level ~ Normal(log s², 1), φ ~ Beta(20, 1.5) and σ ~ HalfNormal(0.5).
    """

    name: ClassVar[str] = "bayes_sv"
    task: ClassVar[str] = TASK

    chains: int = 2
    window: int | None = 1000
    """The number of latest returns that are fitted. Each has a latent variance to sample. ``null``: all."""
    paths: int = 4000

    def validate(self) -> None:
        super().validate()
        self.require(
            self.window is None or self.window >= FEWEST_RETURNS, "window", f"at least {FEWEST_RETURNS}"
        )
        check_paths(self, self.paths)

    def for_checks(self) -> Self:
        return replace(super().for_checks(), window=min(self.window or 300, 300))

    def fit(self, data: IndexHistory, rng: Seed = None) -> BayesSVFit:
        generator, history = np.random.default_rng(rng), recent(data, self.window or len(data))
        returns = history.returns
        sd = float(returns.std()) or float(data.returns.std())
        chains = self.sample(_build, _in_blocks(returns / sd), generator, jitter=0.5)
        scalars = {name: chains.draws[name] for name in _SCALARS}
        scalars |= {"mu": sd * scalars["mu"], "level": scalars["level"] + 2 * math.log(sd)}
        paths = chains.draws["h"].reshape(*chains.draws["h"].shape[:2], -1)[..., : len(returns)]
        posterior = Posterior.from_draws(
            scalars,
            {"log_variance": paths + 2 * math.log(sd)},
            dims={"log_variance": ["date"]},
            coords={"date": history.dates[1:]},
            stats=chains.stats,
            megabytes=self.posterior_mb,
        )
        warnings = posterior.warnings
        if len(history) < len(data):
            warnings.append(
                f"Only the latest {len(returns)} returns are fitted; model.window=null takes all."
            )
        return BayesSVFit(
            model=self,
            history=history,
            posterior=posterior,
            estimates=posterior.estimates(),
            statistics={"nobs": len(returns)},
            converged=posterior.converged,
            warnings=warnings,
            seed=draw_seed(generator),
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[IndexHistory, dict[str, float]]:
        mu, level, phi, sigma = truth = 3e-4, -9.0, 0.93, 0.3
        shocks = sigma * rng.standard_normal(self.window or 1000)
        shocks[0] /= math.sqrt(1 - phi**2)
        log_variance = level + scipy.signal.lfilter([1], [1, -phi], shocks)
        return history_of(rng.normal(mu, np.exp(log_variance / 2))), dict(zip(_SCALARS, truth, strict=True))


def _in_blocks(returns: Array) -> dict[str, Array]:
    """The series folded into a square, in which two matrix products run the AR(1) recursion without a loop."""
    width = math.ceil(math.sqrt(len(returns)))
    cells = np.arange(math.ceil(len(returns) / width) * width).reshape(-1, width)
    lags = np.arange(width) - np.arange(width)[:, None]
    block_lags = lags.T[: len(cells), : len(cells)] - 1
    return {
        "returns": np.resize(returns, cells.shape),
        "observed": (cells < len(returns)).astype(float),
        "first": (cells == 0).astype(float),
        "lags": np.maximum(lags, 0).astype(float),
        "causal": (lags >= 0).astype(float),
        "block_lags": width * np.maximum(block_lags, 0).astype(float),
        "block_causal": (block_lags >= 0).astype(float),
    }


def _build(data: Mapping[str, Any]) -> None:
    import pymc as pm

    pm.modelcontext(None).check_bounds = False
    mu, level = pm.Normal("mu", 0, 1), pm.Normal("level", 0, 1)
    phi, sigma = pm.Beta("phi", 20, 1.5), pm.HalfNormal("sigma", 0.5, initval=0.2)
    shocks = pm.Normal("_shocks", shape=data["returns"].shape)
    shocks = shocks * (1 + data["first"] * ((1 - phi**2) ** -0.5 - 1))
    decay = pm.math.log(phi)
    within = shocks @ (data["causal"] * pm.math.exp(decay * data["lags"]))
    carried = (data["block_causal"] * pm.math.exp(decay * data["block_lags"])) @ within[:, -1]
    h = pm.Deterministic(
        "h", level + sigma * (within + carried[:, None] * pm.math.exp(decay * (data["lags"][0] + 1)))
    )
    pm.Potential(
        "_returns", -0.5 * (data["observed"] * (h + (data["returns"] - mu) ** 2 * pm.math.exp(-h))).sum()
    )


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
