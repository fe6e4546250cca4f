"""The logit without a network."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import scipy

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
from riskdeck_spatial.firms.models.validation import inner_folds

_STRENGTHS = {"ridge": np.geomspace(3000, 0.1, 13), "lasso": np.geomspace(0.3, 0.002, 13)}
"""From next to no slopes to next to no penalty. The lasso's are times √rows, as the score's noise is."""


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
        return self.preparation.tables() | super().tables()

    def input_contributions(self, query: FirmQuery) -> pd.DataFrame:
        prepare, coding = self.preparation.apply, self.recent.coding
        apart = prepare(query.covariates) - prepare(self.recent.covariates).mean(axis=0)
        parts = pd.DataFrame(apart * self.estimates["estimate"].to_numpy()[1:])
        return parts.T.groupby([coding.input_of[name] for name in self.preparation.names], sort=False).sum().T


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

    A penalty takes λ Σ β² / 2 (ridge) or λ Σ |β| (lasso) off the log likelihood, with numbers scaled to the
    spread of a balanced indicator. Penalised estimates get no standard errors.

    Parameters
    ----------
    penalty : {"none", "ridge", "lasso"}
        Either penalty also gives finite estimates under separation.
    strength : float, optional
        λ. By default, that with the best log score in a cross-validation of the training rows.

    Examples
    --------
    >>> from riskdeck_spatial import Logit, SimulatedFirms
    >>> fit = Logit().fit(SimulatedFirms().load())
    >>> fit.estimates.loc[["beta_equity"], "estimate"].round(1).to_dict()
    {'beta_equity': -3.1}
    """

    name: ClassVar[str] = "logit"
    task: ClassVar[str] = "default"
    uses_case_weights: ClassVar[bool] = True

    penalty: Literal["none", "ridge", "lasso"] = "none"
    strength: float | None = None

    def validate(self) -> None:
        super().validate()
        self.require(self.strength is None or self.strength > 0, "strength", "positive")
        self.require(
            self.strength is None or self.penalty != "none", "strength", "null without model.penalty"
        )

    def fit(self, data: DefaultData, rng: Seed = None) -> LogitFit:
        self.require_suitable(DefaultData.checked(data))
        preparation, observed, weights = self.prepare(data), data.observed, data.fitting_weights
        names, balanced = preparation.parameter_names, preparation.design(data.covariates[observed])
        events, transform = data.outcome[observed], standardizing_matrix(balanced)
        if penalised := self.penalty != "none" and len(names) > 1:
            is_number = dict(zip(data.names, data.coding.is_number, strict=True))
            numbers = np.array([is_number[name] for name in preparation.names])
            # A rare level would count for much if indicators were standardised too.
            transform[:, 1:] *= np.where(numbers, 0.5, 1 / np.diag(transform)[1:])
        balanced, problems, statistics = balanced @ transform, [], {}
        npar: float = len(names)
        if penalised:
            strength = self.strength or self._chosen_strength(balanced, data, np.random.default_rng(rng))
            point, statistics = self._penalised(balanced, events, weights, strength), {"strength": strength}
            curvature = information(balanced, balanced @ point, weights)
            ridge = self._ridge(strength, len(point)) if self.penalty == "ridge" else 1e-9
            covariance = np.linalg.inv(curvature + ridge * np.eye(len(point)))
            if self.penalty == "lasso":
                active = np.outer(point != 0, point != 0)
                covariance = np.linalg.pinv(curvature * active, hermitian=True)
            npar = float(np.trace(covariance @ curvature))
        else:
            point = maximize_likelihood(balanced, events, weights=weights)
            problems = separation(balanced, events, point, names)
            if problems or data.case_weights is not None:
                covariance = np.linalg.pinv(
                    information(balanced, balanced @ point, weights), rcond=0, hermitian=True
                )
            else:
                point, covariance, problems = _by_statsmodels(balanced, events, point, data.firm[observed])
            if data.case_weights is not None and not problems:
                misses = weights * (events - scipy.special.expit(balanced @ point))
                scores = cluster_sums(balanced, data.firm[observed], misses)
                covariance = covariance @ (scores.T @ scores) @ covariance
        covariance = transform @ covariance @ transform.T
        loglik = log_likelihood(balanced @ point, events, weights)
        return LogitFit(
            model=self,
            recent=data,
            preparation=preparation,
            covariance=covariance,
            estimates=estimate_table(
                names, transform @ point, None if penalised else standard_errors(covariance)
            ),
            statistics=likelihood_statistics(loglik, npar, len(events)) | statistics,
            converged=not problems,
            warnings=problems,
        )

    @staticmethod
    def _ridge(strength: float, size: int) -> Array:
        return np.r_[0.0, np.full(size - 1, strength)]

    def _penalised(
        self, balanced: Array, events: Array, weights: Array, strength: float, start: Array | None = None
    ) -> Array:
        if self.penalty == "lasso":
            return maximize_likelihood(balanced, events, lasso=strength, weights=weights, start=start)
        ridge = self._ridge(strength, balanced.shape[1])
        return maximize_likelihood(balanced, events, ridge, weights=weights, start=start)

    def _chosen_strength(self, balanced: Array, data: DefaultData, rng: np.random.Generator) -> float:
        events, weights = data.outcome[data.observed], data.fitting_weights
        strengths = _STRENGTHS[self.penalty] * (len(events) ** 0.5 if self.penalty == "lasso" else 1)
        scores = np.zeros(len(strengths))
        for train, test in inner_folds(data, rng):
            point, rows = None, (balanced[train], events[train], weights[train])
            for at, strength in enumerate(strengths):
                point = self._penalised(*rows, strength, point)
                scores[at] += log_likelihood(balanced[test] @ point, events[test], weights[test])
        return float(strengths[scores.argmax()])

    def recovery_case(self, rng: np.random.Generator) -> tuple[DefaultData, dict[str, float]]:
        source = SimulatedFirms(firms=1000, periods=3, rho=0.0, seed=int(rng.integers(2**31)))
        return source.load(), source.coefficients()
