"""The joint density of one outcome a firm with CAR effects.

One outcome cannot tell a firm's effect from the logistic noise, so τ ranges over orders of magnitude. Centred
effects funnel where τ is large, and non-centred ones meet a step in the likelihood where it is small. Here
the effects are built from numbers z that are nearly independent and standard normal whatever α and τ are.

Group by group, a firm's effect is close to the quantile function of its prior given the earlier groups, with
the variance v, times its own likelihood. Signed so that positive favours the outcome seen, and with μ the
predictor's prior mean:

    (ψ − its mean) / √v = z + √a (k softplus(−(c z + b) / k) + b − μ / s),    s² = v + π²/3,    a = v / s².

That is the non-centred effect, plus a push away from the wrong side of the outcome that grows with a. The
map is triangular and its Jacobian exact, so these approximations affect only speed.

``modes`` takes the smoothest directions out of ψ. Its neighbours then correlate less, so the map uses α times
the ``cutoff``.
"""

import math

import numpy as np

from riskdeck import Array
from riskdeck_spatial.default.models.bayesian.kernels import LOGISTIC_VARIANCE
from riskdeck_spatial.default.models.bayesian.kernels.car import (
    add_common,
    field_density,
    sum_neighbours,
    sum_neighbours_backwards,
)
from riskdeck_spatial.default.models.bayesian.kernels.compiling import entry_point, kernel
from riskdeck_spatial.default.models.bayesian.kernels.elementary import (
    add_multiple,
    copy_into,
    dot,
    exp_minus_abs,
    log1p_unit,
    sum_logs,
)
from riskdeck_spatial.default.models.bayesian.kernels.logistic import logit_likelihood
from riskdeck_spatial.default.models.bayesian.kernels.modes import amplitude, amplitude_backwards
from riskdeck_spatial.default.models.bayesian.kernels.priors import (
    beta_prior,
    coefficients,
    coefficients_backwards,
    gamma_prior,
    normal_prior,
)

# Rounded from the values that make the law of z depend least on τ, by its Fisher information.
_SOFTNESS, _BEND, _ROUNDING, _OFFSET = 0.7, 0.45, 1.5, 0.3

# The rows of the workspace, which has a column for each firm. Rows are what lets the loops use SIMD.
_RAW, _SIGN, _SCHUR, _PIVOT, _MEAN, _NEIGHBOURS, _FIELD, _JACOBIAN = range(8)
_FIELD_BY_RAW, _FIELD_BY_MEAN, _FIELD_BY_V, _LOG_J_BY_RAW, _LOG_J_BY_MEAN, _LOG_J_BY_V = range(8, 14)
_D_FIELD, _D_RAW, _D_MEAN, _D_NEIGHBOURS, _ROWS = range(14, 19)


