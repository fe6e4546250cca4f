"""The joint density of a panel with period levels and CAR firm effects, static or AR(1).

The sampler moves numbers z that are nearly independent and standard normal. They have a row for each CAR
shock: one where effects are static, and one a period where they are not. Group by group, a firm's shock is

    ψ = (τ α Σ wψ + s) / h + z / √h,    h = τ (dₖ − α² rₖ) + Iₖ,

with the sum over its neighbours in earlier groups. Iₖ and s are the information and score that a pilot fit
finds in its outcomes, so ψ is centred where those say much and non-centred where they say little. The
``levels`` are the periods' average predictors, which the data pin down.
"""

import math

import numpy as np

from riskdeck import Array
from riskdeck_spatial.default.models.bayesian.kernels.car import add_common, field_density, pass_back, pass_on
from riskdeck_spatial.default.models.bayesian.kernels.elementary import (
    add_multiple,
    dot,
    kernel,
    packed,
    sum_logs,
)
from riskdeck_spatial.default.models.bayesian.kernels.logistic import regress
from riskdeck_spatial.default.models.bayesian.kernels.periods import levels_density


@kernel
def panel_density(
    scalars: Array,
    beta: Array,
    levels: Array,
    raw: Array,
    commons: Array,
    noise: Array,
    design: Array,
    signs: Array,
    firms: Array,
    starts: Array,
    centres: Array,
    times: Array,
    level_priors: Array,
    information: Array,
    scores: Array,
    score_slopes: Array,
    pooling: Array,
    feedback: Array,
    groups: Array,
    ends: Array,
    weights: Array,
    degrees: Array,
    shares: Array,
    volume: Array,
    table: Array,
) -> tuple[Array, ...]:
    """The log density; its gradients in the first six arguments; then (β₀, β₃), φ and β₀ + β₃ t + χₜ."""
    alpha, tau, gamma, rho, variance = scalars[0], scalars[1], scalars[2], scalars[3], scalars[4]
    slices, size, periods = len(commons), len(degrees), len(levels)
    beta, z = packed(beta), packed(raw).reshape(slices, size)
    d_scalars, d_beta, d_levels = np.zeros(5), np.zeros(len(beta)), np.zeros(periods)
    d_raw, d_commons, renewal = np.zeros(slices * size), np.zeros(slices), math.sqrt(1 - gamma * gamma)
    d_z, work, vectors = d_raw.reshape(slices, size), np.zeros((3, slices, size)), np.zeros((5, size))
    shocks, neighbours, d_effects, effects = work[0], work[1], work[2], np.zeros((slices, size))
    spreads, pulls, d_pulls, d_precisions, d_neighbours = (
        vectors[0],
        vectors[1],
        vectors[2],
        vectors[3],
        vectors[4],
    )

    # Forwards: the shocks and their CAR density, then the effects.
    for k in range(size):
        spreads[k] = 1 / math.sqrt(tau * (degrees[k] - alpha * alpha * feedback[k]) + information[k])
    add_multiple(pulls, 1.0, scores)
    for j in range(len(beta)):
        add_multiple(pulls, beta[j], score_slopes[j])
    total = slices * sum_logs(spreads)
    for s in range(slices):
        for group in range(len(groups) - 1):
            pass_on(shocks[s], ends, weights, groups, group, neighbours[s])
            _shock(z[s], pulls, tau * alpha, neighbours[s], spreads, groups, group, shocks[s])
        density, d_alpha, d_tau = field_density(
            shocks[s], alpha, tau, ends, weights, degrees, shares, volume[0], table, d_z[s]
        )
        total, d_scalars[0], d_scalars[1] = total + density, d_scalars[0] + d_alpha, d_scalars[1] + d_tau
        add_common(effects[s], renewal if s else 1.0, shocks[s], commons[s], shares)
        if s:
            add_multiple(effects[s], gamma, effects[s - 1])

    # The likelihood, in which each period's effects and covariates are centred, and the levels' prior.
    predictor, bare_levels, average = np.zeros(len(signs)), np.zeros(periods), 0.0
    for t in range(periods):
        current, rows = effects[min(t, slices - 1)], slice(starts[t], starts[t + 1])
        average = dot(pooling, current) if t < slices else average
        _gather(current, firms[rows], levels[t] - average, predictor[rows])
        bare_levels[t] = levels[t] - average - dot(centres[t], beta)
    total += regress(predictor, beta, design, signs, d_beta)
    density, d_scalars[3], d_scalars[4], coefficients = levels_density(
        bare_levels, rho, variance, times, level_priors, noise, d_levels
    )

    # Backwards, in the opposite order.
    d_averages, d_coupling = np.zeros(slices), 0.0
    for t in range(periods):
        s, rows = min(t, slices - 1), slice(starts[t], starts[t + 1])
        add_multiple(d_beta, -d_levels[t], centres[t])
        d_levels[t] += _scatter(predictor[rows], firms[rows], d_effects[s])
        d_averages[s] -= d_levels[t]
    for s in range(slices - 1, -1, -1):
        add_multiple(d_effects[s], d_averages[s], pooling)
        if s:
            now, before = dot(d_effects[s], effects[s]), dot(d_effects[s], effects[s - 1])
            d_scalars[2] += (before - gamma * now) / (renewal * renewal)
            add_multiple(d_effects[s - 1], gamma, d_effects[s])
        d_commons[s] = (renewal if s else 1.0) * _linked_sum(d_effects[s], shares)
        add_multiple(d_z[s], renewal if s else 1.0, d_effects[s])
        for group in range(len(groups) - 2, -1, -1):
            _shock_backwards(z[s], shocks[s], spreads, groups, group, d_z[s], d_neighbours, d_precisions)
            pass_back(d_neighbours, tau * alpha, ends, weights, groups, group, d_z[s])
        d_coupling += dot(d_neighbours, neighbours[s])
        add_multiple(d_pulls, 1.0, d_neighbours)
    for j in range(len(beta)):
        d_beta[j] += dot(d_pulls, score_slopes[j])
    d_feedback = dot(d_precisions, feedback)
    d_scalars[0] += tau * (d_coupling - 2 * alpha * d_feedback)
    d_scalars[1] += alpha * (d_coupling - alpha * d_feedback) + dot(d_precisions, degrees)

    value, d_noise = np.zeros(1), np.zeros(2)
    value[0] = total + density
    return value, d_scalars, d_beta, d_levels, d_raw, d_commons, d_noise, coefficients, effects, bare_levels


