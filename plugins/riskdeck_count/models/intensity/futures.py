"""What a forecast assumes about contagion series and covariates after its origin."""

from __future__ import annotations

from typing import Literal

import numpy as np

from riskdeck import Array
from riskdeck_count.data import CountData

Future = Literal["ar1", "last"]
ASSUMPTIONS = {"ar1": "simulated as AR(1)", "last": "held at its last value"}


def scenario_values(history: CountData, name: str, periods: int) -> Array:
    """The scenario in each of the coming periods; NaN where it is silent."""
    values = np.full(periods, np.nan)
    given = history.scenario.get(name, values)[:periods]
    values[: len(given)] = given
    return values


def future_paths(
    training: CountData, history: CountData, future: Future, shape: tuple[int, int], rng: np.random.Generator
) -> dict[str, Array]:
    """Each series after ``history``, of ``shape`` (periods, paths). The scenario holds wherever it speaks."""
    if not shape[0] or not history.regressors:
        return {name: np.empty(shape) for name in history.regressors}
    # Every series takes its shock from the same past period, which keeps their correlation.
    drawn = rng.integers(len(training) - 1, size=shape)
    paths = {}
    for name, past in history.regressors.items():
        is_count = name in history.contagion
        scaled = np.log1p if is_count else np.asarray
        constant, slope, shocks = (0.0, 1.0, np.zeros(len(training)))
        if future == "ar1":
            constant, slope, shocks = _autoregression(scaled(training.regressors[name]))
        values, current = np.empty(shape), scaled(past[-1])
        for t, given in enumerate(scaled(scenario_values(history, name, shape[0]))):
            current = values[t] = constant + slope * current + shocks[drawn[t]] if np.isnan(given) else given
        paths[name] = np.expm1(np.clip(values, 0, 40)) if is_count else values
    return paths


def expected_path(training: Array, last: float, given: Array) -> tuple[Array, Array]:
    """The mean and variance of a covariate after ``last``, as an AR(1) wherever ``given`` is NaN."""
    constant, slope, shocks = _autoregression(training) if len(training) > 1 else (0.0, 1.0, np.zeros(1))
    path, mean, variance = np.empty((2, len(given))), last, 0.0
    for t, value in enumerate(given):
        mean, variance = constant + slope * mean, slope**2 * variance + float(shocks.var())
        path[:, t] = mean, variance = (mean, variance) if np.isnan(value) else (value, 0.0)
    return path[0], path[1]


def _autoregression(series: Array) -> tuple[float, float, Array]:
    """Least squares for x[t] = c + φ x[t−1] + e[t], with |φ| at most 1: c, φ and the residuals."""
    before, after = series[:-1], series[1:]
    centred = before - before.mean()
    slope = float(np.clip(centred @ after / (centred @ centred), -1, 1)) if np.ptp(before) > 0 else 0.0
    constant = float(after.mean() - slope * before.mean())
    return constant, slope, after - constant - slope * before
