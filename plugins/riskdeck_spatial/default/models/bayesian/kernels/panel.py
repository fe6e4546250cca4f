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
from riskdeck_spatial.default.models.bayesian.kernels.car import (
    add_common,
    field_density,
    sum_neighbours,
    sum_neighbours_backwards,
)
from riskdeck_spatial.default.models.bayesian.kernels.compiling import entry_point, kernel
from riskdeck_spatial.default.models.bayesian.kernels.elementary import add_multiple, copy_into, dot, sum_logs
from riskdeck_spatial.default.models.bayesian.kernels.logistic import logit_likelihood
from riskdeck_spatial.default.models.bayesian.kernels.periods import levels_density
from riskdeck_spatial.default.models.bayesian.kernels.priors import (
    beta_prior,
    coefficients,
    coefficients_backwards,
    gamma_prior,
    normal_prior,
)


@entry_point
def panel_density(
    priors: Array,
    pilot_beta: Array,
    beta_root: Array,
    beta_mean: Array,
    beta_sd: Array,
    effect_to_noise: float,
    slices: int,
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
    schur: Array,
    groups: Array,
    ends: Array,
    weights: Array,
    degrees: Array,
    shares: Array,
    volume: float,
    table: Array,
    variables: Array,
    point: Array,
) -> tuple[float, Array]:
    """The point is logit α, log τ, logit γ, logit (1 + ρ)/2 and log σ⁻², then two normal numbers that draw
    β₀ and β₃, each shock's standardised m, w, the levels and z. With one shock, γ only follows its prior.

    The variables are α, τ, γ, ρ, σ², β₀, β₃, β, β₀ + β₃ t + χₜ and φ. Where each effect has one outcome, the
    data identify β and the levels over the spread of effect and logistic noise, so those ratios are sampled.
    """
    count, size, periods, gradient = len(pilot_beta), len(degrees), len(times), np.zeros(len(point))
    beta_at, levels_at, z_at = 7 + slices, 7 + slices + count, 7 + slices + count + periods
    alpha, alpha_density, gradient[0] = beta_prior(point[0], priors[0, 0], priors[0, 1])
    tau, tau_density, gradient[1] = gamma_prior(point[1], priors[1, 0], priors[1, 1])
    gamma, gamma_density, gradient[2] = beta_prior(point[2], priors[2, 0], priors[2, 1])
    unit_rho, rho_density, gradient[3] = beta_prior(point[3], priors[3, 0], priors[3, 1])
    precision, precision_density, gradient[4] = gamma_prior(point[4], priors[4, 0], priors[4, 1])
    rho, variance, innovation_sd = 2 * unit_rho - 1, 1 / precision, math.sqrt(1 - gamma * gamma)
    scale, common_sd = math.sqrt(1 + effect_to_noise / tau), math.sqrt(math.exp(point[0]) / (tau * volume))
    beta = coefficients(point[beta_at:], pilot_beta, beta_root, scale)
    d_beta, d_levels = np.zeros(count), np.zeros(periods)
    z, d_z = point[z_at:].reshape(slices, size), gradient[z_at:].reshape(slices, size)
    work = np.zeros((4 * slices + 5) * size).reshape(4 * slices + 5, size)
    shocks, neighbours, effects, d_effects = (
        work[5:],
        work[5 + slices :],
        work[5 + 2 * slices :],
        work[5 + 3 * slices :],
    )
    conditional_sds, firm_scores, d_scores, d_precisions, d_neighbours = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
    )

    # Forwards: the shocks and their CAR density, then the effects.
    _conditional_sds(alpha, tau, degrees, schur, information, conditional_sds)
    add_multiple(firm_scores, 1.0, scores)
    for j in range(len(beta)):
        add_multiple(firm_scores, beta[j], score_slopes[j])
    total = alpha_density + tau_density + gamma_density + rho_density + precision_density
    total += slices * sum_logs(conditional_sds) + (count + periods) * math.log(scale)
    d_alpha, d_tau, d_gamma = 0.0, 0.0, 0.0
    for s in range(slices):
        for group in range(len(groups) - 1):
            sum_neighbours(shocks[s], ends, weights, groups, group, neighbours[s])
            _shock(z[s], firm_scores, tau * alpha, neighbours[s], conditional_sds, groups, group, shocks[s])
        density, to_alpha, to_tau = field_density(
            shocks[s], alpha, tau, ends, weights, degrees, shares, volume, table, d_z[s]
        )
        total, d_alpha, d_tau = total + density, d_alpha + to_alpha, d_tau + to_tau
        add_common(effects[s], innovation_sd if s else 1.0, shocks[s], common_sd * point[7 + s], shares)
        if s:
            add_multiple(effects[s], gamma, effects[s - 1])

    # The likelihood, in which each period's effects and covariates are centred, and the levels' prior.
    predictor, bare_levels, average = np.zeros(len(signs)), np.zeros(periods), 0.0
    for t in range(periods):
        current, rows = effects[min(t, slices - 1)], slice(starts[t], starts[t + 1])
        average = dot(pooling, current) if t < slices else average
        level = scale * point[levels_at + t] - average
        _gather(current, firms[rows], level, predictor[rows])
        bare_levels[t] = level - dot(centres[t], beta)
    total += logit_likelihood(predictor, beta, design, signs, d_beta) + normal_prior(
        beta, beta_mean, beta_sd, d_beta
    )
    density, d_rho, d_variance, intercept, trend = levels_density(
        bare_levels, rho, variance, times, level_priors, point[5:], d_levels
    )

    # Backwards, in the opposite order.
    d_averages, d_coupling, d_log_scale, d_log_common = np.zeros(slices), 0.0, 0.0, 0.0
    for t in range(periods):
        s, rows = min(t, slices - 1), slice(starts[t], starts[t + 1])
        add_multiple(d_beta, -d_levels[t], centres[t])
        d_levels[t] += _scatter(predictor[rows], firms[rows], d_effects[s])
        d_averages[s] -= d_levels[t]
        gradient[levels_at + t] = scale * d_levels[t]
        d_log_scale += scale * d_levels[t] * point[levels_at + t] + 1
    for s in range(slices - 1, -1, -1):
        add_multiple(d_effects[s], d_averages[s], pooling)
        if s:
            now, before = dot(d_effects[s], effects[s]), dot(d_effects[s], effects[s - 1])
            d_gamma += (before - gamma * now) / (innovation_sd * innovation_sd)
            add_multiple(d_effects[s - 1], gamma, d_effects[s])
        gradient[7 + s] = common_sd * (innovation_sd if s else 1.0) * _linked_sum(d_effects[s], shares)
        d_log_common += gradient[7 + s] * point[7 + s]
        add_multiple(d_z[s], innovation_sd if s else 1.0, d_effects[s])
        for group in range(len(groups) - 2, -1, -1):
            _shock_backwards(
                z[s], shocks[s], conditional_sds, groups, group, d_z[s], d_neighbours, d_precisions
            )
            sum_neighbours_backwards(d_neighbours, tau * alpha, ends, weights, groups, group, d_z[s])
        d_coupling += dot(d_neighbours, neighbours[s])
        add_multiple(d_scores, 1.0, d_neighbours)
    for j in range(len(beta)):
        d_beta[j] += dot(d_scores, score_slopes[j])
    d_schur = dot(d_precisions, schur)
    d_alpha += tau * (d_coupling - 2 * alpha * d_schur)
    d_tau += alpha * (d_coupling - alpha * d_schur) + dot(d_precisions, degrees)
    d_log_scale += coefficients_backwards(beta, d_beta, beta_root, scale, gradient[beta_at:])
    gradient[0] += d_alpha * alpha * (1 - alpha) + 0.5 * d_log_common
    gradient[1] += d_tau * tau - 0.5 * (d_log_common + d_log_scale * (1 - 1 / (scale * scale)))
    gradient[2] += d_gamma * gamma * (1 - gamma)
    gradient[3] += d_rho * 2 * unit_rho * (1 - unit_rho)
    gradient[4] -= d_variance * variance
    for i in range(5, beta_at):
        total, gradient[i] = total - 0.5 * point[i] * point[i], gradient[i] - point[i]

    if len(variables):
        for i, value in enumerate((alpha, tau, gamma, rho, variance, intercept, trend)):
            variables[i] = value
        copy_into(variables, 7, beta)
        copy_into(variables, 7 + count, bare_levels)
        for s in range(slices):
            copy_into(variables, 7 + count + periods + s * size, effects[s])
    return total + density, gradient


