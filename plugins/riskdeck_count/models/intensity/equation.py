"""The terms of η[t] = ω + Σ α g(y[t−i]) + Σ β η[t−j] + Σ (ζ or γ) f(x[t−k]).

Under the log link η is log λ and g(y) is log(1 + y); otherwise η is λ and g(y) is y. Coefficients are always
ordered: ω, the regressors, α, β. With an exposure, y and λ are scaled to a book of the mean size.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from riskdeck import Array, Storable
from riskdeck_count.data import CountData
from riskdeck_count.models.seasons import season_weights

SEASONS = "seasonal terms"
"""What stands for a series in the regressors that come from the calendar."""

TRANSFORMS: dict[str, Callable[[Array], Array]] = {
    "identity": lambda x: x,
    "log1p": np.log1p,
    "negative": lambda x: np.maximum(-x, 0),
    "positive": lambda x: np.maximum(x, 0),
    "absolute": np.abs,
    "square": np.square,
    "exp": np.exp,
}


@dataclass(frozen=True)
class Regressor(Storable):
    """One lag of a contagion series or covariate, after a transform."""

    name: str
    series: str
    transform: str
    lag: int
    season: int | None = None
    """For a seasonal term, which has no lag: its column among the seasons' weights."""

    def values(self, series: Mapping[str, Array]) -> Array:
        """The transformed series, not yet lagged."""
        if self.season is not None:
            return series[SEASONS][:, self.season]
        return TRANSFORMS[self.transform](series[self.series])


@dataclass(frozen=True, kw_only=True)
class Equation(Storable):
    log_link: bool
    own_lags: tuple[int, ...]
    feedback_lags: tuple[int, ...]
    regressors: tuple[Regressor, ...]
    marginal_start: bool
    season: int | None = None
    book: float | None = None
    """The exposure to which counts are scaled."""

    def series(self, data: CountData, beyond: int = 0) -> dict[str, Array]:
        """What the regressors are made from. The seasons run on for ``beyond`` periods."""
        if self.season is None:
            return data.regressors
        return data.regressors | {SEASONS: season_weights(data.timeline, len(data) + beyond, self.season)}

    def scale(self, data: CountData, steps: Array | None = None) -> Array:
        """The exposure over ``book`` in each period, or ``steps`` periods after the last."""
        if self.book is None:
            return np.ones(len(data if steps is None else steps))
        return data.sizes(steps) / self.book

    def observed(self, data: CountData) -> Array:
        """g(y) in each period."""
        return self.on_link_scale(data.counts / self.scale(data))

    @property
    def names(self) -> list[str]:
        """Lag 1 is plain ``alpha`` or ``beta`` whatever the order, so that a sweep's estimates line up."""
        lags = {"alpha": self.own_lags, "beta": self.feedback_lags}
        dynamic = [name if lag == 1 else f"{name}_{lag}" for name in lags for lag in lags[name]]
        return ["omega", *(regressor.name for regressor in self.regressors), *dynamic]

    @property
    def size(self) -> int:
        return self.beta.stop

    @property
    def exogenous(self) -> slice:
        """ω and the regressors."""
        return slice(0, 1 + len(self.regressors))

    @property
    def alpha(self) -> slice:
        return slice(1 + len(self.regressors), 1 + len(self.regressors) + len(self.own_lags))

    @property
    def beta(self) -> slice:
        return slice(self.alpha.stop, self.alpha.stop + len(self.feedback_lags))

    @property
    def dynamic(self) -> slice:
        """α and β."""
        return slice(self.alpha.start, self.size)

    @property
    def longest_lag(self) -> int:
        return max((*self.own_lags, *self.feedback_lags, *(term.lag for term in self.regressors)), default=0)

    @property
    def lags_needed(self) -> int:
        """The position at which the recursion starts."""
        return 0 if self.marginal_start else self.longest_lag

    def on_link_scale(self, counts: Array) -> Array:
        return np.log1p(counts) if self.log_link else counts

    def intensity(self, predictor: Array) -> Array:
        return np.exp(predictor) if self.log_link else predictor

    def largest_root(self, coefficients: Array) -> float:
        """Of the recursion with each count replaced by its intensity: below 1, shocks die out."""
        return largest_root((*self.own_lags, *self.feedback_lags), coefficients[self.dynamic])


def largest_root(lags: tuple[int, ...], weights: Array) -> float:
    """The spectral radius of x[t] = Σ weight · x[t − lag]."""
    order = max(lags, default=1)
    if order == 1:
        return abs(float(weights.sum()))
    companion = np.eye(order, k=-1)
    companion[0] = np.bincount(np.array(lags) - 1, weights)
    return float(np.abs(np.linalg.eigvals(companion)).max())
