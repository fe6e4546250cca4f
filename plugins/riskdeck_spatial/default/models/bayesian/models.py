"""The Bayesian default models of Berloco, Argiento and Montagna, and a non-separable one."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from riskdeck import Seed
from riskdeck.bayes import BayesianModel
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.default.models.bayesian.estimation import fit_cross_section, fit_panel, fit_pooled
from riskdeck_spatial.default.models.bayesian.fits import AstFit, BayesLogitFit, CarFit
from riskdeck_spatial.default.models.bayesian.inputs import Prior
from riskdeck_spatial.default.models.bayesian.scenarios import SimulatedCar
from riskdeck_spatial.firms.data import NEEDS_NETWORK
from riskdeck_spatial.firms.models.preparation import PreparedModel

_NORMAL_PRIORS = ("intercept", "beta", "trend")
# The sampler thins longer vectors, and the diagnostics need every draw of each coefficient.
_MOST_COVARIATES = 255


@dataclass(frozen=True, kw_only=True)
class BayesLogit(BayesianModel, PreparedModel):
    """Bayesian logistic regression on the firm's own covariates.

        logit P(default) = β₀ + x'β

    The coefficients have independent normal priors. On a panel the rows are pooled.
    """

    name: ClassVar[str] = "bayes_logit"
    task: ClassVar[str] = "default"

    intercept_prior: Prior = (0.0, 100.0)
    """The mean and standard deviation of β₀."""
    beta_prior: Prior = (0.0, 100.0)
    """The mean and standard deviation of each slope."""

    def priors(self) -> dict[str, Prior]:
        """The settings ``<parameter>_prior``, by parameter."""
        names = [field.name for field in fields(self) if field.name.endswith("_prior")]
        return {name.removesuffix("_prior"): getattr(self, name) for name in names}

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
    """

    name: ClassVar[str] = "car"

    target_accept: float = 0.9
    alpha_prior: Prior = (1.0, 1.0)
    """The two shapes of a beta law."""
    tau_prior: Prior = (1.0, 0.1)
    """The shape and rate of a gamma law."""
    weighted: bool = False
    """Use the links' weights, scaled to average 1, instead of counting each link as 1."""

    def unsuitable(self, data: DefaultData) -> str | None:  # type: ignore[override]
        if data.network is None:
            return NEEDS_NETWORK
        if not data.network.is_sparse:
            return "it needs a sparse network, and an input-output network links nearly every pair of firms"
        if not data.network.adjacency().nnz:
            return "the network has no links"
        return super().unsuitable(data)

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
    """

    name: ClassVar[str] = "ast"
    _fewest_periods: ClassVar[int] = 2
    _scenario: ClassVar[str] = "space_time"

    target_accept: float = 0.8
    rho_prior: Prior = (1.0, 1.0)
    """The two shapes of a beta law, stretched from −1 to 1."""
    sigma2_prior: Prior = (1.0, 0.1)
    """The shape and scale of the inverse gamma law of σ²."""

    def unsuitable(self, data: DefaultData) -> str | None:  # type: ignore[override]
        if len(np.unique(data.period[data.observed])) < self._fewest_periods:
            return f"it needs a panel with outcomes in at least {self._fewest_periods} periods"
        return super().unsuitable(data)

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
    """

    name: ClassVar[str] = "ast_trend"
    _fewest_periods: ClassVar[int] = 3
    _scenario: ClassVar[str] = "trend"

    trend_prior: Prior = (0.0, 100.0)
    """The mean and standard deviation of β₃."""


@dataclass(frozen=True, kw_only=True)
class AstDynamic(Ast):
    """Logit with firm effects that follow an AR(1) with CAR shocks, and AR(1) period effects.

        logit P(default of k in t) = β₀ + xₜₖ'β + φₜₖ + χₜ
        φₜ = γ φₜ₋₁ + √(1 − γ²) uₜ,  uₜ ~ N(0, Q⁻¹),  Q = τ (D − αW)
        χₜ = ρ χₜ₋₁ + σ εₜ

    Both are stationary, so α and τ describe each period's effects, and γ = 1 would give the model ast.
    """

    name: ClassVar[str] = "ast_dynamic"
    _fewest_periods: ClassVar[int] = 3
    _scenario: ClassVar[str] = "dynamic"

    gamma_prior: Prior = (1.0, 1.0)
    """The two shapes of a beta law."""


def _simulated(rng: np.random.Generator, **settings: object) -> tuple[DefaultData, dict[str, float]]:
    source = SimulatedCar.from_dict(settings | {"seed": int(rng.integers(2**31))})
    return source.load(), source.parameters()
