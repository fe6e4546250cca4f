"""What the fits that filter a hidden level share."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from riskdeck import Array, Seed
from riskdeck_count.data import CountData, CountQuery
from riskdeck_count.fit import CountFit, require_history
from riskdeck_count.models.seasons import season_weights
from riskdeck_count.models.states.filtering import Design, Forecasts
from riskdeck_count.predictive.distribution import CountPredictive


@dataclass(kw_only=True, eq=False, repr=False)
class FilteredFit(CountFit):
    first: int
    season: int

    @abstractmethod
    def filtered(self, history: CountData, horizon: int) -> Forecasts:
        """One-step forecasts of each period of ``history``, then forecasts of ``horizon`` more."""

    def predict(self, query: CountQuery, rng: Seed = None) -> CountPredictive:
        require_history(query.history, 1)
        mean, dispersion = self.filtered(query.history, int(query.steps[-1]))
        rows = len(query.history) - 1 + query.steps
        return CountPredictive(mean[rows], dispersion[rows])

    def fitted(self) -> CountPredictive:
        mean, dispersion = self.filtered(self.history, 0)
        return CountPredictive(mean[self.first :], dispersion[self.first :])


def seasonal_design(data: CountData, horizon: int, season: int) -> Design:
    """The log exposure, and seasonal terms that sum to zero over a year."""
    sizes = np.r_[data.sizes(), data.sizes(np.arange(1, horizon + 1))]
    terms: Array = np.empty((len(sizes), 0))
    if season > 1:
        terms = season_weights(data.timeline, len(sizes), season)
        terms = terms - 1 / terms.shape[1]
    return Design(np.log(sizes), terms, terms, np.zeros(terms.shape))


def no_default_warnings(data: CountData) -> list[str]:
    return [] if data.counts.any() else ["Every count is zero, so the forecast rests on the prior alone."]
