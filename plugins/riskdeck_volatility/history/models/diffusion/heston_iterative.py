"""Heston's model by alternating between option prices and the likelihood (Novokreshchenova, 2018)."""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Model, Seed, likelihood_statistics
from riskdeck_volatility.history.data import TASK, IndexHistory
from riskdeck_volatility.history.models.diffusion.cir import fit_cir
from riskdeck_volatility.history.models.diffusion.cir_proxy import leverage
from riskdeck_volatility.history.models.diffusion.dynamics import Dynamics, equity_premium
from riskdeck_volatility.history.models.diffusion.fit import (
    HestonHistoryFit,
    check_bounds,
    heston_warnings,
    highest_kappa_theta,
    needs_implied_volatility,
    reported,
)
from riskdeck_volatility.history.models.diffusion.joint import JointLikelihood
from riskdeck_volatility.history.models.diffusion.quotes import at_the_money_price
from riskdeck_volatility.history.models.diffusion.transition import Density
from riskdeck_volatility.history.models.likelihood import (
    Bounds,
    bound_warning,
    maximize_locally,
    verify_maximum,
)
from riskdeck_volatility.pricing import HestonParameters

_LEAST_KAPPA = 0.05


@dataclass(frozen=True, kw_only=True)
class HestonIterative(Model):
    """Heston's model under P and Q, by alternating least squares on prices and maximum likelihood.

        d log S = (r − d + (λ₁(1 − ρ²) + λ₂ρ − ½) Y) dt + √Y dZ
        dY = κ (θ − Y) dt + σ √Y dW,   corr(dZ, dW) = ρ

    That is under P. Under Q, κ′ = κ + λ₂σ and θ′ = κθ/κ′. From a first CIR fit, repeat: invert each date's
    at-the-money call for the variance Y; given Y, minimise the squared price errors in κ′, θ′, σ and ρ under
    2κ′θ′ ≥ σ²; given those, maximise the likelihood of (log S, Y) in ρ, λ₁ and λ₂.

    Parameters
    ----------
    start : {"inverted", "proxy"}
        ``proxy`` starts from the CIR fit to the squared implied volatility. ``inverted`` refits to the
        variance which that fit implies, and keeps κθ low enough for the model to reach every quote.
    lambda2_start : float
        Turns the CIR fit into the first risk-neutral parameters: κ′ = κ + λ₂σ.
    feller_bounds : (float, float)
        Of 2κ′θ′ − σ².
    theta_q_bounds : (float, float)
        Of θ′.
    sigma_bounds : (float, float), optional
        By default within 15% of the CIR fit's σ, which at-the-money prices say little about.
    rho_bounds : (float, float)
        Of ρ.
    lambda_bounds : (float, float)
        Of λ₁ and λ₂.
    density : {"expansion", "exact", "euler"}
        Of one step of (log S, Y), as in ``HestonML``.
    max_iterations : int
        The most rounds.
    tolerance : float
        Stop once κ′, θ′ and σ change by less than this share, and ρ by less than this amount.

    Notes
    -----
    With one option a date, the first step makes the price errors zero at any parameters. The start and the
    bounds then decide κ′, θ′ and σ, and λ₂ comes out near ``lambda2_start``. Use this model to study the
    thesis, and ``heston_ml`` for estimates, which are named alike. Each round is a step of the metrics
    ``iteration.*``.

    References
    ----------
    Novokreshchenova (2018), *Three Essays in Finance and Actuarial Science*, chapter 3.

    Examples
    --------
    >>> from riskdeck_volatility import HestonIterative, SimulatedIndex
    >>> fit = HestonIterative().fit(SimulatedIndex(days=500).load())
    >>> fit.estimates.loc[["rho"], "estimate"].round(1).to_dict()
    {'rho': -0.8}
    """

    name: ClassVar[str] = "heston_iterative"
    task: ClassVar[str] = TASK

    start: Literal["inverted", "proxy"] = "inverted"
    lambda2_start: float = 0.0
    feller_bounds: tuple[float, float] = (0.0, 20.0)
    theta_q_bounds: tuple[float, float] = (0.001, 1.0)
    sigma_bounds: tuple[float, float] | None = None
    rho_bounds: tuple[float, float] = (-0.99, 0.99)
    lambda_bounds: tuple[float, float] = (-10.0, 10.0)
    density: Density = "expansion"
    max_iterations: int = 100
    tolerance: float = 1e-3

    def validate(self) -> None:
        check_bounds(self, "feller_bounds", 0, 200)
        check_bounds(self, "theta_q_bounds", 1e-5, 25)
        if self.sigma_bounds is not None:
            check_bounds(self, "sigma_bounds", 0.01, 10)
        check_bounds(self, "rho_bounds", -0.999, 0.999)
        check_bounds(self, "lambda_bounds", -1000, 1000)
        self.require(self.lambda_bounds[0] <= 0, "lambda_bounds", "[low, high] with low at most 0")
        self.require(self.max_iterations >= 1, "max_iterations", "at least 1")
        self.require(self.tolerance > 0, "tolerance", "positive")

    def unsuitable(self, data: IndexHistory) -> str | None:
        return needs_implied_volatility(data)

    def fit(self, data: IndexHistory, rng: Seed = None) -> HestonHistoryFit:
        self.require_suitable(IndexHistory.checked(data))
        likelihood = JointLikelihood(data, "at_the_money", self.density)
        start = self._start(data, likelihood)
        prices = _PriceFit(data, likelihood, self._price_bounds(start[2]))
        pricing = prices.clipped(start)
        risk = np.array([pricing[3], 0.0, self.lambda2_start])
        log: list[dict[str, float]] = []
        settled = False
        while not settled and len(log) < self.max_iterations:
            before = _risk_neutral(pricing)
            variance, _, exact_variance = likelihood.infer(before)
            pricing, sse = prices.minimize(pricing, exact_variance)
            model = _risk_neutral(pricing)
            terms, bounds = partial(_terms, likelihood, model, variance), self._risk_bounds(model)
            risk = maximize_locally(terms, risk, bounds)
            pricing[3] = risk[0]
            log.append({"sse": sse, "loglik": terms(risk).sum(), **reported(_dynamics(model, risk))})
            settled = _change(before, _risk_neutral(pricing)) < self.tolerance

        found, dynamics = verify_maximum(terms, risk, bounds), _dynamics(model, risk)
        inferred, binding = likelihood.infer(dynamics.risk_neutral()), prices.binding(pricing)
        warnings = [*found.warnings(), *(bound_warning(name, bound) for name, bound in binding.items())]
        if not settled:
            warnings.insert(0, f"The parameters were still moving after model.max_iterations={len(log)}.")
        warnings.append(_ONE_MATURITY if len(likelihood.columns) == 1 else _CONDITIONAL)
        npar = 5 + len(likelihood.columns)
        statistics = likelihood_statistics(likelihood.terms(dynamics).sum(), npar, len(data) - 1)
        statistics |= {
            "sse": sse,
            "iterations": len(log),
            "bounds_binding": len(binding) + len(found.binding),
        }
        return HestonHistoryFit(
            model=self,
            history=data,
            dynamics=dynamics,
            variance=pd.Series(inferred.variance, index=data.dates),
            quote="at_the_money",
            estimates=found.estimates(lambda values: reported(_dynamics(model, values))),
            statistics=statistics,
            converged=settled and found.converged,
            warnings=warnings + heston_warnings(data, dynamics, inferred),
            iterations=pd.DataFrame(log),
        )

    def _start(self, data: IndexHistory, likelihood: JointLikelihood) -> Array:
        squares = data.implied_vol[:, 0] ** 2
        if self.start == "proxy":
            return self._guess(data, squares, math.inf)
        most = 0.95 * highest_kappa_theta(data)
        variance = likelihood.infer(_risk_neutral(self._guess(data, squares, most))).variance
        return self._guess(data, variance, most)

    def _guess(self, data: IndexHistory, variance: Array, most_kappa_theta: float) -> Array:
        kappa, theta, sigma = fit_cir(variance, data.step).values
        if kappa * theta > most_kappa_theta:
            kappa, sigma = most_kappa_theta / theta, min(sigma, math.sqrt(2 * most_kappa_theta))
        theta_q = kappa * theta / max(kappa + self.lambda2_start * sigma, _LEAST_KAPPA)
        return np.array([2 * kappa * theta - sigma**2, theta_q, sigma, leverage(data.returns, variance)[0]])

    def _price_bounds(self, sigma: float) -> Bounds:
        return {
            "2κ′θ′ − σ²": self.feller_bounds,
            "theta_q": self.theta_q_bounds,
            "sigma": self.sigma_bounds or (0.85 * sigma, 1.15 * sigma),
            "rho": self.rho_bounds,
        }

    def _risk_bounds(self, model: HestonParameters) -> Bounds:
        low, high = self.lambda_bounds
        # Beyond this λ₂ the variance would not revert under P.
        reverting = max(model.kappa - _LEAST_KAPPA, 0) / model.sigma
        return {"rho": self.rho_bounds, "lambda1": self.lambda_bounds, "lambda2": (low, min(high, reverting))}


