"""The Bernoulli likelihood with a logit link."""

import math

import numpy as np

from riskdeck import Array
from riskdeck_spatial.default.models.bayesian.kernels.compiling import entry_point, kernel
from riskdeck_spatial.default.models.bayesian.kernels.elementary import (
    add_multiple,
    copy_into,
    dot,
    exp_minus_abs,
)
from riskdeck_spatial.default.models.bayesian.kernels.priors import (
    coefficients,
    coefficients_backwards,
    normal_prior,
)

# Factors between 1 and 2: a product of this many cannot overflow, and needs one logarithm.
_FACTORS = 1000


@kernel
def logit_likelihood(
    predictor: Array, beta: Array, design: Array, signs: Array, beta_gradient: Array
) -> float:
    """Add xβ to ``predictor``, return the log-likelihood, and leave its gradient in ``predictor``.

    ``design`` has a row for each covariate, and ``signs`` is 1 for a default and −1 otherwise.
    """
    for j in range(len(beta)):
        add_multiple(predictor, beta[j], design[j])
    total = 0.0
    for start in range(0, len(signs), _FACTORS):
        total += _block(predictor[start : start + _FACTORS], signs[start : start + _FACTORS])
    for j in range(len(beta)):
        beta_gradient[j] += dot(predictor, design[j])
    return total


@kernel
def _block(predictor: Array, signs: Array) -> float:
    total, product = 0.0, 1.0
    for i in range(len(signs)):
        margin = signs[i] * predictor[i]
        small = exp_minus_abs(margin)
        total += 0.5 * (margin - abs(margin))
        product *= 1 + small
        predictor[i] = signs[i] * (small if margin > 0 else 1.0) / (1 + small)
    return total - math.log(product)


@entry_point
def pooled_density(
    design: Array,
    signs: Array,
    pilot_beta: Array,
    beta_root: Array,
    beta_mean: Array,
    beta_sd: Array,
    variables: Array,
    point: Array,
) -> tuple[float, Array]:
    """The model without firm or period effects. The point is w, and the variables are β₀ and β."""
    beta = coefficients(point, pilot_beta, beta_root, 1.0)
    d_beta, gradient = np.zeros(len(beta)), np.zeros(len(beta))
    total = logit_likelihood(np.zeros(len(signs)), beta, design, signs, d_beta)
    total += normal_prior(beta, beta_mean, beta_sd, d_beta)
    coefficients_backwards(beta, d_beta, beta_root, 1.0, gradient)
    if len(variables):
        copy_into(variables, 0, beta)
    return total, gradient
