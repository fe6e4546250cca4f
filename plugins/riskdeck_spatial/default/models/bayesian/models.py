"""The Bayesian default models of Berloco, Argiento and Montagna, and a non-separable one."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from riskdeck import Array, Seed
from riskdeck.bayes import BayesianModel, Density
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.default.models.bayesian import inputs
from riskdeck_spatial.default.models.bayesian.estimation import fit_cross_section, fit_panel, fit_pooled
from riskdeck_spatial.default.models.bayesian.field import car_field
from riskdeck_spatial.default.models.bayesian.fits import AstFit, BayesLogitFit, CarFit
from riskdeck_spatial.default.models.bayesian.inputs import Prior
from riskdeck_spatial.default.models.bayesian.observations import Observations
from riskdeck_spatial.default.models.bayesian.scenarios import SimulatedCar
from riskdeck_spatial.firms.data import NEEDS_NETWORK
from riskdeck_spatial.firms.models.preparation import PreparedModel

_NORMAL_PRIORS = ("intercept", "beta", "trend")
_PARAMETERS = (*_NORMAL_PRIORS, "alpha", "tau", "gamma", "rho", "sigma2")
# The sampler thins longer vectors, and the diagnostics need every draw of each coefficient.
_MOST_COVARIATES = 255


@dataclass(frozen=True, kw_only=True)
class BayesLogit(BayesianModel, PreparedModel):
    """Bayesian logistic regression on the firm's own covariates.

        logit P(default) = β₀ + x'β

    The coefficients have independent normal priors. On a panel the rows are pooled.

    Parameters
    ----------
    intercept_prior, beta_prior : (float, float)
        The mean and standard deviation of β₀, and of each slope.

    Examples
    --------
    >>> statement = BayesLogit().to_pymc(SimulatedCar(firms=36, periods=1).load())
    >>> [variable.name for variable in statement.free_RVs]
    ['intercept', 'beta']
    """

    name: ClassVar[str] = "bayes_logit"
    task: ClassVar[str] = "default"

    intercept_prior: Prior = (0.0, 100.0)
    beta_prior: Prior = (0.0, 100.0)

    def priors(self) -> dict[str, Prior]:
        """The settings ``<parameter>_prior``, by parameter."""
        names = {field.name for field in fields(self)}
        return {name: getattr(self, f"{name}_prior") for name in _PARAMETERS if f"{name}_prior" in names}

    def known_priors(self) -> dict[str, Prior]:
        """The priors that are sure to apply: none where a subclass states its own."""
        return {} if self.overrides_statement else self.priors()

    def validate(self) -> None:
        super().validate()
        for name, (first, second) in self.priors().items():
            normal = name in _NORMAL_PRIORS
            self.require(
                math.isfinite(first) and (normal or first > 0) and 0 < second < math.inf,
                f"{name}_prior",
                "a mean and a positive standard deviation" if normal else "two positive numbers",
            )

    def unsuitable(self, data: DefaultData) -> str | None:  # type: ignore[override]
        if len(data.names) > _MOST_COVARIATES:
            return f"it takes at most {_MOST_COVARIATES} covariates"
        return super().unsuitable(data)

    def to_pymc(self, data: DefaultData) -> Any:
        import pymc as pm

        covariates, outcome = self._pooled(data)
        with pm.Model() as model:
            intercept = pm.Normal("intercept", *self.intercept_prior)
            beta = pm.Normal("beta", *self.beta_prior, shape=covariates.shape[1])
            pm.Bernoulli("default", logit_p=intercept + covariates @ beta, observed=outcome)
        return model

    def fast_density(self, data: DefaultData) -> Density:
        return inputs.pooled_density(*self._pooled(data), self.priors())

    def _pooled(self, data: DefaultData) -> tuple[Array, Array]:
        return self.prepare(data).apply(data.covariates[data.observed]), data.outcome[data.observed]

    def fit(self, data: DefaultData, rng: Seed = None) -> BayesLogitFit:
        self.require_suitable(DefaultData.checked(data))
        return fit_pooled(self, data, rng)

    def recovery_case(self, rng: np.random.Generator) -> tuple[DefaultData, dict[str, float]]:
        data, truth = _simulated(rng, scenario="space", firms=1000, periods=1, tau=1e8)
        return data, {name: value for name, value in truth.items() if name not in ("alpha", "tau")}


@dataclass(frozen=True, kw_only=True)
class Car(BayesLogit):
    """Logit with CAR firm effects on the network, fitted on the last period.

        logit P(default of k) = β₀ + xₖ'β + φₖ
        φ ~ N(0, Q⁻¹),  Q = τ (D − αW)

    W holds the links in either direction and D the degrees, so given the other firms φₖ has the mean α times
    its neighbours' average and the variance 1 / (τ dₖ). A firm with no neighbour has an independent effect.
    One period identifies τ poorly, and the coefficients grow as τ falls.

    Parameters
    ----------
    alpha_prior : (float, float)
        The two shapes of α's beta law.
    tau_prior : (float, float)
        The shape and rate of τ's gamma law.
    weighted : bool
        Use the links' weights, scaled to average 1, instead of counting each link as 1.

    References
    ----------
    Berloco, Argiento and Montagna (2023), "Forecasting short-term defaults of firms in a commercial network
    via Bayesian spatial and spatio-temporal methods".

    Examples
    --------
    >>> statement = Car().to_pymc(SimulatedCar(firms=36, periods=1).load())
    >>> [variable.name for variable in statement.free_RVs]
    ['intercept', 'beta', 'alpha', 'tau', '_z']
    """

    name: ClassVar[str] = "car"

    target_accept: float = 0.9
    alpha_prior: Prior = (1.0, 1.0)
    tau_prior: Prior = (1.0, 0.1)
    weighted: bool = False

    def unsuitable(self, data: DefaultData) -> str | None:  # type: ignore[override]
        if data.network is None:
            return NEEDS_NETWORK
        if not data.network.is_sparse:
            return "it needs a sparse network, and an input-output network links nearly every pair of firms"
        if not data.network.adjacency().nnz:
            return "the network has no links"
        return super().unsuitable(data)

    def observations(self, data: DefaultData) -> Observations:
        """The rows that the model is fitted on, with prepared covariates, and their graph."""
        last = data.select(data.period == data.last_observed)
        if data.periods is not None:
            last = replace(last, label=f"{data.label} in period {data.periods[data.last_observed]}")
        return Observations.of(last, self.prepare(last), self.weighted)

    def to_pymc(self, data: DefaultData) -> Any:
        import pymc as pm

        rows = self.observations(data)
        with pm.Model() as model:
            intercept = pm.Normal("intercept", *self.intercept_prior)
            beta = pm.Normal("beta", *self.beta_prior, shape=rows.covariates.shape[1])
            alpha, tau = pm.Beta("alpha", *self.alpha_prior), pm.Gamma("tau", *self.tau_prior)
            effect = pm.Deterministic("effect", car_field(rows.graph, alpha, tau))
            logit = intercept + rows.covariates @ beta + effect[rows.node]
            pm.Bernoulli("default", logit_p=logit, observed=rows.outcome)
        return model

    def fast_density(self, data: DefaultData) -> Density:
        return inputs.cross_section_density(self.observations(data), self.priors())

    def fit(self, data: DefaultData, rng: Seed = None) -> CarFit:
        self.require_suitable(DefaultData.checked(data))
        return fit_cross_section(self, data, rng)

    def recovery_case(self, rng: np.random.Generator) -> tuple[DefaultData, dict[str, float]]:
        return _simulated(rng, scenario="space", firms=900, periods=1, tau=1.0)


@dataclass(frozen=True, kw_only=True)
class Ast(Car):
    """Logit with CAR firm effects and AR(1) period effects.

        logit P(default of k in t) = β₀ + xₜₖ'β + φₖ + χₜ
        φ ~ N(0, Q⁻¹),  Q = τ (D − αW)
        χₜ = ρ χₜ₋₁ + σ εₜ,  stationary

    W holds the links in either direction and D the degrees. Forecasts average over the shocks still to come.

    Parameters
    ----------
    rho_prior : (float, float)
        The two shapes of ρ's beta law, which is stretched from −1 to 1.
    sigma2_prior : (float, float)
        The shape and scale of the inverse gamma law of σ².

    References
    ----------
    Berloco, Argiento and Montagna (2023), "Forecasting short-term defaults of firms in a commercial network
    via Bayesian spatial and spatio-temporal methods".

    Examples
    --------
    >>> statement = Ast().to_pymc(SimulatedCar(firms=36, periods=4).load())
    >>> [variable.name for variable in statement.deterministics]
    ['rho', 'level', 'effect']
    """

    name: ClassVar[str] = "ast"
    _fewest_periods: ClassVar[int] = 2
    _scenario: ClassVar[str] = "space_time"

    target_accept: float = 0.8
    rho_prior: Prior = (1.0, 1.0)
    sigma2_prior: Prior = (1.0, 0.1)

    def unsuitable(self, data: DefaultData) -> str | None:  # type: ignore[override]
        if len(np.unique(data.period[data.observed])) < self._fewest_periods:
            return f"it needs a panel with outcomes in at least {self._fewest_periods} periods"
        return super().unsuitable(data)

    def observations(self, data: DefaultData) -> Observations:
        return Observations.of(data, self.prepare(data), self.weighted)

    def to_pymc(self, data: DefaultData) -> Any:
        """``ast_trend`` and ``ast_dynamic`` too, which add a prior for the trend and for γ."""
        import pymc as pm

        rows, priors, t = self.observations(data), self.priors(), np.arange(1, data.last_observed + 2)
        with pm.Model() as model:
            intercept = pm.Normal("intercept", *self.intercept_prior)
            beta = pm.Normal("beta", *self.beta_prior, shape=rows.covariates.shape[1])
            trend = pm.Normal("trend", *priors["trend"]) if "trend" in priors else 0
            rho = pm.Deterministic("rho", 2 * pm.Beta("_rho", *self.rho_prior) - 1)
            sigma = pm.InverseGamma("sigma2", *self.sigma2_prior) ** 0.5
            # β₀ + χ as one AR(1) about β₀: the data pin down the sum alone.
            first, drift = pm.Normal.dist(intercept, sigma / (1 - rho**2) ** 0.5), intercept * (1 - rho)
            detrended = pm.AR("_detrended", [drift, rho], sigma, constant=True, init_dist=first, shape=len(t))
            level = pm.Deterministic("level", detrended + trend * t)
            alpha, tau = pm.Beta("alpha", *self.alpha_prior), pm.Gamma("tau", *self.tau_prior)
            if "gamma" in priors:
                gamma, lag = pm.Beta("gamma", *priors["gamma"]), t[:, None] - t
                weights = (lag >= 0) * gamma ** abs(lag) * pm.math.switch(t == 1, 1, (1 - gamma**2) ** 0.5)
                shocks = car_field(rows.graph, alpha, tau, t.shape)
                effect = pm.Deterministic("effect", weights @ shocks)[rows.period, rows.node]
            else:
                effect = pm.Deterministic("effect", car_field(rows.graph, alpha, tau))[rows.node]
            logit = level[rows.period] + rows.covariates @ beta + effect
            pm.Bernoulli("default", logit_p=logit, observed=rows.outcome)
        return model

    def fast_density(self, data: DefaultData) -> Density:
        return inputs.panel_density(self.observations(data), self.priors())

    def fit(self, data: DefaultData, rng: Seed = None) -> AstFit:
        self.require_suitable(DefaultData.checked(data))
        return fit_panel(self, data, rng)

    def recovery_case(self, rng: np.random.Generator) -> tuple[DefaultData, dict[str, float]]:
        return _simulated(rng, scenario=self._scenario, firms=196, periods=20, tau=0.2, rho=0.5, sigma=0.5)


@dataclass(frozen=True, kw_only=True)
class AstTrend(Ast):
    """Logit with CAR firm effects, AR(1) period effects and a linear trend.

        logit P(default of k in t) = β₀ + xₜₖ'β + β₃ t + φₖ + χₜ
        φ ~ N(0, Q⁻¹),  Q = τ (D − αW)
        χₜ = ρ χₜ₋₁ + σ εₜ,  stationary

    W holds the links in either direction and D the degrees. t is 1 in the first training period.

    Parameters
    ----------
    trend_prior : (float, float)
        The mean and standard deviation of β₃.

    References
    ----------
    Berloco, Argiento and Montagna (2023), "Forecasting short-term defaults of firms in a commercial network
    via Bayesian spatial and spatio-temporal methods".

    Examples
    --------
    >>> statement = AstTrend().to_pymc(SimulatedCar(firms=36, periods=4).load())
    >>> statement["trend"] in statement.free_RVs
    True
    """

    name: ClassVar[str] = "ast_trend"
    _fewest_periods: ClassVar[int] = 3
    _scenario: ClassVar[str] = "trend"

    trend_prior: Prior = (0.0, 100.0)


@dataclass(frozen=True, kw_only=True)
class AstDynamic(Ast):
    """Logit with firm effects that follow an AR(1) with CAR shocks, and AR(1) period effects.

        logit P(default of k in t) = β₀ + xₜₖ'β + φₜₖ + χₜ
        φₜ = γ φₜ₋₁ + √(1 − γ²) uₜ,  uₜ ~ N(0, Q⁻¹),  Q = τ (D − αW)
        χₜ = ρ χₜ₋₁ + σ εₜ

    Both are stationary, so α and τ describe each period's effects, and γ = 1 would give the model ast.

    Parameters
    ----------
    gamma_prior : (float, float)
        The two shapes of γ's beta law.

    Examples
    --------
    >>> statement = AstDynamic().to_pymc(SimulatedCar(firms=36, periods=4).load())
    >>> statement["effect"].type.shape[0]
    4
    """

    name: ClassVar[str] = "ast_dynamic"
    _fewest_periods: ClassVar[int] = 3
    _scenario: ClassVar[str] = "dynamic"

    gamma_prior: Prior = (1.0, 1.0)


def _simulated(rng: np.random.Generator, **settings: object) -> tuple[DefaultData, dict[str, float]]:
    source = SimulatedCar.from_dict(settings | {"seed": int(rng.integers(2**31))})
    return source.load(), source.parameters()
