"""The CAR density on an edge list.

The common level of the linked firms has a variance in 1 / (1 − α), and the data cannot tell it from the
intercept. So a field is split into two independent parts: φ = ψ + m on the linked firms. ψ has the precision
τ (D − αW + α dd'/Σd), under which that level is no wider than any other direction, and the number m has the
variance α / ((1 − α) τ Σd). The sum is exactly CAR, and neither part narrows or widens as α nears 1.

Firms are sorted into groups with no link inside a group, and links by their later end. ``groups`` holds each
group's first firm and first link. Given its neighbours in earlier groups, ψₖ is about normal with the mean
α Σ wψ / D and the precision τ D, where D = dₖ − α² rₖ is a Schur complement: rₖ (``schur``) is Σ w²/d over
the later neighbours. This incomplete Cholesky factor makes the samplers' coordinates nearly free of α.
"""

import math

from riskdeck import Array
from riskdeck_spatial.default.models.bayesian.kernels.compiling import kernel
from riskdeck_spatial.default.models.bayesian.kernels.elementary import dot


@kernel
def field_density(
    field: Array,
    alpha: float,
    tau: float,
    ends: Array,
    weights: Array,
    degrees: Array,
    shares: Array,
    volume: float,
    table: Array,
    gradient: Array,
) -> tuple[float, float, float]:
    """The log density of ψ, less ½ Σ log(dₖ / 2π), and its derivatives in α and τ.

    ``volume`` is Σd over the linked firms, and ``shares`` each one's part of it. ``gradient`` is overwritten.
    """
    for k in range(len(field)):
        gradient[k] = 0.0
    for link in range(len(weights)):
        first, second = ends[link, 0], ends[link, 1]
        gradient[first] += weights[link] * field[second]
        gradient[second] += weights[link] * field[first]
    level = volume * dot(shares, field)
    own, shared = 0.0, 0.0
    for k in range(len(field)):
        neighbours = gradient[k] - level * shares[k]
        own += degrees[k] * field[k] * field[k]
        shared += neighbours * field[k]
        gradient[k] = tau * (alpha * neighbours - degrees[k] * field[k])
    log_determinant, slope = _interpolate(table, math.log(alpha / (1 - alpha)))
    square = own - alpha * shared
    return (
        0.5 * (len(field) * math.log(tau) + log_determinant - math.log(1 - alpha) - tau * square),
        0.5 * ((slope / alpha + 1) / (1 - alpha) + tau * shared),
        0.5 * (len(field) / tau - square),
    )


@kernel
def add_common(effects: Array, common: float, shares: Array) -> None:
    """Add m to the linked firms' ``effects``."""
    for k in range(len(effects)):
        effects[k] += common if shares[k] > 0 else 0.0


@kernel
def sum_neighbours(
    field: Array, ends: Array, weights: Array, groups: Array, group: int, neighbours: Array
) -> None:
    """Add up Σ wψ over the earlier neighbours of a group's firms."""
    for link in range(groups[group, 1], groups[group + 1, 1]):
        neighbours[ends[link, 1]] += weights[link] * field[ends[link, 0]]


@kernel
def sum_neighbours_backwards(
    d_neighbours: Array, factor: float, ends: Array, weights: Array, groups: Array, group: int, d_field: Array
) -> None:
    """The transpose of ``sum_neighbours``, times ``factor``."""
    for link in range(groups[group, 1], groups[group + 1, 1]):
        d_field[ends[link, 0]] += factor * weights[link] * d_neighbours[ends[link, 1]]


@kernel
def _interpolate(table: Array, logit: float) -> tuple[float, float]:
    """The value and slope of the cubic Hermite curve through a table of logits, values and slopes."""
    last, step = table.shape[1] - 1, table[0, 1] - table[0, 0]
    if not table[0, 0] < logit < table[0, last] - step:
        end = last - 1 if logit > 0 else 0
        return table[1, end] + table[2, end] * (logit - table[0, end]), table[2, end]
    cell = int((logit - table[0, 0]) / step)
    offset, slope = logit - table[0, cell], table[2, cell]
    chord = (table[1, cell + 1] - table[1, cell]) / step
    cubic = (slope + table[2, cell + 1] - 2 * chord) / (step * step)
    quadratic = (chord - slope) / step - cubic * step
    return (
        table[1, cell] + offset * (slope + offset * (quadratic + offset * cubic)),
        slope + offset * (2 * quadratic + 3 * offset * cubic),
    )
