"""Small steps of linear algebra that the estimators share."""

from __future__ import annotations

import numpy as np
import scipy

from riskdeck import Array

_DEPENDENT = 1e-10


def by_column(*parts: Array) -> Array:
    """As ``column_stack``, with each column contiguous: work on a column of a tall matrix is then quick."""
    widths = [1 if part.ndim == 1 else part.shape[1] for part in parts]
    stacked = np.empty((len(parts[0]), sum(widths)), order="F")
    return np.concatenate([part[:, None] if part.ndim == 1 else part for part in parts], axis=1, out=stacked)


def standardizing_matrix(design: Array) -> Array:
    """The matrix T for which ``design @ T`` keeps its first column of ones and standardises the others."""
    spread = design[:, 1:].std(axis=0)
    transform = np.diag(1 / np.r_[1.0, np.where(spread > 0, spread, 1.0)])
    transform[0, 1:] = -design[:, 1:].mean(axis=0) * np.diag(transform)[1:]
    return transform


def standardise(columns: Array) -> Array:
    """In place. A column that is constant but for rounding becomes zero."""
    level = columns.mean(axis=0)
    columns -= level
    spread = np.sqrt(np.einsum("ij,ij->j", columns, columns) / len(columns))
    columns /= np.where(spread > 1e-12 * np.abs(level), spread, np.inf)
    return columns


def independent_columns(gram: Array) -> Array:
    """From the cross-products of some columns: which of them are not linear in those before them."""
    left, kept = np.array(gram, dtype=float), np.zeros(len(gram), dtype=bool)
    for column in range(len(gram)):
        if left[column, column] > _DEPENDENT * gram[column, column]:
            kept[column] = True
            left -= np.outer(left[column], left[column]) / left[column, column]
    return kept


def has_repeats(firms: Array) -> bool:
    return bool(np.bincount(firms).max() > 1)


def cluster_sums(contributions: Array, firms: Array, factors: Array | None = None) -> Array:
    """Each firm's sum of the rows of ``contributions``, each times its entry of ``factors``."""
    if not has_repeats(firms):
        return contributions if factors is None else contributions * factors[:, None]
    factors = np.ones(len(firms)) if factors is None else factors
    summing = scipy.sparse.csc_array((factors, firms, np.arange(len(firms) + 1)))
    return np.column_stack([summing @ column for column in contributions.T])


def standard_errors(covariance: Array) -> Array:
    return np.sqrt(np.abs(np.diag(covariance)))