@kernel
def _shock(
    z: Array,
    pulls: Array,
    coupling: float,
    neighbours: Array,
    spreads: Array,
    groups: Array,
    group: int,
    shock: Array,
) -> None:
    for k in range(groups[group, 0], groups[group + 1, 0]):
        shock[k] = spreads[k] * (z[k] + spreads[k] * (pulls[k] + coupling * neighbours[k]))


@kernel
def _shock_backwards(
    z: Array,
    shock: Array,
    spreads: Array,
    groups: Array,
    group: int,
    gradient: Array,
    d_pulls: Array,
    d_precisions: Array,
) -> None:
    """Turn the gradient in ψ into that in z, in place. Set that in s, and add to that in h."""
    for k in range(groups[group, 0], groups[group + 1, 0]):
        spread, d_shock = spreads[k], gradient[k]
        d_precisions[k] -= spread * spread * (d_shock * (shock[k] - 0.5 * spread * z[k]) + 0.5)
        gradient[k], d_pulls[k] = d_shock * spread, d_shock * spread * spread


@kernel
def _linked_sum(values: Array, shares: Array) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k] if shares[k] > 0 else 0.0
    return total


@kernel
def _gather(effects: Array, firms: Array, level: float, predictor: Array) -> None:
    for row in range(len(firms)):
        predictor[row] = level + effects[firms[row]]


@kernel
def _scatter(residuals: Array, firms: Array, d_effects: Array) -> float:
    total = 0.0
    for row in range(len(firms)):
        d_effects[firms[row]] += residuals[row]
        total += residuals[row]
    return total
