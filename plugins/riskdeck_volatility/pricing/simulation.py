"""Paths of Heston's model under any measure."""

import math

import numpy as np
from numpy.typing import ArrayLike

from riskdeck import Array, InputError, Seed, check_limit
from riskdeck_volatility.pricing.contract import checked
from riskdeck_volatility.pricing.parameters import HestonParameters, packed

# Steps are shortened, within reason, until κ times one of them is small: longer ones lose skewness.
_MOST_REVERSION, _MOST_SUBSTEPS = 0.25, 20


def simulate_heston(
    parameters: HestonParameters,
    variance: ArrayLike,
    times: ArrayLike,
    paths: int,
    *,
    drift: float = 0.0,
    premium: float = 0.0,
    max_step: float = 1 / 250,
    rng: Seed = None,
) -> tuple[Array, Array]:
    """log(S_t / S_0) and the variance at increasing ``times``, each of shape (paths, len(times)).

        d log S = (drift + (premium − ½) v) dt + √v dZ + compensated jumps

    Parameters
    ----------
    parameters : HestonParameters
        Under the measure of the paths.
    variance : array_like
        The starting value: one, or one a path.
    times : array_like
        In years.
    paths : int
        How many.
    drift, premium : float
        Under Q, the rate less the dividend yield, and 0.
    max_step : float
        The longest step of Andersen's QE scheme, in years.
    rng : int or Generator, optional
        The seed.

    Examples
    --------
    >>> model = HestonParameters(kappa=2.0, theta=0.04, sigma=0.5, rho=-0.7)
    >>> log_returns, variances = simulate_heston(model, 0.04, [0.5, 1.0], paths=1000, rng=0)
    >>> log_returns.shape
    (1000, 2)
    """
    from riskdeck_volatility.pricing.qe import advance

    intervals = np.diff(np.atleast_1d(checked(times, "times", allow_zero=True)), prepend=0.0)
    if intervals.ndim != 1 or (intervals < 0).any():
        raise InputError("times must be one list of years in increasing order.")
    if paths < 1:
        raise InputError(f"paths must be at least 1, not {paths}.")
    if not math.isfinite(drift + premium):
        raise InputError(f"drift and premium must be finite, not {drift} and {premium}.")
    check_limit("paths", paths, "Simulated paths")
    longest = float(checked(max_step, "max_step"))
    step = min(longest, max(_MOST_REVERSION / parameters.kappa, longest / _MOST_SUBSTEPS))
    step_counts = np.ceil(intervals / step * (1 - 1e-9)).astype(int)
    generator, model, rho = np.random.default_rng(rng), packed(parameters), parameters.rho
    current = np.full(paths, checked(variance, "variance", allow_zero=True))
    normals, scratch = np.empty((2, paths))
    returns, variances = np.empty((2, len(intervals), paths))
    for row, (interval, steps) in enumerate(zip(intervals, step_counts, strict=True)):
        sums = np.zeros((3, paths))
        for _ in range(steps):
            advance(model, interval / steps, generator.standard_normal(out=normals), current, sums, scratch)
        integrated, revealed, hidden = sums
        # Given the variance's path the rest of the return is normal, so one draw serves the whole interval.
        deviation = np.sqrt(np.maximum((1 - rho**2) * integrated + rho**2 * hidden, 0))
        shock = rho * revealed + deviation * generator.standard_normal(paths)
        returns[row] = drift * interval + (premium - 0.5) * integrated + shock
        if parameters.jump_rate > 0:
            returns[row] += _compensated_jumps(parameters, interval, paths, generator)
        variances[row] = current
    return np.cumsum(returns, axis=0, out=returns).T, variances.T


def _compensated_jumps(
    parameters: HestonParameters, interval: float, paths: int, generator: np.random.Generator
) -> Array:
    expected, mean, sd = parameters.jump_rate * interval, parameters.jump_mean, parameters.jump_sd
    counts = generator.poisson(expected, paths)
    return generator.normal(counts * mean, np.sqrt(counts) * sd) - expected * math.expm1(mean + sd**2 / 2)
