"""Forecasts that repeat an earlier count: what a model has to beat."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskdeck import Array, Seed, estimate_table, likelihood_statistics
from riskdeck_count.data import CountData, CountQuery
from riskdeck_count.fit import CountFit, CountModel, require_history, window_warnings
from riskdeck_count.models.dispersion import fit_dispersion
from riskdeck_count.models.seasons import NO_SEASON
from riskdeck_count.predictive.distribution import CountPredictive
from riskdeck_count.predictive.negative_binomial import log_mass

# A mean of zero would make the next default impossible. A half is the mean under Jeffreys' prior.
_MEAN_AFTER_ZERO = 0.5


@dataclass(frozen=True, kw_only=True)
class _Repeating(CountModel):
    @abstractmethod
    def lags_needed(self, data: CountData) -> int: ...

    def fit(self, data: CountData, rng: Seed = None) -> NaiveFit:
        self.require_suitable(CountData.checked(data))
        lag, first = self.lags_needed(data), self.first_fitted(data)
        counts, means = data.counts[first:], _repeated(data, lag)[1][first - lag :]
        dispersion, se = fit_dispersion(counts, means)
        return NaiveFit(
            model=self,
            history=data.keeping(()),
            lag=lag,
            first=first,
            dispersion=dispersion,
            estimates=estimate_table(
                ["dispersion"], [dispersion], [se], lower=[max(dispersion - 1.96 * se, 0)]
            ),
            statistics=likelihood_statistics(log_mass(counts, means, dispersion).sum(), 1, len(counts)),
            warnings=window_warnings(self, data),
        )


@dataclass(frozen=True, kw_only=True)
class Naive(_Repeating):
    """The last count, repeated.

        ŷ[t+h] = y[t]

    Around it lies a negative binomial with that mean (½ after a zero), whose dispersion is
    fitted to the same rule's past errors at the same horizon. With an exposure, the rate is repeated.

    Examples
    --------
    >>> from riskdeck_count import Naive, SimulatedCounts
    >>> fit = Naive().fit(SimulatedCounts().load())
    >>> fit.forecast(horizon=2)["forecast"].round().tolist()
    [223.0, 223.0]
    """

    name: ClassVar[str] = "naive"

    def lags_needed(self, data: CountData) -> int:
        return 1


@dataclass(frozen=True, kw_only=True)
class SeasonalNaive(_Repeating):
    """The count of the same season a year earlier.

        ŷ[t+h] = y[t+h−s],  h ≤ s

    A season has s periods; further on, the last one repeats. Around it lies a negative binomial with that
    mean (½ after a zero), whose dispersion is fitted to the same rule's past errors.

    Parameters
    ----------
    season : int, optional
        Periods in a season. By default 4 quarters, 12 months, 52 weeks or 7 days.

    Examples
    --------
    >>> from riskdeck_count import SeasonalNaive, SimulatedCounts
    >>> fit = SeasonalNaive().fit(SimulatedCounts().load())
    >>> fit.forecast(horizon=2)["forecast"].round().tolist()
    [89.0, 100.0]
    """

    name: ClassVar[str] = "seasonal_naive"

    season: int | None = None

    def validate(self) -> None:
        self.require(self.season is None or self.season >= 1, "season", "at least 1")

    def lags_needed(self, data: CountData) -> int:
        return self.season or data.timeline.season or 0

    def unsuitable(self, data: CountData) -> str | None:
        season = self.lags_needed(data)
        if not season:
            return NO_SEASON
        return super().unsuitable(data)


@dataclass(kw_only=True, eq=False, repr=False)
class NaiveFit(CountFit):
    lag: int
    first: int
    dispersion: float

    def predict(self, query: CountQuery, rng: Seed = None) -> CountPredictive:
        require_history(query.history, self.lag)
        distances = -(-query.steps // self.lag) * self.lag
        history, earlier = query.history, len(query.history) - 1 + query.steps - distances
        repeated, growth = history.counts[earlier], history.sizes(query.steps) / history.sizes()[earlier]
        # Far horizons have few past errors to learn from, and borrow those of the farthest that has enough.
        farthest = max(len(self.history) // 2 // self.lag, 1) * self.lag
        learnt, which = np.unique(np.minimum(distances, farthest), return_inverse=True)
        dispersions = np.array([self._dispersion_at(distance) for distance in learnt])
        return CountPredictive(_as_means(repeated) * growth, dispersions[which], point=repeated * growth)

    def fitted(self) -> CountPredictive:
        repeated, means = (values[self.first - self.lag :] for values in _repeated(self.history, self.lag))
        return CountPredictive(means, self.dispersion, point=repeated)

    def _dispersion_at(self, distance: int) -> float:
        if distance == self.lag:
            return self.dispersion
        return fit_dispersion(self.history.counts[distance:], _repeated(self.history, distance)[1])[0]


def _repeated(data: CountData, lag: int) -> tuple[Array, Array]:
    """The point forecast and the mean of each count from position ``lag`` on: the earlier rate, repeated."""
    earlier, growth = data.counts[:-lag], data.sizes()[lag:] / data.sizes()[:-lag]
    return earlier * growth, _as_means(earlier) * growth


def _as_means(counts: Array) -> Array:
    return np.maximum(counts, _MEAN_AFTER_ZERO)
