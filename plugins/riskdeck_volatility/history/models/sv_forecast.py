"""Filtering and forecasting under log-normal stochastic volatility, on grids in place of particles."""

import math

import numpy as np
import scipy

from riskdeck import Array
from riskdeck_volatility.history.predictive import cdf_quantiles

_STATES = 96
_BINS = 48
_DEPTHS = -np.sinh(np.linspace(6, 0, 200)) / 2
"""Points of the lower half of a distribution, in its typical standard deviations."""


class StateFilter:
    """The distribution of the log variance given the returns so far."""

    def __init__(self, mu: float, level: float, phi: float, sigma: float) -> None:
        self._mu = mu
        spread = min(sigma / math.sqrt(1 - phi**2), 2.0)
        self._states = level + spread * np.linspace(-5, 6, _STATES)
        start = np.exp(-0.5 * ((self._states - level) / spread) ** 2)
        self._start = start / start.sum()
        logs = -0.5 * ((self._states - level - phi * (self._states[:, None] - level)) / sigma) ** 2
        self._moves = scipy.special.softmax(logs, axis=1)

    def next_states(self, returns: Array, count: int) -> Array:
        """``count`` equally likely values of the log variance in the period after ``returns``."""
        logs = -0.5 * (self._states + (returns[:, None] - self._mu) ** 2 * np.exp(-self._states))
        weights = self._start
        for evidence in np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200)):
            weights = (weights * evidence) @ self._moves
            weights /= weights.sum()
        return self._states[np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count)]


def normal_mixture_quantiles(variances: Array) -> Array:
    """Of an equal mixture of centred normals. Close variances are merged, at their mean."""
    logs = np.log(variances)
    bins = ((logs - logs.min()) * (_BINS / (np.ptp(logs) + 1e-9))).astype(int)
    counts, sums = np.bincount(bins), np.bincount(bins, variances)
    sds, shares = np.sqrt(sums[counts > 0] / counts[counts > 0]), counts[counts > 0] / len(variances)
    points = _DEPTHS * math.exp(logs.mean() / 2)
    below = scipy.special.ndtr(points[:, None] / sds) @ shares
    return cdf_quantiles(np.append(points, -points[-2::-1]), np.append(below, 1 - below[-2::-1]))
