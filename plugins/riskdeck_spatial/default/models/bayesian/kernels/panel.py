"""The joint density of a panel with period levels and CAR firm effects, static or AR(1).

The sampler moves numbers z that are nearly independent and standard normal. Static effects have one row of
them. Dynamic ones have a row for each cosine wave over the periods: the data pin down a firm's slow waves and
the prior its fast ones, and both precisions are nearly diagonal in that basis. Group by group, a firm's
coefficient of a wave with the prior precision P = κ(γ) τ is

    u = (P α Σ wu + g (s + α f s′)) / h + z / √h,    h = P (dₖ − α² f rₖ) + q Iₖ,

with the sum over its neighbours in earlier groups. Iₖ and s are the information and score that a pilot fit
finds in its outcomes, so u is centred where those say much and non-centred where they say little. s′ is the
score of the later neighbours, and f the prior's share of their precision. Dynamic effects have one outcome
each, which says less as they outgrow the logistic noise: q and g shrink the pilot's figures as in the best
linear predictor. The Jacobian is exact, so these approximations affect only speed.

The ``levels`` are the periods' average predictors, which the data pin down.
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
from riskdeck_spatial.default.models.bayesian.kernels.common import common_path, wave_precision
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

# The data identify the correlations of effect and noise together, so α and γ fall as the effects' share of
# the variance grows. These are typical slopes of their logits in that share.
ALPHA_RIDGE, GAMMA_RIDGE = 4.0, 2.4


@entry_point
def panel_density(
    priors: Array,
    pilot_beta: Array,
    beta_root: Array,
    beta_mean: Array,
    beta_sd: Array,
    effect_to_noise: float,
    unexplained: float,
    typical_information: float,
    waves: Array,
    by_period: Array,
    roughness: Array,
    design: Array,
    signs: Array,
    firms: Array,
    starts: Array,
    centres: Array,
    times: Array,
    level_priors: Array,
    information: Array,
    scores: Array,
    later_scores: Array,
    score_slopes: Array,
    pooling: Array,
    linked_share: float,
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
    """The point is logit α, log τ, logit γ, logit (1 + ρ)/2 and log σ⁻², with the ridges taken out, then two
    normal numbers that draw β₀ and β₃, m's z, w, the levels and z. With one wave, γ only follows its prior.

    The variables are α, τ, γ, ρ, σ², β₀, β₃, β, β₀ + β₃ t + χₜ, φ and m. Where each effect has one outcome,
    the data identify β and the levels over the spread of effect and logistic noise, so those are sampled.
    ``waves`` has one in each row and ``by_period`` in each column. ``roughness`` has the sums of squares of
    its steps and of its two ends.
    """
    count, size, periods, gradient = len(pilot_beta), len(degrees), len(times), np.zeros(len(point))
    slices = len(waves)
    beta_at, levels_at, z_at = 7 + slices, 7 + slices + count, 7 + slices + count + periods
    tau, tau_density, gradient[1] = gamma_prior(point[1], priors[1, 0], priors[1, 1])
    explained = effect_to_noise / (effect_to_noise + tau)
    logit_alpha, logit_gamma = point[0] - ALPHA_RIDGE * explained, point[2] - GAMMA_RIDGE * explained
    alpha, alpha_density, gradient[0] = beta_prior(logit_alpha, priors[0, 0], priors[0, 1])
    gamma, gamma_density, gradient[2] = beta_prior(logit_gamma, priors[2, 0], priors[2, 1])
    unit_rho, rho_density, gradient[3] = beta_prior(point[3], priors[3, 0], priors[3, 1])
    precision, precision_density, gradient[4] = gamma_prior(point[4], priors[4, 0], priors[4, 1])
    rho, variance, innovation_sd = 2 * unit_rho - 1, 1 / precision, math.sqrt(1 - gamma * gamma)
    scale = math.sqrt(1 + effect_to_noise / tau)
    parameters = gamma, tau * volume * math.exp(-logit_alpha) / (1 - gamma * gamma), rho, precision
    beta = coefficients(point[beta_at:], pilot_beta, beta_root, scale)
    q = 1 / (1 + unexplained * effect_to_noise / tau)
    gain, d_beta, d_levels = scale * q, np.zeros(count), np.zeros(periods)
    z, d_z = point[z_at:].reshape(slices, size), gradient[z_at:].reshape(slices, size)
    work = np.zeros((7 * slices + 3) * size).reshape(7 * slices + 3, size)
    shock, d_shock, d_scores = work[0], work[1], work[2]
    amplitudes, neighbours, sds = work[3:], work[3 + slices :], work[3 + 2 * slices :]
    own_scores, effects, d_effects = work[3 + 3 * slices :], work[3 + 4 * slices :], work[3 + 5 * slices :]
    d_field = work[3 + 6 * slices :]

    # Forwards: the waves' amplitudes, the field, and the CAR density of its shocks.
    total = alpha_density + tau_density + gamma_density + rho_density + precision_density
    total += (count + periods) * math.log(scale) - (slices - 1) * size * math.log(innovation_sd)
    for j in range(count):
        add_multiple(own_scores[0], q * beta[j], score_slopes[j])
    for s in range(slices):
        prior = tau * wave_precision(gamma, roughness, s)[0] / (1 - gamma * gamma)
        share = prior / (prior + q * typical_information)
        _conditional_sds(prior, alpha * alpha * share, q, degrees, schur, information, sds[s])
        total += sum_logs(sds[s])
        add_multiple(own_scores[s], gain, scores[s])
        add_multiple(own_scores[s], gain * alpha * share, later_scores[s])
        for group in range(len(groups) - 1):
            sum_neighbours(amplitudes[s], ends, weights, groups, group, neighbours[s])
            _amplitude(
                z[s], own_scores[s], prior * alpha, neighbours[s], sds[s], groups, group, amplitudes[s]
            )
    _add_product(effects, by_period, amplitudes)
    d_alpha, d_tau, d_gamma = 0.0, 0.0, (slices - 1) * size * gamma / (innovation_sd * innovation_sd)
    for s in range(slices):
        memory, spread = (gamma, innovation_sd) if s else (0.0, 1.0)
        before = max(s - 1, 0)
        for k in range(size):
            shock[k] = (effects[s, k] - memory * effects[before, k]) * (1 / spread)
        density, to_alpha, to_tau = field_density(
            shock, alpha, tau, ends, weights, degrees, shares, volume, table, d_shock
        )
        total, d_alpha, d_tau = total + density, d_alpha + to_alpha, d_tau + to_tau
        add_multiple(d_field[s], 1 / spread, d_shock)
        if s:
            add_multiple(d_field[before], -gamma / spread, d_shock)
            d_gamma += (gamma / spread * dot(d_shock, shock) - dot(d_shock, effects[before])) / spread
    common, d_common, totals, d_totals = (
        np.zeros(slices),
        np.zeros(slices),
        np.zeros(slices),
        np.zeros(slices),
    )
    for s in range(slices):
        totals[s] = scale * point[levels_at + s] - dot(centres[s], beta)
    common_path(
        point[7:],
        totals,
        waves,
        roughness,
        linked_share,
        parameters,
        common,
        d_common,
        gradient[7:],
        d_totals,
    )
    for s in range(slices):
        add_common(effects[s], common[s], shares)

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
    d_averages, d_log_scale, d_log_q = np.zeros(slices), 0.0, 0.0
    for t in range(periods):
        s, rows = min(t, slices - 1), slice(starts[t], starts[t + 1])
        add_multiple(d_beta, -d_levels[t], centres[t])
        d_levels[t] += _scatter(predictor[rows], firms[rows], d_effects[s])
        d_averages[s] -= d_levels[t]
        gradient[levels_at + t] = scale * d_levels[t]
        d_log_scale += scale * d_levels[t] * point[levels_at + t] + 1
    for s in range(slices - 1, -1, -1):
        add_multiple(d_effects[s], d_averages[s], pooling)
        add_multiple(d_field[s], 1.0, d_effects[s])
        d_common[s] = _linked_sum(d_effects[s], shares)
    common_density, to_gamma, d_log_common, to_rho, to_precision = common_path(
        point[7:],
        totals,
        waves,
        roughness,
        linked_share,
        parameters,
        common,
        d_common,
        gradient[7:],
        d_totals,
    )
    d_gamma += to_gamma + d_log_common * 2 * gamma / (1 - gamma * gamma)
    for s in range(slices):
        add_multiple(d_beta, -d_totals[s], centres[s])
        gradient[levels_at + s] += scale * d_totals[s]
        d_log_scale += scale * d_totals[s] * point[levels_at + s]
    _add_product(d_z, waves, d_field)
    for s in range(slices - 1, -1, -1):
        kappa, kappa_slope = wave_precision(gamma, roughness, s)
        prior, d_precisions = tau * kappa / (1 - gamma * gamma), d_shock
        share = prior / (prior + q * typical_information)
        for group in range(len(groups) - 2, -1, -1):
            _amplitude_backwards(z[s], amplitudes[s], sds[s], groups, group, d_z[s], d_scores, d_precisions)
            sum_neighbours_backwards(d_scores, prior * alpha, ends, weights, groups, group, d_z[s])
        # Each is the derivative in the logarithm of the factor that it is named after.
        coupling = prior * alpha * dot(d_scores, neighbours[s])
        fill = -prior * alpha * alpha * share * dot(d_precisions, schur)
        later = gain * alpha * share * dot(d_scores, later_scores[s])
        own, odds = gain * dot(d_scores, scores[s]), (fill + later) * (1 - share)
        d_log_prior = prior * dot(d_precisions, degrees) + coupling + fill + odds
        d_alpha += (coupling + 2 * fill + later) / alpha
        d_tau += d_log_prior / tau
        d_gamma += d_log_prior * (kappa_slope / kappa + 2 * gamma / (1 - gamma * gamma))
        d_log_q += q * dot(d_precisions, information) + own + later - odds
        d_log_scale += own + later
    for j in range(count):
        slope = q * dot(d_scores, score_slopes[j])
        d_beta[j], d_log_q = d_beta[j] + slope, d_log_q + slope * beta[j]
    d_tau += d_log_q * (1 - q) / tau
    d_log_scale += coefficients_backwards(beta, d_beta, beta_root, scale, gradient[beta_at:])
    gradient[0] += d_alpha * alpha * (1 - alpha) - d_log_common
    gradient[1] += d_tau * tau + d_log_common - 0.5 * d_log_scale * explained
    gradient[2] += d_gamma * gamma * (1 - gamma)
    gradient[1] += explained * (1 - explained) * (ALPHA_RIDGE * gradient[0] + GAMMA_RIDGE * gradient[2])
    gradient[3] += (d_rho + to_rho) * 2 * unit_rho * (1 - unit_rho)
    gradient[4] += to_precision - d_variance * variance
    for i in range(5, 7):
        total, gradient[i] = total - 0.5 * point[i] * point[i], gradient[i] - point[i]

    if len(variables):
        for i, value in enumerate((alpha, tau, gamma, rho, variance, intercept, trend)):
            variables[i] = value
        copy_into(variables, 7, beta)
        copy_into(variables, 7 + count, bare_levels)
        for s in range(slices):
            copy_into(variables, 7 + count + periods + s * size, effects[s])
        copy_into(variables, 7 + count + periods + slices * size, common)
    return total + density + common_density, gradient


@kernel
def _add_product(target: Array, matrix: Array, rows: Array) -> None:
    """Add ``matrix`` times ``rows``, four rows in each pass. ``matrix`` has three more columns, of zeros."""
    last = len(matrix) - 1
    for i in range(len(matrix)):
        for j in range(0, len(matrix), 4):
            a, b, c, d = matrix[i, j], matrix[i, j + 1], matrix[i, j + 2], matrix[i, j + 3]
            second, third, fourth = min(j + 1, last), min(j + 2, last), min(j + 3, last)
            for k in range(rows.shape[1]):
                target[i, k] += (
                    a * rows[j, k] + b * rows[second, k] + c * rows[third, k] + d * rows[fourth, k]
                )


@kernel
def _conditional_sds(
    prior: float, fill: float, q: float, degrees: Array, schur: Array, information: Array, sds: Array
) -> None:
    for k in range(len(sds)):
        sds[k] = 1 / math.sqrt(prior * (degrees[k] - fill * schur[k]) + q * information[k])


@kernel
def _amplitude(
    z: Array,
    firm_scores: Array,
    coupling: float,
    neighbours: Array,
    sds: Array,
    groups: Array,
    group: int,
    amplitude: Array,
) -> None:
    for k in range(groups[group, 0], groups[group + 1, 0]):
        amplitude[k] = sds[k] * (z[k] + sds[k] * (firm_scores[k] + coupling * neighbours[k]))


@kernel
def _amplitude_backwards(
    z: Array,
    amplitude: Array,
    sds: Array,
    groups: Array,
    group: int,
    gradient: Array,
    d_scores: Array,
    d_precisions: Array,
) -> None:
    """Turn the gradient in u into that in z, in place, and set those in s and h."""
    for k in range(groups[group, 0], groups[group + 1, 0]):
        spread, d_amplitude = sds[k], gradient[k]
        d_precisions[k] = -spread * spread * (d_amplitude * (amplitude[k] - 0.5 * spread * z[k]) + 0.5)
        gradient[k], d_scores[k] = d_amplitude * spread, d_amplitude * spread * spread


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
