"""log det(I − αS) with S = D^(−1/2) W D^(−1/2), tabulated once a network for every α."""

import hashlib
from typing import Any

import numpy as np
import scipy

from riskdeck import Array
from riskdeck_spatial.default.models.bayesian.field import CarGraph

LOGITS = np.arange(-12, 20, 1 / 32)
"""The values of log(α / (1 − α)) in the table. Beyond them the log-determinant is linear in the logit."""
LARGEST_EXACT = 2500
# The relative error falls with the root of probes times firms, so small components get more probes.
_FEWEST_PROBES, _PROBE_ENTRIES = 128, 2_000_000
_PROBE_BLOCK = 16
_TERMS = 256
_MOST_TWO_STEP_PATHS = 20_000_000
_REMEMBERED = 8

_tables: dict[bytes, Array] = {}


def log_determinant_table(graph: CarGraph) -> Array:
    """Rows of logits, values and slopes. The folds and models of a sweep share one table a network."""
    weights = graph.weights
    key = hashlib.sha256(
        b"".join(a.tobytes() for a in (weights.indptr, weights.indices, weights.data))
    ).digest()
    if key not in _tables:
        if len(_tables) >= _REMEMBERED:
            del _tables[next(iter(_tables))]
        _tables[key] = tabulate(graph)
    return _tables[key]


def tabulate(graph: CarGraph, largest_exact: int = LARGEST_EXACT) -> Array:
    """From the eigenvalues of components up to ``largest_exact`` firms, and from traces for larger ones."""
    root = scipy.sparse.diags_array(graph.degrees**-0.5)
    normalised = (root @ graph.weights @ root).tocsr()
    labels = scipy.sparse.csgraph.connected_components(graph.weights, directed=False)[1]
    sizes = np.bincount(labels)[labels]
    values = np.zeros(len(LOGITS))
    for size in np.unique(sizes[sizes > 1]):
        members = np.flatnonzero(sizes == size)
        groups = members[np.argsort(labels[members], kind="stable")].reshape(-1, size)
        # Each component has one eigenvalue of exactly 1. It is taken out, and counted here.
        values += len(groups) * scipy.special.log_expit(-LOGITS)
        if size <= largest_exact:
            values += _from_eigenvalues(normalised[groups.ravel()][:, groups.ravel()], size)
        else:
            for group in groups:
                values += _from_traces(normalised[group][:, group], np.sqrt(graph.degrees[group]))
    return np.stack([LOGITS, values, scipy.interpolate.CubicSpline(LOGITS, values)(LOGITS, 1)])


def _from_eigenvalues(blocks: Any, size: int) -> Array:
    """``blocks`` is block diagonal, with components of one ``size``."""
    entries = blocks.tocoo()
    dense = np.zeros((blocks.shape[0] // size, size, size))
    dense[entries.row // size, entries.row % size, entries.col % size] = entries.data
    eigenvalues = np.minimum(np.linalg.eigvalsh(dense)[:, :-1].ravel(), 1)
    return np.array([np.log1p(-alpha * eigenvalues).sum() for alpha in scipy.special.expit(LOGITS)])


def _from_traces(component: Any, leading: Array) -> Array:
    """Sum log(1 − αx) = −log(1 + r²) − 2 Σ rᵏ Tₖ(x) / k, with r = α / (1 + √(1 − α²)), over the spectrum."""
    alpha = scipy.special.expit(LOGITS)
    r = alpha / (1 + np.sqrt(1 - alpha**2))
    traces = _estimated_traces(component, leading / np.linalg.norm(leading))
    exact = _exact_traces(component) - 1
    traces[: len(exact)] = exact
    orders = np.arange(1, _TERMS + 1)
    return -(component.shape[0] - 1) * np.log1p(r**2) - 2 * (r[:, None] ** orders) @ (traces / orders)


def _estimated_traces(component: Any, leading: Array) -> Array:
    """Hutchinson's estimates of the traces of T₁(S), T₂(S), ... away from the leading eigenvector."""
    rng = np.random.default_rng(0)  # A network has one table, whatever the seed of the run.
    sums = np.zeros(_TERMS + 1)
    doubled = 2 * component
    blocks = max(_FEWEST_PROBES, _PROBE_ENTRIES // len(leading)) // _PROBE_BLOCK
    for _ in range(blocks):
        previous = rng.choice([-1.0, 1.0], (len(leading), _PROBE_BLOCK))
        previous -= np.outer(leading, leading @ previous)
        current = component @ previous
        zeroth, first = np.vdot(previous, previous), np.vdot(previous, current)
        for order in range(1, _TERMS // 2 + 1):
            # 2 Tⱼ Tₖ = Tⱼ₊ₖ + Tⱼ₋ₖ gives two traces for each product with the matrix.
            sums[2 * order - 1] += 2 * np.vdot(previous, current) - first
            sums[2 * order] += 2 * np.vdot(current, current) - zeroth
            following = doubled @ current
            following -= previous
            previous, current = current, following
    return sums[1:] / (blocks * _PROBE_BLOCK)


def _exact_traces(component: Any) -> Array:
    """The first traces carry most of the sampling error, and sparse products give them exactly."""
    size, second = component.shape[0], (component.data**2).sum()
    traces = [0.0, 2 * second - size]
    if (np.diff(component.indptr).astype(float) ** 2).sum() <= _MOST_TWO_STEP_PATHS:
        square = component @ component
        traces += [4 * square.multiply(component).sum(), 8 * (square.data**2).sum() - 8 * second + size]
    return np.array(traces)
