"""Running an intensity model forwards."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from riskdeck import Array
from riskdeck_count.data import CountData
from riskdeck_count.models.intensity.estimation import Parameters
from riskdeck_count.models.intensity.recursion import Recursion
from riskdeck_count.predictive.negative_binomial import LARGEST_INTENSITY, draw_counts

_LARGEST_LOG = math.log(LARGEST_INTENSITY)


def predictor(parameters: Parameters, data: CountData) -> Array:
    """η in every period of ``data``; g(y) in those before the recursion starts."""
    equation = parameters.equation
    filled = equation.on_link_scale(data.counts).copy()
    if len(data) > equation.lags_needed:
        values = np.append(parameters.coefficients, parameters.level)
        filled[equation.lags_needed :] = Recursion(equation, data, parameters.means).predictor(values)
    return filled


def simulate(
    parameters: Parameters,
    history: CountData,
    futures: Mapping[str, Array],
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Intensities and counts after ``history``, of ``shape`` (periods, paths).

    ``futures`` holds each contagion series and covariate in those periods, the last excepted.
    """
    equation, coefficients = parameters.equation, parameters.coefficients
    (periods, paths), memory = shape, equation.longest_lag

    def with_past(past: Array, before: float, rows: int) -> Array:
        values = np.full((memory + rows, paths), before)
        recent = past[max(len(past) - memory, 0) :]
        values[memory - len(recent) : memory] = recent[:, None]
        return values

    observed = with_past(equation.on_link_scale(history.counts), parameters.level, periods)
    past = predictor(parameters, history) if equation.feedback_lags else np.empty(0)
    eta = with_past(past, parameters.level, periods)
    eta[memory:] = coefficients[0]
    for position, regressor in enumerate(equation.regressors):
        values = with_past(regressor.values(history.regressors), parameters.means[position], periods - 1)
        values[memory:] = regressor.values(futures)
        eta[memory:] += coefficients[1 + position] * values[memory - regressor.lag :][:periods]
    terms = [(observed, lag) for lag in equation.own_lags] + [(eta, lag) for lag in equation.feedback_lags]
    counts = np.empty(shape)
    for t in range(memory, memory + periods):
        for (values, lag), coefficient in zip(terms, coefficients[equation.dynamic], strict=True):
            eta[t] += coefficient * values[t - lag]
        eta[t] = np.minimum(eta[t], _LARGEST_LOG if equation.log_link else LARGEST_INTENSITY)
        counts[t - memory] = draw_counts(equation.intensity(eta[t]), parameters.dispersion, rng)
        observed[t] = equation.on_link_scale(counts[t - memory])
    return equation.intensity(eta[memory:]), counts
