"""Predictive distributions, one for each row of a query."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from riskdeck.storage.arrays import Array

_CRPS_LEVELS = (np.arange(400) + 0.5) / 400


class Predictive(ABC):
    """The marginal distributions of n outcomes. Every method returns an array of length n."""

    @abstractmethod
    def mean(self) -> Array: ...

    @abstractmethod
    def quantile(self, level: float) -> Array: ...

    @abstractmethod
    def cdf(self, outcomes: Array) -> Array: ...

    def point(self) -> Array:
        """The single forecast that errors and rankings are measured on."""
        return self.mean()

    def interval(self, coverage: float = 0.9) -> tuple[Array, Array]:
        """The central interval."""
        tail = (1 - coverage) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def log_density(self, outcomes: Array) -> Array:
        """The log density or mass; NaN where the distribution has none to offer."""
        return np.full(len(outcomes), np.nan)

    def crps(self, outcomes: Array) -> Array:
        """The continuous ranked probability score: twice the quantile loss, averaged over levels."""
        total = np.zeros(len(outcomes))
        for level in _CRPS_LEVELS:
            miss = outcomes - self.quantile(level)
            total += miss * (level - (miss < 0))
        return 2 * total / len(_CRPS_LEVELS)


class Samples(Predictive):
    """Distributions given by equally likely draws.

    Parameters
    ----------
    draws : array_like
        Of shape (draws, outcomes).
    point : array_like, optional
        The point forecasts, if they are not the draws' means.

    Examples
    --------
    >>> Samples([[1], [2], [6]]).quantile(0.5).tolist()
    [2.0]
    """

    def __init__(self, draws: ArrayLike, point: ArrayLike | None = None) -> None:
        # Sorting a row an outcome, once, makes every quantile and score cheap.
        self.ordered = np.array(np.asarray(draws, dtype=float).T, order="C")
        if self.ordered.ndim != 2:
            raise ValueError("draws must have the shape (draws, outcomes)")
        self.ordered.sort(axis=1)
        self._point = None if point is None else np.asarray(point, dtype=float)

    def mean(self) -> Array:
        return self.ordered.mean(axis=1)

    def point(self) -> Array:
        return self.mean() if self._point is None else self._point

    def quantile(self, level: float) -> Array:
        position = level * (self.ordered.shape[1] - 1)
        below, above = self.ordered[:, int(position)], self.ordered[:, int(np.ceil(position))]
        return below + (position - int(position)) * (above - below)

    def cdf(self, outcomes: Array) -> Array:
        return (self.ordered <= np.asarray(outcomes)[:, None]).mean(axis=1)

    def crps(self, outcomes: Array) -> Array:
        draws = self.ordered.shape[1]
        half_spread = self.ordered @ ((2 * np.arange(draws) + 1 - draws) / draws**2)
        return np.abs(self.ordered - np.asarray(outcomes)[:, None]).mean(axis=1) - half_spread


class Normal(Predictive):
    """Normal distributions.

    Parameters
    ----------
    mean, sd : array_like
        One for each outcome, or a single ``sd`` for all.

    Examples
    --------
    >>> Normal([0, 10], 1).quantile(0.975).round(2).tolist()
    [1.96, 11.96]
    """

    def __init__(self, mean: ArrayLike, sd: ArrayLike) -> None:
        self._mean = np.asarray(mean, dtype=float)
        self.sd = np.broadcast_to(np.asarray(sd, dtype=float), self._mean.shape)

    def mean(self) -> Array:
        return self._mean

    def quantile(self, level: float) -> Array:
        return self._mean + self.sd * scipy.special.ndtri(level)

    def cdf(self, outcomes: Array) -> Array:
        return scipy.special.ndtr((outcomes - self._mean) / self.sd)

    def log_density(self, outcomes: Array) -> Array:
        return -0.5 * ((outcomes - self._mean) / self.sd) ** 2 - np.log(self.sd * np.sqrt(2 * np.pi))

    def crps(self, outcomes: Array) -> Array:
        z = (outcomes - self._mean) / self.sd
        density = np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
        return self.sd * (z * (2 * scipy.special.ndtr(z) - 1) + 2 * density - 1 / np.sqrt(np.pi))


class Bernoulli(Predictive):
    """Events that happen or not.

    Parameters
    ----------
    probability : array_like
        Of each event.
    bounds : tuple of arrays, optional
        A 90% interval for that probability.

    Examples
    --------
    >>> Bernoulli([0.02, 0.1]).point().tolist()
    [0.02, 0.1]
    """

    def __init__(self, probability: ArrayLike, bounds: tuple[Array, Array] | None = None) -> None:
        self.probability = np.asarray(probability, dtype=float)
        self.bounds = bounds

    def mean(self) -> Array:
        return self.probability

    def quantile(self, level: float) -> Array:
        return (level > 1 - self.probability).astype(float)

    def interval(self, coverage: float = 0.9) -> tuple[Array, Array]:
        """The bounds on the probability where they are known: the outcome's own interval says little."""
        return self.bounds if self.bounds is not None and coverage == 0.9 else super().interval(coverage)

    def cdf(self, outcomes: Array) -> Array:
        return np.where(outcomes < 0, 0.0, np.where(outcomes < 1, 1 - self.probability, 1.0))

    def log_density(self, outcomes: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.where(outcomes == 1, np.log(self.probability), np.log1p(-self.probability))

    def crps(self, outcomes: Array) -> Array:
        return (self.probability - outcomes) ** 2


class Parametric(Predictive):
    """A frozen SciPy distribution with parameters of length n, such as ``scipy.stats.poisson(means)``.

    Examples
    --------
    >>> import scipy.stats
    >>> Parametric(scipy.stats.poisson([2, 20])).quantile(0.5).tolist()
    [2.0, 20.0]
    """

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        self._discrete = hasattr(distribution.dist, "logpmf")

    def mean(self) -> Array:
        return np.asarray(self.distribution.mean(), dtype=float)

    def quantile(self, level: float) -> Array:
        return np.asarray(self.distribution.ppf(level), dtype=float)

    def cdf(self, outcomes: Array) -> Array:
        return self.distribution.cdf(outcomes)

    def log_density(self, outcomes: Array) -> Array:
        return self.distribution.logpmf(outcomes) if self._discrete else self.distribution.logpdf(outcomes)

    def crps(self, outcomes: Array) -> Array:
        low, high = self.quantile(1e-9), self.quantile(1 - 1e-9)
        width = int((high - low).max()) + 1 if self._discrete else 0
        if 0 < width * len(outcomes) <= 5_000_000:
            support = low + np.arange(width)[:, None]
            beyond = np.maximum(low - outcomes, 0) + np.maximum(outcomes - (low + width), 0)
            return ((self.distribution.cdf(support) - (support >= outcomes)) ** 2).sum(axis=0) + beyond
        miss = outcomes - self.distribution.ppf(_CRPS_LEVELS[:, None])
        return 2 * (miss * (_CRPS_LEVELS[:, None] - (miss < 0))).mean(axis=0)


class Stacked(Predictive):
    """The outcomes of several distributions, one after another."""

    def __init__(self, parts: Sequence[Predictive]) -> None:
        self.parts = parts
        self._points = [part.point() for part in parts]

    def _each(self, method: str, outcomes: Array) -> Array:
        pieces = np.split(np.asarray(outcomes), np.cumsum([len(point) for point in self._points])[:-1])
        return np.concatenate([getattr(part, method)(y) for part, y in zip(self.parts, pieces, strict=True)])

    def mean(self) -> Array:
        return np.concatenate([part.mean() for part in self.parts])

    def point(self) -> Array:
        return np.concatenate(self._points)

    def quantile(self, level: float) -> Array:
        return np.concatenate([part.quantile(level) for part in self.parts])

    def interval(self, coverage: float = 0.9) -> tuple[Array, Array]:
        lower, upper = np.concatenate([part.interval(coverage) for part in self.parts], axis=1)
        return lower, upper

    def cdf(self, outcomes: Array) -> Array:
        return self._each("cdf", outcomes)

    def log_density(self, outcomes: Array) -> Array:
        return self._each("log_density", outcomes)

    def crps(self, outcomes: Array) -> Array:
        return self._each("crps", outcomes)
