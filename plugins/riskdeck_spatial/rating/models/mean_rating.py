"""The model with no skill, which gives every firm the same rating."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskdeck import Model, Normal, Seed, estimate_table
from riskdeck_spatial.firms.data import FirmQuery
from riskdeck_spatial.firms.models.preparation import require_variation
from riskdeck_spatial.rating.data import RatingData
from riskdeck_spatial.rating.fit import RatingFit


@dataclass(kw_only=True, eq=False, repr=False)
class MeanRatingFit(RatingFit):
    def needs_neighbours(self) -> bool:
        return False

    def predict(self, query: FirmQuery, rng: Seed = None) -> Normal:
        mean, sigma = self.estimates["estimate"]
        return Normal(np.full(len(query), mean), sigma)


@dataclass(frozen=True, kw_only=True)
class MeanRating(Model):
    """The training mean for every firm: the rating task's no-skill baseline.

        y = μ + ε,  ε ~ N(0, σ²)

    Its standard errors take the rows as independent.

    Examples
    --------
    >>> from riskdeck_spatial import SimulatedRatings
    >>> fit = MeanRating().fit(SimulatedRatings(firms=500).load())
    >>> fit.estimates["estimate"].round(1).to_dict()
    {'mu': 9.5, 'sigma': 2.7}
    """

    name: ClassVar[str] = "mean_rating"
    task: ClassVar[str] = "rating"

    def fit(self, data: RatingData, rng: Seed = None) -> MeanRatingFit:
        require_variation(RatingData.checked(data))
        ratings = data.outcome[data.observed]
        rows, sigma = len(ratings), ratings.std(ddof=1)
        estimates = estimate_table(
            ["mu", "sigma"], [ratings.mean(), sigma], sigma / np.sqrt([rows, 2 * (rows - 1)])
        )
        return MeanRatingFit(
            model=self, recent=data, estimates=estimates, statistics={"nobs": rows, "npar": 2}
        )
