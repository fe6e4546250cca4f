"""Models of both tasks that come down to a score: log odds of default, or an expected rating."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from riskdeck import Array, Bernoulli, Model, MultiTaskModel, Normal, Predictive, Seed, Storable
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.default.fit import DefaultFit
from riskdeck_spatial.default.models.logistic import information, score_design, with_bounds
from riskdeck_spatial.firms.data import FirmData, FirmQuery
from riskdeck_spatial.firms.fit import FirmFit
from riskdeck_spatial.firms.models.preparation import require_variation
from riskdeck_spatial.rating.data import RatingData
from riskdeck_spatial.rating.fit import RatingFit


@dataclass(frozen=True, kw_only=True)
class FirmModel(MultiTaskModel):
    """A model of the default and the rating task."""

    task: str = "default"  # type: ignore[misc]
    tasks: ClassVar[tuple[str, ...]] = ("default", "rating")
    uses_case_weights: ClassVar[bool] = True

    def for_data(self, data: FirmData) -> Self:
        """For the start of ``fit``."""
        require_variation(data if isinstance(data, FirmData) else DefaultData.checked(data))
        model = self.for_task("rating" if isinstance(data, RatingData) else "default")
        model.require_suitable(data)
        return model


@dataclass(frozen=True, kw_only=True, eq=False)
class Scorer(Storable, ABC):
    """What such a model learnt. ``known`` are the firms whose outcomes it may use."""

    uses_network: bool = False
    may_hold_rows: ClassVar[bool] = False

    @abstractmethod
    def score(self, query: FirmQuery, known: FirmData) -> Array: ...

    def input_contributions(self, query: FirmQuery, known: FirmData) -> pd.DataFrame | None:
        return None

    def tables(self, shift: float) -> dict[str, pd.DataFrame]:
        """``shift`` is what a forecast adds to the score."""
        return {}

    def columns(self, query: FirmQuery, shift: float) -> dict[str, Array]:
        """More columns for a forecast."""
        return {}


@dataclass(kw_only=True, eq=False, repr=False)
class ScoredFit(FirmFit):
    scorer: Scorer

    @abstractmethod
    def _distribution(self, scores: Array) -> Predictive: ...

    @property
    def _shift(self) -> float:
        return getattr(self, "odds_shift", None) or 0.0

    def predict(self, query: FirmQuery, rng: Seed = None) -> Predictive:
        return self._distribution(self.scorer.score(query, self.recent))

    def fitted(self, data: FirmData, rng: Seed = None) -> Predictive:
        return self._distribution(self.scorer.score(training_query(data), data))

    def input_contributions(self, query: FirmQuery) -> pd.DataFrame | None:
        return self.scorer.input_contributions(query, self.recent)

    def forecast_columns(self, query: FirmQuery, predictive: Any) -> dict[str, Array]:
        return super().forecast_columns(query, predictive) | self.scorer.columns(query, self._shift)

    def tables(self) -> dict[str, pd.DataFrame]:
        return self.scorer.tables(self._shift) | super().tables()

    def needs_neighbours(self) -> bool | None:
        return None if self.scorer.may_hold_rows else self.scorer.uses_network


@dataclass(kw_only=True, eq=False, repr=False)
class ScoredDefaultFit(ScoredFit, DefaultFit):
    """Its bounds show only how well the training rows pin down the level and slope of the log odds."""

    covariance: Array

    def _distribution(self, scores: Array) -> Bernoulli:
        return with_bounds(scores, score_design(scores), self.covariance)


@dataclass(kw_only=True, eq=False, repr=False)
class ScoredRatingFit(ScoredFit, RatingFit):
    sigma: float

    def _distribution(self, scores: Array) -> Normal:
        return Normal(scores, self.sigma)

    def forecast_columns(self, query: FirmQuery, predictive: Any) -> dict[str, Array]:
        return RatingFit.forecast_columns(self, query, predictive) | self.scorer.columns(query, 0)


def training_query(data: FirmData) -> FirmQuery:
    return FirmQuery.of(data, data.observed, data.period - data.last_observed)


def scored_fit(model: Model, data: FirmData, scorer: Scorer, scores: Array, **fields: Any) -> ScoredFit:
    """``scores`` are of the rows with an outcome. Those from inner folds are NaN where none was held out."""
    fields |= {"model": model, "recent": data, "scorer": scorer}
    fields["statistics"] = {"nobs": len(scores)} | fields.get("statistics", {})
    scored = ~np.isnan(scores)
    if isinstance(data, RatingData):
        misses = (data.outcome[data.observed] - scores)[scored]
        fields.pop("odds_shift", None)
        return ScoredRatingFit(sigma=max(float(np.sqrt(np.mean(misses**2))), 1e-9), **fields)
    curvature = information(score_design(scores[scored]), scores[scored]) / scored.mean()
    return ScoredDefaultFit(covariance=np.linalg.pinv(curvature, hermitian=True), **fields)
