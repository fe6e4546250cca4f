"""Intervals, tests against the best, and the model confidence set."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from riskdeck.comparison.statistics.clusters import covariance, covariance_across
from riskdeck.comparison.statistics.estimates import SEED, Estimate
from riskdeck.storage.arrays import Array

LEVEL = 0.05
"""Of every interval, test and confidence set."""
_DRAWS = 2000
"""Of the largest statistic. An adjusted p-value near 0.05 then has a standard error of 0.005."""
_SIMULATED_DEGREES_OF_FREEDOM = 30
"""Beyond it, degrees of freedom cost memory and hardly change how the statistics depend on each other."""
_SET_ROWS = 1000
"""Enough sums for a bootstrap, which draws each of them a thousand times."""
_SAME = 1e-5
"""Two runs closer than this many standard errors differ by an optimiser's rounding only."""


@dataclass(frozen=True, eq=False)
class Contest:
    """An entry for each run."""

    p_pairwise: Array
    """Two-sided, against the best, as if only these two had been tried."""
    p_value: Array
    """The same, allowing for the number of runs and for the best having been picked from them."""
    in_set: Array
    same_as: Array
    """The position of the first run with the same losses, which is its own unless it repeats one."""
    degrees_of_freedom: float


def interval(score: Estimate) -> tuple[float, float] | None:
    """``None`` where the losses do not vary, since an interval of no width would claim certainty."""
    variance, degrees_of_freedom = covariance(
        score.contributions[:, None], score.overlap, score.degrees_of_freedom
    )
    if score.across is not None:
        variance += covariance_across(*(part[:, None] for part in score.across))
    half = math.sqrt(variance.item()) * scipy.special.stdtrit(degrees_of_freedom, 1 - LEVEL / 2)
    if half <= 1e-12 * abs(score.value):
        return None
    if score.skewed:
        factor = math.exp(half / score.value)
        return score.value / factor, score.value * factor
    return max(score.value - half, score.bounds[0]), min(score.value + half, score.bounds[1])


def compare_losses(losses: Sequence[Estimate], resolution: float = 0.0) -> Contest:
    """Compare estimates on the same clusters, of which lower is better. Within ``resolution`` they tie."""
    values = np.array([loss.value for loss in losses])
    # Only differences matter, and taking them first keeps close rivals clear of rounding.
    differences = np.column_stack([loss.contributions for loss in losses])
    noise = np.sqrt(np.einsum("ij,ij->j", differences, differences))
    differences -= differences[:, [values.argmin()]]
    same_as = _first_alike(values, differences, _SAME * noise + 1e-12 * np.abs(values) + resolution)
    distinct, back = np.unique(same_as, return_inverse=True)
    values, differences = values[distinct], differences[:, distinct]

    overlap = losses[0].overlap
    spread, degrees_of_freedom = covariance(
        differences, overlap, min(loss.degrees_of_freedom for loss in losses)
    )
    if panels := [across for at in distinct if (across := losses[at].across) is not None]:
        parts = map(np.column_stack, zip(*panels, strict=True))
        spread += covariance_across(*(part - part[:, [values.argmin()]] for part in parts))
    statistics = _studentised(values, spread)
    against_best = statistics[:, values.argmin()]
    null = _null_statistics(spread, degrees_of_freedom) if len(values) > 2 else None
    p_value = _step_down(against_best, degrees_of_freedom, null)
    beaten = _step_down(statistics.max(axis=1), degrees_of_freedom, null) < LEVEL
    # arch's bootstrap is too quick to drop a run from a short backtest, so both tests must agree.
    # Between two runs the set is the test itself.
    if len(values) > 2 and beaten.any():
        beaten &= ~_bootstrap_set(values, differences, overlap > 0, degrees_of_freedom)
    return Contest(
        _two_sided(against_best, degrees_of_freedom)[back],
        p_value[back],
        ~beaten[back],
        same_as,
        degrees_of_freedom,
    )


