"""The baseline: one volatility for every option."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from riskdeck import Model, Normal, Seed, estimate_table
from riskdeck_volatility.surface.data import TASK, OptionQuery, OptionSurface
from riskdeck_volatility.surface.fit import SurfaceFit
from riskdeck_volatility.surface.models.uncertainty import Uncertainty, error_statistics
from riskdeck_volatility.surface.simulated import SimulatedSurface


@dataclass(kw_only=True, eq=False, repr=False)
class BlackScholesFit(SurfaceFit):
    volatility: float
    uncertainty: Uncertainty

    def predict(self, query: OptionQuery, rng: Seed = None) -> Normal:
        ones = np.ones(len(query.maturity))
        return Normal(self.volatility * ones, self.uncertainty.predictive_sd(ones[:, None]))


@dataclass(frozen=True, kw_only=True)
class BlackScholes(Model):
    """A flat surface: one volatility for every strike and maturity.

        dF / F = σ dZ

    for the forward F. Least squares makes σ the mean of the quoted implied volatilities.

    Examples
    --------
    >>> from riskdeck_volatility import BlackScholes, SimulatedSurface
    >>> fit = BlackScholes().fit(SimulatedSurface().load())
    >>> fit.estimates["estimate"].round(2).to_dict()
    {'volatility': 0.22}
    """

    name: ClassVar[str] = "black_scholes"
    task: ClassVar[str] = TASK

    def fit(self, data: OptionSurface, rng: Seed = None) -> BlackScholesFit:
        volatility = float(OptionSurface.checked(data).implied_vol.mean())
        residuals = volatility - data.implied_vol
        uncertainty = Uncertainty.of(residuals, np.ones((len(data), 1)), data.maturity)
        return BlackScholesFit(
            model=self,
            quotes=data,
            volatility=volatility,
            uncertainty=uncertainty,
            estimates=estimate_table(["volatility"], [volatility], uncertainty.standard_errors()),
            statistics=error_statistics(residuals, 1),
        )

    def unsuitable(self, data: OptionSurface) -> str | None:
        return "one quote is too few." if len(data) < 2 else None

    def recovery_case(self, rng: np.random.Generator) -> tuple[OptionSurface, dict[str, float]]:
        surface = SimulatedSurface().load()
        return replace(surface, implied_vol=rng.normal(0.25, 0.002, len(surface))), {"volatility": 0.25}
