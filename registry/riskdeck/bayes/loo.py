"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari and others, 2024).

ArviZ needs every log-likelihood term in memory and loops over observations in Python, which takes longer
than sampling does. This is the same estimator on blocks of observations.
"""

import math
from collections.abc import Iterable

import numpy as np

from riskdeck.storage.arrays import Array

_BLOCK = 256
_SHORTEST_TAIL = 5


def psis_loo(blocks: Iterable[Array]) -> dict[str, float]:
    """Diagnostics from pointwise log-likelihoods, in blocks of shape (draws, observations)."""
    parts, draws = [], 0
    for block in blocks:
        draws = len(block)
        for start in range(0, block.shape[1], _BLOCK):
            parts.append(_pointwise(np.array(block[:, start : start + _BLOCK].T, dtype=float, order="C")))
    left_out, in_sample, shapes = np.concatenate(parts, axis=1)
    threshold = min(1 - 1 / math.log10(max(draws, 11)), 0.7)
    return {
        "elpd_loo": float(left_out.sum()),
        "elpd_loo_se": float(np.sqrt(len(left_out) * left_out.var())),
        "p_loo": float((in_sample - left_out).sum()),
        "pareto_k_high": float((shapes > threshold).sum()),
        "pareto_k_max": float(shapes.max()),
        "loo_nobs": float(len(left_out)),
    }


def _pointwise(log_likelihood: Array) -> Array:
    """Each row's leave-one-out and in-sample log predictive density, and its Pareto k."""
    draws = log_likelihood.shape[1]
    tail = math.ceil(min(draws / 5, 3 * math.sqrt(draws)))
    log_likelihood.partition(tail, axis=1)
    log_likelihood[:, :tail] = np.sort(log_likelihood[:, :tail], axis=1)
    least, most = log_likelihood[:, :1], log_likelihood.max(axis=1, keepdims=True)
    in_sample = most[:, 0] + np.log(np.exp(log_likelihood - most).mean(axis=1))

    weights = np.exp(np.maximum(least - log_likelihood, -700))
    raw, cutoff = weights[:, tail - 1 :: -1], weights[:, tail : tail + 1]
    smoothed, shapes = (
        _smooth(raw - cutoff) if tail >= _SHORTEST_TAIL else (raw - cutoff, np.inf + least[:, 0])
    )
    smoothed = np.minimum(smoothed + cutoff, 1)
    # A raw weight times its likelihood is the same for every draw, so only the tail needs a sum.
    weighted = draws - tail + (smoothed / raw).sum(axis=1)
    total = weights[:, tail:].sum(axis=1) + smoothed.sum(axis=1)
    return np.stack([least[:, 0] + np.log(weighted / total), in_sample, shapes])


def _smooth(excess: Array) -> tuple[Array, Array]:
    """Replace each ascending row by the quantiles of the generalised Pareto law fitted to it."""
    size = excess.shape[1]
    with np.errstate(all="ignore"):
        shape, scale = _fit_pareto(excess)
        survival = np.log1p(-(np.arange(size) + 0.5) / size)
        quantiles = np.expm1(-shape[:, None] * survival) * (scale / shape)[:, None]
    # The fit fails where the largest weights are tied. They are then bounded, and need no smoothing.
    fitted = np.isfinite(quantiles).all(axis=1)
    return np.where(fitted[:, None], quantiles, excess), np.where(fitted, shape, 0.0)


def _fit_pareto(excess: Array) -> tuple[Array, Array]:
    """Zhang and Stephens's (2009) estimator, with the shape shrunk towards 0.5 by ten prior observations."""
    size = excess.shape[1]
    points = 30 + math.isqrt(size)
    spacing = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    grid = 1 / excess[:, -1:] + spacing / (3 * excess[:, [int(size / 4 + 0.5) - 1]])
    shapes = np.stack([np.log1p(-theta[:, None] * excess).mean(axis=1) for theta in grid.T], axis=1)
    profile = size * (np.log(-grid / shapes) - shapes - 1)
    mass = np.exp(profile - profile.max(axis=1, keepdims=True))
    theta = (grid * mass).sum(axis=1) / mass.sum(axis=1)
    shape = np.log1p(-theta[:, None] * excess).mean(axis=1)
    return (size * shape + 5) / (size + 10), -shape / theta
