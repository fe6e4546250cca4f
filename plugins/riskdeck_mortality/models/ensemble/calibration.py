"""Weights and a spread from backtests inside the training years.

A few overlapping backtests are weak evidence, so both are drawn strongly towards where they start.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from riskdeck import Array

_WEIGHT_PENALTY = 1.0
_SPREAD_CREDIBILITY = 0.25
_SPREADS = np.geomspace(0.4, 3.0, 81)
_Z_95 = 1.6448536269514722


class Trial(NamedTuple):
    """One backtest, a column a cell. All is on the scale of log rates."""

    errors: Array
    """Observed less the surface's forecast."""
    departures: Array
    """A row a member: its forecast less the surface's."""
    sd: Array
    """Of the underlying rate around the forecast."""
    noise_sd: Array
    """Of the observed rate around the underlying one."""

    @classmethod
    def pooled(cls, trials: Sequence[Trial]) -> Trial:
        return cls(*(np.concatenate(parts, axis=-1) for parts in zip(*trials, strict=True)))

    def total_sd(self, spread: float = 1.0) -> Array:
        return np.hypot(spread * self.sd, self.noise_sd)

    def misses(self, weights: Array) -> Array:
        return np.abs(self.errors - weights @ self.departures)

    def coverage(self, weights: Array, spread: float) -> float:
        return float(np.mean(self.misses(weights) <= _Z_95 * self.total_sd(spread)))


def stacked_weights(trial: Trial, prior: Array) -> Array:
    """Weights, not negative and summing to one, that minimise the mean squared standardised error plus
    their squared distance from ``prior``."""
    scale, penalty = trial.total_sd() * np.sqrt(len(trial.errors)), np.sqrt(_WEIGHT_PENALTY)
    sum_to_one = 1e3
    rows = np.vstack(
        [(trial.departures / scale).T, penalty * np.eye(len(prior)), np.full(len(prior), sum_to_one)]
    )
    weights = scipy.optimize.nnls(
        rows, np.concatenate([trial.errors / scale, penalty * prior, [sum_to_one]])
    )[0]
    return weights / weights.sum()


def calibrated_spread(trial: Trial, weights: Array) -> float:
    """The multiple of the standard deviation with the best 90% interval score, drawn towards one."""
    misses, unit = trial.misses(weights), trial.total_sd()

    def interval_score(spread: float) -> float:
        half_width = _Z_95 * trial.total_sd(spread)
        return float(np.mean((2 * half_width + 20 * np.maximum(misses - half_width, 0)) / unit))

    return float(min(_SPREADS, key=interval_score) ** _SPREAD_CREDIBILITY)
