"""Lee and Carter's model in its original form, fitted to log rates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskdeck import Array, InputError, likelihood_statistics
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.models.factors.dynamics import RandomWalk
from riskdeck_mortality.models.factors.engine import Design, Effects, Structure, deviance, with_unit_loading
from riskdeck_mortality.models.factors.fit import FactorFit, FactorModel, dynamics_estimates
from riskdeck_mortality.models.factors.recovery import factor_recovery_case


def lee_carter_structure(ages: Array, cohort_constraints: int = 0, clip: int = 0) -> Structure:
    even = np.full((len(ages), 1), 1 / len(ages))
    return Structure(loadings=even, estimated_loading=True, cohort_constraints=cohort_constraints, clip=clip)


@dataclass(frozen=True, kw_only=True)
class LeeCarter(FactorModel):
    """Lee-Carter by singular value decomposition of log death rates.

        log m(x, t) = α(x) + β(x) κ(t) + ε
        κ(t) = κ(t − 1) + drift + ζ

    Σ β = 1, Σ κ = 0, and ζ is normal. The point forecast is the median.

    References
    ----------
    Novokreshchenova (2018), *Three Essays in Finance and Actuarial Science*, chapter 2.

    Examples
    --------
    >>> from riskdeck_mortality import LeeCarter, SimulatedMortality
    >>> fit = LeeCarter().fit(SimulatedMortality(ages=(60, 79)).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "lee_carter"

    def unsuitable(self, data: MortalityData) -> str | None:
        if len(data.ages) < 2:
            return "it needs at least 2 ages."
        return super().unsuitable(data) or data.without_logarithms()

    def estimate(self, data: MortalityData) -> LeeCarterFit:
        log_rates = np.log(data.rates)
        alpha = log_rates.mean(axis=1)
        by_age, sizes, by_year = np.linalg.svd(log_rates - alpha[:, None], full_matrices=False)
        effects = with_unit_loading(Effects(alpha, by_age[:, :1], sizes[0] * by_year[:1], np.zeros(0)))
        fitted = alpha[:, None] + effects.beta @ effects.kappa
        variance = max(float(np.mean((log_rates - fitted) ** 2)), 1e-24)
        loglik = -log_rates.size / 2 * (np.log(2 * np.pi * variance) + 1)
        statistics = likelihood_statistics(loglik, 2 * len(data.ages) + len(data.years) - 1, log_rates.size)
        statistics |= {
            "deviance": deviance(data.deaths.ravel(), (data.exposure * np.exp(fitted)).ravel()),
            "explained_variance": float(sizes[0] ** 2 / max(sizes @ sizes, 1e-300)),
            "residual_variance": variance,
        }
        walk = RandomWalk.of(effects.kappa)
        return LeeCarterFit(
            model=self,
            data=data,
            structure=lee_carter_structure(data.ages),
            **effects._asdict(),
            cohorts=np.zeros(0, dtype=int),
            walk=walk,
            estimates=dynamics_estimates(walk),
            statistics=statistics,
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[MortalityData, dict[str, float]]:
        return factor_recovery_case(lee_carter_structure, rng)


@dataclass(kw_only=True, eq=False, repr=False)
class LeeCarterFit(FactorFit):
    """Effects fitted by least squares, so with one error variance for all log rates."""

    def fitted_rates(self) -> tuple[Array, Array]:
        rates = super().fitted_rates()[0]
        return rates, rates * np.sqrt(self.statistics["residual_variance"])

    def _indices_of(self, latest: MortalityData, offsets: Array) -> Array:
        if reason := latest.without_logarithms():
            raise InputError(f"The model {self.model.name} cannot start from {latest.label}: {reason}")
        return np.linalg.lstsq(self.beta, np.log(latest.rates[:, 0]) - offsets)[0]

    def _cell_information(self, design: Design) -> Array:
        return np.full(len(design.deaths), 1 / self.statistics["residual_variance"])