_CONDITIONAL = (
    "The standard errors take kappa_q, theta_q, sigma and the variance path as known; heston_ml's do not."
)
_ONE_MATURITY = (
    "With one option a date the inverted variance fits the prices at any parameters. So the start and the "
    "bounds, not the data, set kappa_q, theta_q and sigma, and through them lambda1 and lambda2. The "
    "standard errors leave that out; heston_ml's do not."
)


class _PriceFit:
    """Least squares on call prices in index points, over (2κ′θ′ − σ², θ′, σ, ρ)."""

    def __init__(self, data: IndexHistory, likelihood: JointLikelihood, bounds: Bounds) -> None:
        self._likelihood, self._names = likelihood, list(bounds)
        self._low, self._high = np.array(list(bounds.values())).T
        columns = likelihood.columns
        self._years = np.concatenate([column.years for column in columns])
        spots = np.concatenate([data.price[column.rows] for column in columns])
        self._discounted_forward = spots * np.exp(-data.dividend_yield * self._years)
        self._quoted = np.concatenate([column.volatility for column in columns])
        self._market = at_the_money_price(self._quoted, self._years)

    def clipped(self, values: Array) -> Array:
        return np.clip(values, self._low, self._high)

    def binding(self, values: Array) -> dict[str, float]:
        """Without ρ, on which the likelihood has the last word."""
        ends = zip(self._names[:3], values, self._low, self._high, strict=False)
        return {
            name: float(end)
            for name, value, *both in ends
            for end in both
            if math.isclose(value, end, rel_tol=1e-4, abs_tol=1e-6)
        }

    def minimize(self, start: Array, variance: Array) -> tuple[Array, float]:
        free, values = self._low < self._high, start.copy()

        def errors(moved: Array) -> Array:
            values[free] = moved
            fitted = self._quoted - self._likelihood.quote_errors(_risk_neutral(values), variance)
            return self._discounted_forward * (self._market - at_the_money_price(fitted, self._years))

        best = start[free]
        # Where the prices fit already, a search would only chase rounding errors along a flat valley.
        if free.any() and np.abs(errors(best) / self._discounted_forward).max() > 1e-8:
            bounds = (self._low[free], self._high[free])
            best = scipy.optimize.least_squares(
                errors, best, bounds=bounds, x_scale="jac", ftol=1e-6, max_nfev=30
            ).x
        sse = float((errors(best) ** 2).sum())
        return values, sse


def _risk_neutral(pricing: Array) -> HestonParameters:
    slack, theta, sigma, rho = pricing.tolist()
    return HestonParameters(kappa=(slack + sigma**2) / (2 * theta), theta=theta, sigma=sigma, rho=rho)


def _dynamics(model: HestonParameters, risk: Array) -> Dynamics:
    rho, lambda1, lambda2 = risk.tolist()
    kappa = model.kappa - lambda2 * model.sigma
    premium = equity_premium(lambda1, lambda2, rho)
    theta = model.kappa * model.theta / kappa
    return Dynamics(
        kappa=kappa, theta=theta, sigma=model.sigma, rho=rho, premium=premium, kappa_q=model.kappa
    )


def _terms(likelihood: JointLikelihood, model: HestonParameters, variance: Array, risk: Array) -> Array:
    return likelihood.of_states(_dynamics(model, risk), variance)


def _change(before: HestonParameters, after: HestonParameters) -> float:
    shares = [abs(getattr(after, name) / getattr(before, name) - 1) for name in ("kappa", "theta", "sigma")]
    return max(*shares, abs(after.rho - before.rho))
