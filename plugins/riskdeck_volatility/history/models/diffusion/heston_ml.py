"""Heston's model by joint maximum likelihood."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from riskdeck import Array, Model, Seed, likelihood_statistics
from riskdeck_volatility.history.data import TASK, IndexHistory
from riskdeck_volatility.history.models.diffusion.cir import fit_cir
from riskdeck_volatility.history.models.diffusion.cir_proxy import leverage
from riskdeck_volatility.history.models.diffusion.dynamics import Dynamics
from riskdeck_volatility.history.models.diffusion.fit import (
    HestonHistoryFit,
    check_bounds,
    heston_warnings,
    highest_kappa_theta,
    needs_implied_volatility,
    reported,
)
from riskdeck_volatility.history.models.diffusion.joint import FEWEST_QUOTES, JointLikelihood
from riskdeck_volatility.history.models.diffusion.quotes import Quote
from riskdeck_volatility.history.models.diffusion.transition import Density
from riskdeck_volatility.history.models.likelihood import maximize
from riskdeck_volatility.history.simulated import SimulatedIndex


@dataclass(frozen=True, kw_only=True)
class HestonML(Model):
    """Heston's model under P and Q at once, by Aït-Sahalia and Kimmel's maximum likelihood.

        d log S = (r − d + (λ₁(1 − ρ²) + λ₂ρ − ½) Y) dt + √Y dZ
        dY = κ (θ − Y) dt + σ √Y dW,   corr(dZ, dW) = ρ

    That is under P. Under Q, κ′ = κ + λ₂σ and θ′ = κθ/κ′. The first implied volatility v is inverted for Y,
    and each date adds log p(log S, Y | the date before) − log |∂v/∂Y| to the likelihood. Further maturities
    are quoted with normal errors.

    Parameters
    ----------
    density : {"expansion", "exact", "euler"}
        Of one step of (log S, Y): the closed-form series, Fourier inversion, or the normal approximation.
    quote : {"at_the_money", "variance_swap"}
        What an implied volatility stands for: an option at the forward, or a variance swap.
    kappa_q_bounds : (float, float)
        Equal ends fix κ′, for instance at its value from an option surface.

    Notes
    -----
    The estimates are ``kappa``, ``theta`` (the thesis's γ), ``sigma``, ``rho``, ``premium`` (λ₁(1 − ρ²) +
    λ₂ρ), ``kappa_q``, ``theta_q``, ``lambda1`` and ``lambda2``. Their errors are Newey and West's sandwich,
    or a block jackknife where errors in the quotes persist. A parameter on its bound gets a warning and no
    error. Each further maturity has its own error variance.

    ``at_the_money`` reads a quote as the thesis does. ``variance_swap`` reads v² as the expected mean
    variance under Q, which is closer to how the VIX and the VSTOXX are defined.

    The series runs to Δ⁴ in the time step, and the module ``derivation`` beside this one derives it with
    SymPy. It is expanded about a mean of the old and the new variance, so that it survives a day on which the
    variance doubles. Where its last terms are not small, near zero variance or in a crash, the exact density
    takes over smoothly, or the optimiser would exploit the series' error.

    Even at zero variance the model quotes a positive volatility. For a lower quote the variance is bent to
    just above 0, the Jacobian charges for it, and the fit says how often. A forecast from such a quote warns
    that its VaR over a few days is too low.

    References
    ----------
    Aït-Sahalia and Kimmel (2007).

    Examples
    --------
    >>> from riskdeck_volatility import HestonML, SimulatedIndex
    >>> fit = HestonML().fit(SimulatedIndex(days=500).load())
    >>> fit.estimates.loc[["rho"], "estimate"].round(1).to_dict()
    {'rho': -0.7}
    """

    name: ClassVar[str] = "heston_ml"
    task: ClassVar[str] = TASK

    density: Density = "expansion"
    quote: Quote = "at_the_money"
    kappa_q_bounds: tuple[float, float] = (0.05, 50.0)

    def validate(self) -> None:
        check_bounds(self, "kappa_q_bounds", 1e-4, 200)

    def unsuitable(self, data: IndexHistory) -> str | None:
        return needs_implied_volatility(data)

    def fit(self, data: IndexHistory, rng: Seed = None) -> HestonHistoryFit:
        self.require_suitable(IndexHistory.checked(data))
        likelihood = JointLikelihood(data, self.quote, self.density)
        bounds = {
            "kappa": (0.05, 200.0),
            "kappa_theta": (1e-4, 100.0),
            "sigma": (0.01, 10.0),
            "rho": (-0.995, 0.995),
            "premium": (-200.0, 200.0),
            "kappa_q": self.kappa_q_bounds,
        }
        found = maximize(lambda values: likelihood.terms(_dynamics(values)), self._start(data), bounds)
        dynamics = _dynamics(found.values)
        inferred = likelihood.infer(dynamics.risk_neutral())
        estimates = found.estimates(lambda values: reported(_dynamics(values)))
        further = len(likelihood.columns) - 1
        free = sum(low < high for low, high in bounds.values()) + further
        statistics = likelihood_statistics(found.loglik, free, len(data) - 1)
        statistics["bounds_binding"] = len(found.binding)
        if further:
            errors = likelihood.quote_errors(dynamics.risk_neutral(), inferred.variance)[len(data) :]
            statistics["iv_rmse"] = float(np.sqrt(np.mean(errors**2)))
        unused = set(data.quote_names) - {column.name for column in likelihood.columns}
        return HestonHistoryFit(
            model=self,
            history=data,
            dynamics=dynamics,
            variance=pd.Series(inferred.variance, index=data.dates),
            quote=self.quote,
            estimates=estimates,
            statistics=statistics,
            converged=found.converged,
            warnings=[
                *found.warnings(),
                *self._identification(estimates, further),
                *heston_warnings(data, dynamics, inferred),
                *(
                    f"{name!r} has fewer than {FEWEST_QUOTES} quotes and is not used."
                    for name in sorted(unused)
                ),
            ],
        )

    def _start(self, data: IndexHistory) -> list[float]:
        squares = data.implied_vol[:, 0] ** 2
        kappa, theta, sigma = fit_cir(squares, data.step).values
        kappa_theta = min(kappa * theta, highest_kappa_theta(data) / 2)
        kappa_q = float(
            np.clip(min(kappa_theta / theta, 1 / data.maturity[:, 0].mean()), *self.kappa_q_bounds)
        )
        return [kappa_theta / theta, kappa_theta, sigma, leverage(data.returns, squares)[0], 0.5, kappa_q]

    def _identification(self, estimates: pd.DataFrame, further: int) -> list[str]:
        low, high = self.kappa_q_bounds
        if low == high or estimates.at["kappa_q", "lower"] > 0:
            return []
        remedy = (
            "fix it with model.kappa_q_bounds" if further else "give several maturities in data.implied_vol"
        )
        return [f"The risk-neutral drift is weakly identified, and with it lambda1 and lambda2: {remedy}."]

    def recovery_case(self, rng: np.random.Generator) -> tuple[IndexHistory, dict[str, float]] | None:
        if self.density == "euler":
            return None
        source = SimulatedIndex(days=2000, maturity=("30d", "6m"), quote=self.quote)
        return source.simulate(rng)[0], reported(source.dynamics())


def _dynamics(values: Array) -> Dynamics:
    """The search runs over κθ, which both measures share and the data pin down better than θ."""
    kappa, kappa_theta, sigma, rho, premium, kappa_q = values.tolist()
    return Dynamics(
        kappa=kappa, theta=kappa_theta / kappa, sigma=sigma, rho=rho, premium=premium, kappa_q=kappa_q
    )