@kernel
def _conditional_sds(
    alpha: float, tau: float, degrees: Array, schur: Array, information: Array, conditional_sds: Array
) -> None:
    for k in range(len(conditional_sds)):
        conditional_sds[k] = 1 / math.sqrt(tau * (degrees[k] - alpha * alpha * schur[k]) + information[k])


@kernel
def _shock(
    z: Array,
    firm_scores: Array,
    coupling: float,
    neighbours: Array,
    conditional_sds: Array,
    groups: Array,
    group: int,
    shock: Array,
) -> None:
    for k in range(groups[group, 0], groups[group + 1, 0]):
        shock[k] = conditional_sds[k] * (
            z[k] + conditional_sds[k] * (firm_scores[k] + coupling * neighbours[k])
        )


@kernel
def _shock_backwards(
    z: Array,
    shock: Array,
    conditional_sds: Array,
    groups: Array,
    group: int,
    gradient: Array,
    d_scores: Array,
    d_precisions: Array,
) -> None:
    """Turn the gradient in ψ into that in z, in place. Set that in s, and add to that in h."""
    for k in range(groups[group, 0], groups[group + 1, 0]):
        spread, d_shock = conditional_sds[k], gradient[k]
        d_precisions[k] -= spread * spread * (d_shock * (shock[k] - 0.5 * spread * z[k]) + 0.5)
        gradient[k], d_scores[k] = d_shock * spread, d_shock * spread * spread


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
