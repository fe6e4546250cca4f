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
_DRAWS = 400


def predictor(parameters: Parameters, data: CountData, draws: Array | None = None) -> Array:
    """η in every period of ``data``; g(y) in those before the recursion starts.

    With ``draws``, a column of coefficients each, there is a column of η for each.
    """
    equation = parameters.equation
    columns = parameters.coefficients[:, None] if draws is None else draws
    filled = np.repeat(equation.observed(data)[:, None], columns.shape[1], axis=1)
    if len(data) > equation.lags_needed:
        recursion = Recursion(equation, data, parameters.means)
        for at, coefficients in enumerate(columns.T):
            filled[equation.lags_needed :, at] = recursion.predictor(
                np.append(coefficients, parameters.level)
            )
    return filled[:, 0] if draws is None else filled


def coefficient_draws(parameters: Parameters, covariance: Array, rng: np.random.Generator) -> Array:
    """Columns from the estimates' normal distribution, in mirrored pairs.

    Where the feedback would be unstable, β is drawn in towards its estimate, and with it the part of the
    other coefficients that moves with β. An estimate without a standard error stays as it is.
    """
    beta, centre = parameters.equation.beta, parameters.coefficients[:, None]
    covariance = np.nan_to_num(covariance)
    variances, vectors = np.linalg.eigh(covariance)
    noise = vectors * np.sqrt(np.maximum(variances, 0)) @ rng.standard_normal((len(centre), _DRAWS // 2))
    if parameters.equation.feedback_lags:
        room = max(1 - np.abs(centre[beta]).sum(), 0)
        excess = 1 - np.minimum(room / (np.abs(noise[beta]).sum(axis=0) + 1e-300), 1)
        noise -= covariance[:, beta] @ np.linalg.pinv(covariance[beta, beta]) @ (noise[beta] * excess)
    return centre + np.hstack([noise, -noise])


def simulate(
    parameters: Parameters,
    history: CountData,
    futures: Mapping[str, Array],
    shape: tuple[int, int],
    rng: np.random.Generator,
    draws: Array | None = None,
) -> tuple[Array, Array]:
    """Intensities and counts after ``history``, of ``shape`` (periods, paths).

    ``futures`` holds each contagion series and covariate in those periods, the last excepted. The paths
    take the columns of ``draws`` in turn for their coefficients.
    """
    equation, (periods, paths) = parameters.equation, shape
    memory, scale = equation.longest_lag, equation.scale(history, np.arange(1, periods + 1))
    draws = parameters.coefficients[:, None] if draws is None else draws
    turn = np.arange(paths) % draws.shape[1]
    coefficients, series = draws[:, turn], equation.series(history, periods)

    def with_past(past: Array, before: float, rows: int) -> Array:
        values = np.full((memory + rows, paths), before)
        recent = past[max(len(past) - memory, 0) :]
        values[memory - len(recent) : memory] = recent[:, None] if past.ndim == 1 else recent[:, turn]
        return values

    observed = with_past(equation.observed(history), parameters.level, periods)
    past = predictor(parameters, history, draws) if equation.feedback_lags else np.empty(0)
    eta = with_past(past, parameters.level, periods)
    eta[memory:] = coefficients[0]
    for position, regressor in enumerate(equation.regressors):
        if regressor.season is not None:
            eta[memory:] += coefficients[1 + position] * regressor.values(series)[-periods:, None]
            continue
        values = with_past(regressor.values(series), parameters.means[position], periods - 1)
        values[memory:] = regressor.values(futures)
        eta[memory:] += coefficients[1 + position] * values[memory - regressor.lag :][:periods]
    terms = [(observed, lag) for lag in equation.own_lags] + [(eta, lag) for lag in equation.feedback_lags]
    counts = np.empty(shape)
    for t, size in enumerate(scale, memory):
        for (values, lag), coefficient in zip(terms, coefficients[equation.dynamic], strict=True):
            eta[t] += coefficient * values[t - lag]
        # Drawn coefficients can take a linear intensity below zero.
        eta[t] = np.clip(eta[t], *((-np.inf, _LARGEST_LOG) if equation.log_link else (0, LARGEST_INTENSITY)))
        counts[t - memory] = draw_counts(size * equation.intensity(eta[t]), parameters.dispersion, rng)
        observed[t] = equation.on_link_scale(counts[t - memory] / size)
    return scale[:, None] * equation.intensity(eta[memory:]), counts
