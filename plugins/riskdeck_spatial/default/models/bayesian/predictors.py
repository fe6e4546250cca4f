"""From posterior draws to probabilities and log-likelihoods, a block of rows at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from riskdeck import Array

_BLOCK = 256
# Monahan and Stefanski (1992): the logistic function is Σ weight Φ(slope x), to within 3e-9.
_MIXTURE = (
    (0.003246343272134, 1.365340806296348),
    (0.051517477033972, 1.059523971016916),
    (0.195077912673858, 0.830791313765644),
    (0.315569823632818, 0.650732166639391),
    (0.274149576158423, 0.508135425366489),
    (0.131076880695470, 0.396313345166341),
    (0.027912418727972, 0.308904252267995),
    (0.001449567805354, 0.238212616409306),
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Predictor:
    """Draws of level + x'β + φ for some rows of one period."""

    covariates: Array
    slopes: Array
    """A row for each covariate and a column for each draw, as in ``effects`` for each node."""
    level: Array
    effects: Array | None = None
    nodes: Array | None = None

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        for start in range(0, len(self.covariates), _BLOCK):
            rows = slice(start, start + _BLOCK)
            values = self.covariates[rows] @ self.slopes + self.level
            if self.effects is not None and self.nodes is not None:
                values += self.effects[self.nodes[rows]]
            yield rows, values

    def probabilities(self, bounds: bool = True) -> Array:
        """Three rows: the mean probability, and the ends of its 90% interval (NaN without ``bounds``)."""
        summary = np.full((3, len(self.covariates)), np.nan)
        for rows, values in self.blocks():
            # A probability that rounds to 0 or 1 would make one surprise cost an infinite log score.
            probabilities = 1 / (1 + np.exp(-np.clip(values, -700, 30)))
            summary[0, rows] = probabilities.mean(axis=1)
            if bounds:
                probabilities.sort(axis=1)
                tail = round(0.05 * (values.shape[1] - 1))
                summary[1:, rows] = probabilities[:, [tail, -1 - tail]].T
        return summary

    def log_likelihood(self, signs: Array) -> Iterator[Array]:
        """Blocks of shape (draws, rows)."""
        for rows, values in self.blocks():
            margins = signs[rows, None] * values
            yield (np.minimum(margins, 0) - np.log1p(np.exp(-np.abs(margins)))).T

    def integrated_log_likelihood(self, signs: Array, degrees: Array, tau: Array) -> Iterator[Array]:
        """The same, averaged over a further effect of the variance 1 / (τ degree) in each row."""
        for rows, values in self.blocks():
            likelihood = logistic_normal(signs[rows, None] * values, 1 / (degrees[rows, None] * tau))
            yield np.log(np.maximum(likelihood, 1e-300)).T


def logistic_normal(mean: Array, variance: Array) -> Array:
    """The expectation of logistic(x) for a normal x."""
    terms = (weight * scipy.special.ndtr(mean / np.sqrt(slope**-2 + variance)) for weight, slope in _MIXTURE)
    return sum(terms, np.zeros(()))
