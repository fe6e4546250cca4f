"""The linear pool of several predictive distributions of the same outcomes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from riskdeck.contracts.predictive import Bernoulli, Predictive, Stacked
from riskdeck.storage.arrays import Array

_BISECTIONS = 10
"""Of a continuous quantile, after which the distribution function is as good as straight."""
_LEVELS, _FEWEST_LEVELS, _CELLS = 200, 20, 10_000_000
"""Quantiles that stand for a distribution in ``distance``, and fewer where they would fill the memory."""


def pool(parts: Sequence[Predictive], weights: Sequence[float]) -> Predictive:
    """F = Σ wᵢ Fᵢ."""
    if len(parts) == 1:
        return parts[0]
    if (pieces := _pieces(parts)) is not None:
        return Stacked([pool(piece, weights) for piece in pieces])
    mixture = Mixture(parts, weights)
    if not all(isinstance(part, Bernoulli) for part in parts):
        return mixture
    # A model without bounds on its probability states it as certain.
    bounds = mixture.average(lambda part: np.array(part.bounds or [part.probability] * 2))
    return Bernoulli(mixture.mean(), (bounds[0], bounds[1]))


def _pieces(parts: Sequence[Predictive]) -> list[tuple[Predictive, ...]] | None:
    stacks = [part.parts for part in parts if isinstance(part, Stacked)]
    return list(zip(*stacks, strict=True)) if len(stacks) == len(parts) else None


def distance(first: Predictive, second: Predictive) -> Array:
    """∫ (F − G)² for each outcome. Pooling the two takes w(1 − w) times this off their mean CRPS."""
    if (pieces := _pieces([first, second])) is not None:
        return np.concatenate([distance(*piece) for piece in pieces])
    if isinstance(first, Bernoulli) and isinstance(second, Bernoulli):
        return (first.probability - second.probability) ** 2
    count = int(np.clip(_CELLS // len(first.point()), _FEWEST_LEVELS, _LEVELS))
    levels = (np.arange(count) + 0.5) / count
    points = np.column_stack([part.quantile(level) for part in (first, second) for level in levels])
    order = np.argsort(points, axis=1)
    apart = np.cumsum(np.where(order < count, 1, -1), axis=1)[:, :-1] / count
    return (apart**2 * np.diff(np.take_along_axis(points, order, axis=1))).sum(axis=1)


class Mixture(Predictive):
    def __init__(self, parts: Sequence[Predictive], weights: Sequence[float]) -> None:
        self.parts, self.weights = parts, weights
        self._quantiles: dict[float, Array] = {}

    def average(self, quantity: Callable[[Any], Array]) -> Array:
        return np.tensordot(self.weights, [quantity(part) for part in self.parts], axes=1)

    def mean(self) -> Array:
        return self.average(lambda part: part.mean())

    def point(self) -> Array:
        return self.average(lambda part: part.point())

    def cdf(self, outcomes: Array) -> Array:
        return self.average(lambda part: part.cdf(outcomes))

    def quantile(self, level: float) -> Array:
        if level not in self._quantiles:
            self._quantiles[level] = self._bisected(level)
        return self._quantiles[level]

    def _bisected(self, level: float) -> Array:
        """A quantile lies between the parts' own."""
        own = np.array([part.quantile(level) for part in self.parts], dtype=float)
        low, high, whole = own.min(axis=0), own.max(axis=0), bool((own % 1 == 0).all())
        if whole:
            while (low < high).any():
                reached = self.cdf(middle := (low + high) // 2) >= level
                low, high = (
                    np.where(reached, low, np.minimum(middle + 1, high)),
                    np.where(reached, middle, high),
                )
            return high
        for _ in range(_BISECTIONS):
            reached = self.cdf(middle := (low + high) / 2) >= level
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        below, above = self.cdf(low), self.cdf(high)
        share = np.divide(level - below, above - below, out=np.ones(len(low)), where=above > below)
        return low + np.clip(share, 0, 1) * (high - low)

    def log_density(self, outcomes: Array) -> Array:
        weighted = zip(self.weights, self.parts, strict=True)
        with np.errstate(invalid="ignore"):
            return np.logaddexp.reduce([np.log(w) + part.log_density(outcomes) for w, part in weighted])

    def crps(self, outcomes: Array) -> Array:
        pairs = combinations(zip(self.weights, self.parts, strict=True), 2)
        gain = sum(v * w * distance(first, second) for (v, first), (w, second) in pairs)
        return np.maximum(self.average(lambda part: part.crps(outcomes)) - gain, 0)
