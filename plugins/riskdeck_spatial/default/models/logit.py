"""The logit without a network."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from riskdeck import Array, Bernoulli, Seed, estimate_table, likelihood_statistics
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.default.fit import DefaultFit
from riskdeck_spatial.default.models.logistic import (
    information,
    log_likelihood,
    maximize_likelihood,
    separation,
    with_bounds,
)
from riskdeck_spatial.default.simulated import SimulatedFirms
from riskdeck_spatial.firms.data import FirmQuery
from riskdeck_spatial.firms.models.algebra import (
    cluster_sums,
    has_repeats,
    standard_errors,
    standardizing_matrix,
)
from riskdeck_spatial.firms.models.preparation import Preparation, PreparedModel


@dataclass(kw_only=True, eq=False, repr=False)
class LogitFit(DefaultFit):
    preparation: Preparation
    covariance: Array

    def needs_neighbours(self) -> bool:
        return False

    def predict(self, query: FirmQuery, rng: Seed = None) -> Bernoulli:
        design = self.preparation.design(query.covariates)
        return with_bounds(design @ self.estimates["estimate"].to_numpy(), design, self.covariance)

    def tables(self) -> dict[str, pd.DataFrame]:
        return self.preparation.tables()


def _by_statsmodels(
    design: Array, events: Array, start: Array, firms: Array
) -> tuple[Array, Array, list[str]]:
    """Its undamped Newton steps can diverge on ratios with outliers, so it starts near the maximum."""
    from statsmodels.discrete import discrete_model

    model = discrete_model.Logit(events, design, check_rank=False)
    with warnings.catch_warnings():
        # Outliers overflow its exponentials harmlessly, and convergence is reported below.
        warnings.simplefilter("ignore")
        result = model.fit(start, method="newton", disp=False)
        covariance = result.cov_params()
        if has_repeats(firms):
            scores = cluster_sums(model.score_obs(result.params), firms)
            covariance = covariance @ (scores.T @ scores) @ covariance
    problems = [] if result.mle_retvals["converged"] else ["The likelihood's maximum was not found."]
    return result.params, covariance, problems


@dataclass(frozen=True, kw_only=True)
class Logit(PreparedModel):
    """Logistic regression on the firm's own covariates.

        P(default) = logistic(β₀ + x'β)

    By maximum likelihood. On a panel the rows are pooled, and the standard errors are clustered by firm.

    Examples
    --------
    >>> from riskdeck_spatial import Logit, SimulatedFirms
    >>> fit = Logit().fit(SimulatedFirms().load())
    >>> fit.estimates.loc[["beta_equity"], "estimate"].round(1).to_dict()
    {'beta_equity': -3.1}
    """

    name: ClassVar[str] = "logit"
    task: ClassVar[str] = "default"

    def fit(self, data: DefaultData, rng: Seed = None) -> LogitFit:
        self.require_suitable(DefaultData.checked(data))
        preparation, observed = self.prepare(data), data.observed
        names, design = preparation.parameter_names, preparation.design(data.covariates[observed])
        events, transform = data.outcome[observed], standardizing_matrix(design)
        balanced = design @ transform
        point = maximize_likelihood(balanced, events)
        if problems := separation(balanced, events, point, names):
            covariance = np.linalg.pinv(information(balanced, balanced @ point), rcond=0, hermitian=True)
        else:
            point, covariance, problems = _by_statsmodels(balanced, events, point, data.firm[observed])
        covariance = transform @ covariance @ transform.T
        return LogitFit(
            model=self,
            recent=data,
            preparation=preparation,
            covariance=covariance,
            estimates=estimate_table(names, transform @ point, standard_errors(covariance)),
            statistics=likelihood_statistics(
                log_likelihood(balanced @ point, events), len(names), len(events)
            ),
            converged=not problems,
            warnings=problems,
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[DefaultData, dict[str, float]]:
        source = SimulatedFirms(firms=1000, periods=3, rho=0.0, seed=int(rng.integers(2**31)))
        return source.load(), source.coefficients()