@entry_point
def cross_section_density(
    priors: Array,
    pilot_beta: Array,
    beta_root: Array,
    beta_mean: Array,
    beta_sd: Array,
    effect_to_noise: float,
    linked_share: float,
    spectrum: Array,
    cutoff: float,
    loadings: Array,
    projections: Array,
    absorbed: Array,
    design: Array,
    signs: Array,
    contrast: Array,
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
    """The point is logit α, log τ, the standardised m, w, the modes' z and the firms' z.

    The variables are α, τ, β₀, β, φ and u. ``design`` includes the constant, which absorbs ``linked_share``
    of m, and ``contrast`` is the multiple of m that is left. Likewise a mode v is ``absorbed`` times the
    design plus its ``loadings``, and ``projections`` holds Dv. A firm with no outcome has the sign 0. The
    data identify β over the spread of effect and logistic noise together, so that is what w stands for.
    """
    count, modes, size, gradient = len(pilot_beta), len(loadings), len(degrees), np.zeros(len(point))
    alpha, alpha_density, gradient[0] = beta_prior(point[0], priors[0, 0], priors[0, 1])
    tau, tau_density, gradient[1] = gamma_prior(point[1], priors[1, 0], priors[1, 1])
    scale, common_sd = math.sqrt(1 + effect_to_noise / tau), math.sqrt(math.exp(point[0]) / (tau * volume))
    common, beta = common_sd * point[2], coefficients(point[3:], pilot_beta, beta_root, scale)
    d_beta, work = np.zeros(count), np.zeros(_ROWS * size).reshape(_ROWS, size)
    field, d_field, mean, d_mean = work[_FIELD], work[_D_FIELD], work[_MEAN], work[_D_MEAN]

    # The prior is on the model's own coefficients, without what they have absorbed.
    own, d_own, predictor, amplitudes = np.zeros(count), np.zeros(count), np.zeros(size), np.zeros(modes)
    add_multiple(own, 1.0, beta)
    own[0] -= linked_share * common
    add_multiple(predictor, common, contrast)
    for j in range(modes):
        amplitudes[j] = amplitude(point[3 + count + j], spectrum, j, cutoff, alpha, tau, scale)[0]
        add_multiple(predictor, amplitudes[j], loadings[j])
        add_multiple(own, -amplitudes[j], absorbed[j])

    for row, values in (
        (_RAW, point[3 + count + modes :]),
        (_SIGN, signs),
        (_SCHUR, schur),
        (_PIVOT, degrees),
    ):
        add_multiple(work[row], 1.0, values)
    add_multiple(work[_PIVOT], -cutoff * alpha * cutoff * alpha, schur)
    add_multiple(mean, 1.0, predictor)
    for j in range(count):
        add_multiple(mean, beta[j], design[j])
    for group in range(len(groups) - 1):
        sum_neighbours(field, ends, weights, groups, group, work[_NEIGHBOURS])
        _transform(work, groups[group, 0], groups[group + 1, 0], cutoff * alpha, tau)
    total, d_alpha, d_tau = field_density(
        field, alpha, tau, ends, weights, degrees, shares, volume, table, d_field
    )
    for j in range(modes):
        along, excess = dot(projections[j], field), spectrum[0, j] - cutoff
        square = 0.5 * excess * along * along
        total, d_alpha, d_tau = total - alpha * tau * square, d_alpha - tau * square, d_tau - alpha * square
        add_multiple(d_field, -alpha * tau * excess * along, projections[j])
    add_multiple(predictor, 1.0, field)
    total += logit_likelihood(predictor, beta, design, signs, d_beta) + sum_logs(work[_JACOBIAN])
    total += normal_prior(own, beta_mean, beta_sd, d_own) + alpha_density + tau_density

    add_multiple(d_field, 1.0, predictor)
    for group in range(len(groups) - 2, -1, -1):
        to_alpha, to_tau = _backwards(work, groups[group, 0], groups[group + 1, 0], cutoff * alpha, tau)
        d_alpha, d_tau = d_alpha + cutoff * to_alpha, d_tau + to_tau
        sum_neighbours_backwards(work[_D_NEIGHBOURS], 1.0, ends, weights, groups, group, d_field)
    for j in range(count):
        d_beta[j] += dot(d_mean, design[j]) + d_own[j]
    add_multiple(d_mean, 1.0, predictor)
    d_common = dot(d_mean, contrast) - linked_share * d_own[0]
    d_log_scale = coefficients_backwards(beta, d_beta, beta_root, scale, gradient[3:])
    for j in range(modes):
        d_u = dot(d_mean, loadings[j]) - dot(d_own, absorbed[j])
        density, gradient[3 + count + j], to_alpha, to_tau, to_scale = amplitude_backwards(
            point[3 + count + j], d_u, spectrum, j, cutoff, alpha, tau, scale
        )
        total, d_log_scale = total + density, d_log_scale + to_scale
        d_alpha, d_tau = d_alpha + to_alpha, d_tau + to_tau
    gradient[0] += d_alpha * alpha * (1 - alpha) + 0.5 * d_common * common
    gradient[1] += d_tau * tau - 0.5 * (d_common * common + d_log_scale * (1 - 1 / (scale * scale)))
    gradient[2] = d_common * common_sd - point[2]
    copy_into(gradient, 3 + count + modes, work[_D_RAW])

    if len(variables):
        effects = np.zeros(size)
        for j in range(modes):
            add_multiple(effects, amplitudes[j], projections[j])
        for k in range(size):
            effects[k] /= degrees[k]
        add_multiple(effects, 1.0, field)
        add_common(effects, common, shares)
        variables[0], variables[1] = alpha, tau
        copy_into(variables, 2, own)
        copy_into(variables, 2 + count, effects)
        copy_into(variables, 2 + count + size, amplitudes)
    return total + count * math.log(scale) - 0.5 * point[2] * point[2], gradient


@kernel
def _transform(work: Array, start: int, stop: int, alpha: float, tau: float) -> None:
    """Fill in ψ, its derivative J in z, and the derivatives of ψ and log J in z, μ and log v."""
    for k in range(start, stop):
        z, sd = work[_RAW, k], 1 / math.sqrt(tau * work[_PIVOT, k])
        prior_mean = alpha * work[_NEIGHBOURS, k] * (tau * sd * sd)
        sign, inverse_s = 1.0 if work[_SIGN, k] >= 0 else -1.0, 1 / math.sqrt(sd * sd + LOGISTIC_VARIANCE)
        # √a and √(1 − a). A firm with no outcome gets no push.
        root, rest = abs(work[_SIGN, k]) * sd * inverse_s, math.sqrt(LOGISTIC_VARIANCE) * inverse_s
        lead = sign * (work[_MEAN, k] + prior_mean) * inverse_s
        lead_by_v, half = -0.5 * root * root * lead, 1 / (1 + rest)
        c = root * (half + _BEND * rest)
        c_by_v = 0.5 * rest * (c * rest - root * root * root * (_BEND - half * half))
        hypotenuse = math.sqrt(lead * lead + _ROUNDING)
        b, b_by_lead = 0.5 * (lead + hypotenuse) - _OFFSET, 0.5 + 0.5 * lead / hypotenuse

        argument = -(c * z + b) / _SOFTNESS
        small = exp_minus_abs(argument)
        active = (1.0 if argument > 0 else small) / (1 + small)
        push = root * (_SOFTNESS * (0.5 * (argument + abs(argument)) + log1p_unit(small)) + b - lead)
        push_by_lead = root * (b_by_lead * (1 - active) - 1)
        push_by_v = 0.5 * rest * rest * push - root * active * c_by_v * z + push_by_lead * lead_by_v
        slope = 1 - root * c * active
        relative = root * active / slope
        curvature = relative * c * (1 - active) / _SOFTNESS

        work[_FIELD, k] = prior_mean + sign * sd * (z + push)
        work[_JACOBIAN, k] = sd * slope
        work[_FIELD_BY_RAW, k] = sign * sd * slope
        work[_FIELD_BY_MEAN, k] = root * push_by_lead
        work[_FIELD_BY_V, k] = sign * sd * (0.5 * (z + push) + push_by_v)
        work[_LOG_J_BY_RAW, k] = curvature * c
        work[_LOG_J_BY_MEAN, k] = curvature * b_by_lead * sign * inverse_s
        work[_LOG_J_BY_V, k] = (
            0.5
            + curvature * (c_by_v * z + b_by_lead * lead_by_v)
            - relative * (c_by_v + 0.5 * c * rest * rest)
        )


@kernel
def _backwards(work: Array, start: int, stop: int, alpha: float, tau: float) -> tuple[float, float]:
    """Pass the gradient in ψ on to z, μ and the neighbours' sum, and return what reaches α and τ."""
    d_alpha, d_tau = 0.0, 0.0
    for k in range(start, stop):
        d_field, inverse_pivot = work[_D_FIELD, k], 1 / work[_PIVOT, k]
        d_mean = d_field * work[_FIELD_BY_MEAN, k] + work[_LOG_J_BY_MEAN, k]
        d_log_v = d_field * work[_FIELD_BY_V, k] + work[_LOG_J_BY_V, k]
        d_product, log_v_by_alpha = (
            (d_field + d_mean) * inverse_pivot,
            2 * alpha * work[_SCHUR, k] * inverse_pivot,
        )
        work[_D_RAW, k] = d_field * work[_FIELD_BY_RAW, k] + work[_LOG_J_BY_RAW, k]
        work[_D_MEAN, k], work[_D_NEIGHBOURS, k] = d_mean, alpha * d_product
        d_alpha += d_log_v * log_v_by_alpha + d_product * work[_NEIGHBOURS, k] * (1 + alpha * log_v_by_alpha)
        d_tau -= d_log_v / tau
    return d_alpha, d_tau
