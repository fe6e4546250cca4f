"""The Bernoulli likelihood with a logit link."""

import math

import numpy as np

from riskdeck import Array
from riskdeck_spatial.default.models.bayesian.kernels.elementary import (
    add_multiple,
    decay,
    dot,
    kernel,
    packed,
)

# Factors between 1 and 2: a product of this many cannot overflow, and needs one logarithm.
_FACTORS = 1000


@kernel
def regress(predictor: Array, beta: Array, design: Array, signs: Array, beta_gradient: Array) -> float:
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
        small = decay(margin)
        total += 0.5 * (margin - abs(margin))
        product *= 1 + small
        predictor[i] = signs[i] * (small if margin > 0 else 1.0) / (1 + small)
    return total - math.log(product)


@kernel
def pooled_density(beta: Array, design: Array, signs: Array) -> tuple[Array, Array]:
    """The likelihood of the model without firm or period effects."""
    beta_gradient = np.zeros(len(beta))
    return np.full(
        1, regress(np.zeros(len(signs)), packed(beta), design, signs, beta_gradient)
    ), beta_gradient
