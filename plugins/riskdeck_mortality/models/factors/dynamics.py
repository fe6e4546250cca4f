"""The time series that carry period indices and cohort effects into the future."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from riskdeck import Array, Storable

_HIGHEST_PERSISTENCE = 0.98


@dataclass(frozen=True, kw_only=True, eq=False)
class RandomWalk(Storable):
    """κ(t) = κ(t − 1) + drift + a normal shock, for one index or several, by maximum likelihood."""

    drift: Array
    covariance: Array
    steps: int

    @classmethod
    def of(cls, indices: Array) -> Self:
        changes = np.diff(indices, axis=1)
        covariance = np.atleast_2d(np.cov(changes, ddof=0))
        return cls(drift=changes.mean(axis=1), covariance=covariance, steps=changes.shape[1])

    @property
    def drift_se(self) -> Array:
        return np.sqrt(np.diag(self.covariance) / (self.steps - 1))

    @property
    def variance_se(self) -> Array:
        return np.diag(self.covariance) * np.sqrt(2 / (self.steps - 1))

    def central(self, horizon: int) -> Array:
        """Expected changes since the start, of shape (indices, horizon)."""
        return np.outer(self.drift, np.arange(1, horizon + 1))

    def simulate(self, horizon: int, paths: int, rng: np.random.Generator, uncertain: bool) -> Array:
        """Changes since the start, of shape (indices, horizon, paths)."""
        shocks = rng.standard_normal((len(self.drift), horizon, paths))
        if uncertain:
            shocks += rng.standard_normal((len(self.drift), 1, paths)) / np.sqrt(self.steps)
            shocks *= np.sqrt(self.steps / rng.chisquare(self.steps - 1, paths))
        variances, axes = np.linalg.eigh(self.covariance)
        root = axes * np.sqrt(np.maximum(variances, 0))
        return self.central(horizon)[:, :, None] + np.tensordot(root, shocks.cumsum(axis=1), axes=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class CohortProcess(Storable):
    """An AR(1) around a mean, of the cohort effects or (``integrated``) of their differences."""

    integrated: bool
    mean: float
    persistence: float
    sd: float
    observations: int

    @classmethod
    def of(cls, effects: Array, integrated: bool) -> Self:
        series = np.diff(effects) if integrated else effects
        before, after = series[:-1] - series.mean(), series[1:] - series.mean()
        slope = before @ after / max(before @ before, 1e-300)
        persistence = float(np.clip(slope, -_HIGHEST_PERSISTENCE, _HIGHEST_PERSISTENCE))
        sd = float(np.sqrt(np.mean((after - persistence * before) ** 2)))
        mean = float(series.mean())
        return cls(integrated=integrated, mean=mean, persistence=persistence, sd=sd, observations=len(after))

    @property
    def persistence_se(self) -> float:
        return float(np.sqrt((1 - self.persistence**2) / self.observations))

    def extended(
        self, effects: Array, cohorts: int, rng: np.random.Generator | None = None, uncertain: bool = False
    ) -> Array:
        """``effects``, a column a path, followed by ``cohorts`` more: expected ones without an ``rng``."""
        paths = effects.shape[1]
        mean, persistence = np.full(paths, self.mean), np.full(paths, self.persistence)
        if rng is not None and uncertain:
            # The constraints fix the mean of the effects, but not that of their differences.
            if self.integrated:
                mean = rng.normal(mean, self.sd / (1 - self.persistence) / np.sqrt(self.observations))
            persistence = rng.normal(persistence, self.persistence_se)
            persistence = np.clip(persistence, -_HIGHEST_PERSISTENCE, _HIGHEST_PERSISTENCE)
        future = np.zeros((cohorts, paths)) if rng is None else rng.normal(0, self.sd, (cohorts, paths))
        state = effects[-1] - effects[-2] if self.integrated else effects[-1]
        for row in future:
            row += mean + persistence * (state - mean)
            state = row
        return np.vstack([effects, effects[-1] + future.cumsum(axis=0) if self.integrated else future])
