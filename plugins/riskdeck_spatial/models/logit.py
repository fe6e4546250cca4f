"""The logit without a network: the baseline of the default task."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from riskdeck import Array, Bernoulli, Seed, estimate_table, likelihood_statistics
from riskdeck_spatial.data import DefaultData
from riskdeck_spatial.fits import DefaultFit
from riskdeck_spatial.models.logistic import fit_logistic, with_bounds
from riskdeck_spatial.preparation import Preparation, PreparedModel
from riskdeck_spatial.query import FirmQuery
from riskdeck_spatial.simulated import SimulatedFirms


@dataclass(kw_only=True, eq=False, repr=False)
class LogitFit(DefaultFit):
    preparation: Preparation
    covariance: Array

    def predict(self, query: FirmQuery, rng: Seed = None) -> Bernoulli:
        design = self.preparation.design(query.covariates)
        return with_bounds(design @ self.estimates["estimate"].to_numpy(), design, self.covariance)

    def tables(self) -> dict[str, pd.DataFrame]:
        return self.preparation.tables()


@dataclass(frozen=True, kw_only=True)
class Logit(PreparedModel):
    """Logistic regression on the firm's own covariates.

    P(default) = logistic(β₀ + x'β), by maximum likelihood. On a panel the rows are pooled, and the
    standard errors are clustered by firm.
    """

    name: ClassVar[str] = "logit"
    task: ClassVar[str] = "default"

    def fit(self, data: DefaultData, rng: Seed = None) -> LogitFit:
        preparation, observed = self.prepare(data), data.observed
        names, design = preparation.parameter_names, preparation.design(data.covariates[observed])
        result = fit_logistic(design, data.outcome[observed], names, data.firm[observed])
        return LogitFit(
            model=self,
            recent=data,
            preparation=preparation,
            covariance=result.covariance,
            estimates=estimate_table(names, result.coefficients, np.sqrt(np.abs(np.diag(result.covariance)))),
            statistics=likelihood_statistics(result.loglik, len(names), len(design)),
            converged=not result.problems,
            warnings=result.problems,
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[DefaultData, dict[str, float]]:
        source = SimulatedFirms(firms=1000, periods=3, rho=0.0, seed=int(rng.integers(2**31)))
        return source.load(), source.coefficients()