def _pair_errors(spread: Array) -> Array:
    """The standard error of each pair's difference, from a covariance matrix or a stack of them."""
    own = np.diagonal(spread, axis1=-2, axis2=-1)
    return np.sqrt(np.maximum(own[..., :, None] + own[..., None, :] - 2 * spread, 1e-300))


def _studentised(values: Array, spread: Array) -> Array:
    """At [i, j], by how many standard errors run i is worse than run j."""
    return (values[..., :, None] - values[..., None, :]) / _pair_errors(spread)


def _first_alike(values: Array, differences: Array, tolerance: Array) -> Array:
    apart = np.maximum(np.abs(values[:, None] - values), _pair_errors(differences.T @ differences))
    first = (apart <= tolerance + 1e-140).argmax(axis=0)
    while (first[first] != first).any():
        first = first[first]
    return first


def _two_sided(statistics: Array, degrees_of_freedom: float) -> Array:
    return 2 * scipy.special.stdtr(degrees_of_freedom, -np.abs(statistics))


def _null_statistics(spread: Array, degrees_of_freedom: float) -> tuple[Array, int]:
    """Draws of every pair's |t| were all runs equally good, with the variances estimated afresh in each."""
    simulated = int(np.clip(degrees_of_freedom, 2, _SIMULATED_DEGREES_OF_FREEDOM))
    variances, axes = np.linalg.eigh(spread)
    root = (axes * np.sqrt(np.maximum(variances, 0))).T
    draws = np.random.default_rng(SEED).standard_normal((_DRAWS, simulated + 1, len(spread))) @ root
    spreads = draws[:, 1:].transpose(0, 2, 1) @ draws[:, 1:] / simulated
    # Runs whose losses differ by a constant have no sampling error, and rounding must not invent one.
    varies = _pair_errors(spread) > 1e-7 * math.sqrt(spread.max()) + 1e-140
    return np.abs(_studentised(draws[:, 0], spreads)) * varies, simulated


def _step_down(statistics: Array, degrees_of_freedom: float, null: tuple[Array, int] | None) -> Array:
    """Refer each statistic to the largest |t| of any pair among the runs that are no further behind.

    Any run could have come first, so every pair counts. Runs already found worse do not, so that adding
    hopeless models to a sweep costs the close contest nothing.
    """
    order = np.argsort(statistics, kind="stable")
    alone = _two_sided(statistics, degrees_of_freedom)
    adjusted = alone.copy()
    if null is not None:
        draws, simulated = null
        largest = np.zeros(len(draws))
        for place, run in enumerate(order[1:], start=1):
            largest = np.maximum(largest, draws[:, run, order[:place]].max(axis=1))
            threshold = abs(scipy.special.stdtrit(simulated, max(alone[run] / 2, 1e-30)))
            found = (1 + np.count_nonzero(largest >= threshold)) / (1 + len(draws))
            adjusted[run] = np.clip(found, alone[run], alone[run] * place * (place + 1) / 2)
    adjusted[order[::-1]] = np.maximum.accumulate(adjusted[order[::-1]])
    return adjusted


def _bootstrap_set(values: Array, differences: Array, serial: bool, degrees_of_freedom: float) -> Array:
    """Hansen, Lunde and Nason's set, from a loss for each cluster whose mean is the run's value."""
    from arch.bootstrap import MCS

    rng = np.random.default_rng(SEED)
    if len(differences) > _SET_ROWS:
        # The bootstrap draws every row a thousand times. Sums of rows have the same total and variance.
        rows = differences if serial else differences[rng.permutation(len(differences))]
        differences = np.add.reduceat(rows, np.arange(_SET_ROWS) * len(rows) // _SET_ROWS)
    losses = values - values.min() + len(differences) * (differences - differences.mean(axis=0))
    # arch divides by each pair's variance, which is zero where two runs differ by a constant.
    losses = losses / np.abs(losses).max() + 1e-12 * rng.standard_normal(losses.shape)
    block = max(1, round(len(losses) / degrees_of_freedom)) if serial else 1
    confidence_set = MCS(losses, LEVEL, reps=1000, block_size=block, bootstrap="circular", seed=SEED)
    confidence_set.compute()
    return np.isin(np.arange(len(values)), confidence_set.included)
