"""Any scikit-learn estimator as a model."""

from __future__ import annotations

import pkgutil
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, InputError, Seed
from riskdeck_spatial.default.models.logistic import calibrate
from riskdeck_spatial.firms.data import FirmData, FirmQuery
from riskdeck_spatial.firms.models.preparation import Preparation, PreparedModel
from riskdeck_spatial.firms.models.scoring import FirmModel, ScoredFit, Scorer, scored_fit
from riskdeck_spatial.firms.models.validation import inner_folds

_SUREST = 1e-6
"""A forest's probability of 0 would give one surprise an infinite log score."""


def _output(estimator: Any, values: Array, binary: bool) -> Array:
    """Log odds or an expected rating where the estimator has probabilities, and else its own score."""
    if hasattr(estimator, "predict_proba"):
        mean = estimator.predict_proba(values) @ estimator.classes_.astype(float)
        return scipy.special.logit(np.clip(mean, _SUREST, 1 - _SUREST)) if binary else mean
    has_margin = binary and hasattr(estimator, "decision_function")
    return np.ravel(estimator.decision_function(values) if has_margin else estimator.predict(values)).astype(
        float
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class EstimatorScorer(Scorer):
    estimator: Any
    preparation: Preparation
    binary: bool
    calibration: Array
    may_hold_rows: ClassVar[bool] = True
    """As nearest neighbours and support vectors do, so that it has no scoring-only form."""

    def _score(self, prepared: Array) -> Array:
        return self.calibration[0] + self.calibration[1] * _output(self.estimator, prepared, self.binary)

    def score(self, query: FirmQuery, known: FirmData) -> Array:
        return self._score(self.preparation.apply(query.covariates))

    def input_contributions(self, query: FirmQuery, known: FirmData) -> pd.DataFrame:
        """How far the score falls when one input is set to the training firms' mean."""
        prepared, input_of = self.preparation.apply(query.covariates), known.coding.input_of
        typical, score = self.preparation.apply(known.covariates).mean(axis=0), self._score(prepared)
        inputs = np.array([input_of[name] for name in self.preparation.names])
        return pd.DataFrame(
            {
                name: score - self._score(np.where(inputs == name, typical, prepared))
                for name in pd.unique(inputs)
            }
        )


@dataclass(frozen=True, kw_only=True)
class Sklearn(FirmModel, PreparedModel):
    """Any scikit-learn classifier or regressor.

        P(default), or the rating, = f(x)

    It gets the prepared covariates: imputed, and with an indicator for each level of a category. A default
    score that is no probability is calibrated on inner folds, which also give a rating its spread.

    Parameters
    ----------
    task : str
        Follows the data.
    estimator : str or estimator
        A class's full name, such as ``sklearn.ensemble.RandomForestClassifier``, or in Python an instance.
    params : dict
        Its parameters, each of which can be swept: ``model.params.max_depth=3,6``.

    Examples
    --------
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from riskdeck_spatial import SimulatedFirms, Sklearn
    >>> fit = Sklearn(estimator=DecisionTreeClassifier(max_depth=1)).fit(SimulatedFirms().load())
    >>> fit.forecast()["forecast"].nunique()
    2
    """

    name: ClassVar[str] = "sklearn"
    required_setting: ClassVar[str] = "estimator"

    estimator: Any = ""
    params: dict[str, Any] = field(default_factory=dict)

    def validate(self) -> None:
        PreparedModel.validate(self)
        if self.estimator != "":
            self._unfitted()

    def _unfitted(self) -> Any:
        from sklearn.base import BaseEstimator, clone

        try:
            found = (
                pkgutil.resolve_name(self.estimator) if isinstance(self.estimator, str) else self.estimator
            )
            if not issubclass(found if isinstance(found, type) else type(found), BaseEstimator):
                raise TypeError("it is no scikit-learn estimator")
            estimator = (found() if isinstance(found, type) else clone(found)).set_params(**self.params)
            if not hasattr(estimator, "predict"):
                raise TypeError("it does not predict")
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            raise InputError(f"model.estimator={self.estimator} cannot be used: {error}") from error
        return estimator

    @property
    def uses_case_weights(self) -> bool:  # type: ignore[override]
        from sklearn.utils.validation import has_fit_parameter

        return bool(has_fit_parameter(self._unfitted(), "sample_weight"))

    def unsuitable(self, data: FirmData) -> str | None:
        if self.estimator == "":
            return "it takes any scikit-learn estimator: name one with model.estimator=..."
        return super().unsuitable(data) if data.names else "it needs a covariate"

    def fit(self, data: FirmData, rng: Seed = None) -> ScoredFit:
        model, rng = self.for_data(data), np.random.default_rng(rng)
        binary, preparation, outcome = (
            model.task == "default",
            self.prepare(data),
            data.outcome[data.observed],
        )
        values, seed = preparation.apply(data.covariates[data.observed]), int(rng.integers(2**31))
        weighted = data.case_weights is not None and self.uses_case_weights

        def fitted(rows: Array | slice) -> Any:
            estimator = self._unfitted()
            unseeded = [
                k for k, v in estimator.get_params().items() if k.endswith("random_state") and v is None
            ]
            weights = {"sample_weight": data.fitting_weights[rows]} if weighted else {}
            try:
                return estimator.set_params(**dict.fromkeys(unseeded, seed)).fit(
                    values[rows], outcome[rows], **weights
                )
            except ValueError as error:
                raise InputError(f"{type(estimator).__name__} refuses {data.label}: {error}") from error

        estimator, calibration = fitted(slice(None)), np.array([0.0, 1.0])
        if binary and hasattr(estimator, "predict_proba"):
            scores = _output(estimator, values, binary)
        else:
            scores = np.full(len(outcome), np.nan)
            for train, test in inner_folds(data, rng):
                scores[test] = _output(fitted(train), values[test], binary)
            if binary:
                scored = ~np.isnan(scores)
                calibration = calibrate(
                    scores[scored], outcome[scored], data.fitting_weights[scored]
                ).coefficients
        scorer = EstimatorScorer(
            estimator=estimator, preparation=preparation, binary=binary, calibration=calibration
        )
        return scored_fit(
            model, data, scorer, calibration[0] + calibration[1] * scores, warnings=list(preparation.notes)
        )

    def for_checks(self) -> Self:
        return self if self.estimator != "" else replace(self, estimator="sklearn.linear_model.Ridge")
