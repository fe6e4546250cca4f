"""One step of Andersen's quadratic-exponential scheme."""

import math

from riskdeck import Array
from riskdeck_volatility.pricing.jit import compiled
from riskdeck_volatility.pricing.parameters import Packed

_SWITCH = 1.5


@compiled
def advance(
    model: Packed, step: float, normals: Array, variance: Array, sums: Array, surprise: Array
) -> None:
    """Move ``variance`` on by ``step`` years, with one of ``normals`` a path.

    The rows of ``sums`` gain ∫v dt, the part of ∫√v dW that the new variance reveals, and the variance of
    the part that it does not. ``surprise`` is scratch space.
    """
    kappa, theta, sigma, _, _, _, _ = model
    pull = -math.expm1(-kappa * step)
    decay, span = 1 - pull, pull / kappa
    # The new variance has the mean m and the variance σ² spread. Its surprise is kept divided by σ, so that
    # the leverage effect survives as σ goes to 0.
    for path in range(len(variance)):
        mean = theta * pull + decay * variance[path]
        spread = span * (decay * variance[path] + 0.5 * theta * pull)
        psi = sigma * sigma * spread / (mean * mean + 1e-300)
        root = math.sqrt(max(1 - 0.5 * psi, 0.0))
        size = math.sqrt(0.5 * spread / (1 + root))
        z = normals[path]
        quadratic = size * (2 * math.sqrt(root) * z + sigma * size / (mean + 1e-300) * (z * z - 1))
        surprise[path] = quadratic if psi <= _SWITCH else math.nan
    for path in range(len(variance)):
        if math.isnan(surprise[path]):
            mean = theta * pull + decay * variance[path]
            spread = span * (decay * variance[path] + 0.5 * theta * pull)
            usable = 2 * mean * mean / (mean * mean + sigma * sigma * spread)
            tail = 0.5 * math.erfc(normals[path] / math.sqrt(2))
            drawn = mean / usable * math.log(usable / tail) if tail < usable else 0.0
            surprise[path] = (drawn - mean) / sigma
    # The regression of ∫v dt on the new variance; half a step when κ is small.
    weight = math.tanh(0.5 * kappa * step) / kappa
    loading = 1 + kappa * weight
    for path in range(len(variance)):
        spread = span * (decay * variance[path] + 0.5 * theta * pull)
        expected = theta * step + (variance[path] - theta) * span
        sums[0, path] += max(expected + weight * sigma * surprise[path], 0.0)
        sums[1, path] += loading * surprise[path]
        sums[2, path] += expected - loading * loading * spread
        variance[path] = max(theta * pull + decay * variance[path] + sigma * surprise[path], 0.0)
