"""An approximate Kalman filter for counts, run for many choices of its variances at once.

The log intensity is a sum of normal states and noise. In each period its normal distribution is replaced by
a gamma distribution of the intensity, which makes the count negative binomial and the update closed in form.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from riskdeck import Array, Storable
from riskdeck_count.predictive.negative_binomial import log_mass

_LEVEL, _SLOPE, _CYCLE, _OWN = 0, 1, 2, 3
_DAMPING = 0.85
_LARGEST_LOG, _LARGEST_VARIANCE = 34.0, 4.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidates(Storable):
    """Standard deviations on the log scale, with an entry for each candidate model."""

    noise: Array
    level: Array
    """Of a random walk's steps."""
    slope: Array
    """Of the shocks to a damped trend."""
    cycle: Array
    """Of the shocks to an AR(1), whose coefficient is ``persistence``."""
    persistence: Array
    effects: Array
    """Of each regressor's coefficient before any count, a row a candidate."""
    drift: Array
    """Of each coefficient's steps, likewise."""


class Design(NamedTuple):
    """A row a period, the coming ones included."""

    offset: Array
    regressors: Array
    expected: Array
    """The regressors as they were foreseen at the origin."""
    doubt: Array
    """The variance of the errors in ``expected``."""


class Forecasts(NamedTuple):
    """Of each period's intensity: a row a period and, before pooling, a column a candidate."""

    mean: Array
    dispersion: Array


def run_filter(counts: Array, design: Design, candidates: Candidates) -> Forecasts:
    """One-step forecasts of ``counts``, and then those of the later rows of ``design`` from their end."""
    periods, count = len(design.offset), len(candidates.noise)
    ones, zeros = np.ones(count), np.zeros(count)
    # Candidates lie along the last axis, so that every operation runs over long rows.
    decay = np.vstack([ones, _DAMPING * ones, candidates.persistence])
    shocks = np.vstack([candidates.level, candidates.slope, candidates.cycle, candidates.drift.T]) ** 2
    stationary = shocks[_SLOPE:_OWN] / (1 - decay[_SLOPE:] ** 2)
    diagonal = np.arange(len(shocks))
    covariance = np.zeros((len(shocks), *shocks.shape))
    covariance[diagonal, diagonal] = np.vstack([ones, stationary, candidates.effects.T**2])
    state = np.zeros(shocks.shape)
    state[_LEVEL] = np.log(counts[0] + 0.5) - design.offset[0] + zeros
    own = np.tile([1.0, 0.0, 1.0], (periods, 1))
    loadings, foreseen = np.hstack([own, design.regressors]), np.hstack([own, design.expected])
    surprising, noise = (loadings != foreseen).any(axis=1) | design.doubt.any(axis=1), candidates.noise**2
    logs, variances = np.empty((2, periods, count))
    rows, change = covariance.reshape(len(shocks), -1), np.empty_like(covariance)
    for t, loading in enumerate(loadings):
        gain = (loading @ rows).reshape(state.shape)
        logs[t] = log = loading @ state + design.offset[t]
        variances[t] = variance = loading @ gain + noise
        if surprising[t]:
            logs[t] = foreseen[t] @ state + design.offset[t]
            variances[t] = foreseen[t] @ (foreseen[t] @ rows).reshape(state.shape) + noise
            variances[t] += design.doubt[t] @ state[_OWN:] ** 2
        if t < len(counts):
            spread = 1 + variance * counts[t]
            step = np.log(spread / (1 + variance * np.exp(np.minimum(log, _LARGEST_LOG))))
            state += gain * (step / variance)
            covariance -= np.multiply(gain[:, None], gain * (counts[t] / spread), out=change)
        state[_LEVEL] += state[_SLOPE]
        covariance[_LEVEL] += covariance[_SLOPE]
        covariance[:, _LEVEL] += covariance[:, _SLOPE]
        state[:_OWN] *= decay
        covariance[:_OWN] *= decay[:, None]
        covariance[:, :_OWN] *= decay
        covariance[diagonal, diagonal] += shocks
    variances = np.clip(variances, 1e-12, _LARGEST_VARIANCE)
    return Forecasts(
        np.exp(np.clip(logs, -25, _LARGEST_LOG)) * (1 + variances / 2), variances / (1 + variances / 2)
    )


def log_masses(counts: Array, forecasts: Forecasts) -> Array:
    """Of each count under each candidate. The first count only sets the level."""
    masses = log_mass(counts[:, None], forecasts.mean[: len(counts)], forecasts.dispersion[: len(counts)])
    masses[0] = 0
    return masses


def running_weights(masses: Array, periods: int, memory: float = 1.0, trust: float = 1.0) -> Array:
    """Each candidate's weight in each period, from earlier counts: Bayes's rule where both settings are 1."""
    evidence = np.vstack([np.zeros(masses.shape[1]), scipy.signal.lfilter([trust], [1, -memory], masses, 0)])
    return scipy.special.softmax(evidence, axis=1)[np.minimum(np.arange(periods), len(masses))]


def pooled(forecasts: Forecasts, weights: Array) -> Forecasts:
    """The negative binomial with the mean and the variance of the candidates' mixture."""
    mean = (weights * forecasts.mean).sum(axis=1)
    relative = forecasts.mean / mean[:, None]
    return Forecasts(mean, (weights * (relative**2 * forecasts.dispersion + (relative - 1) ** 2)).sum(axis=1))
