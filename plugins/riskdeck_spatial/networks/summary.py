"""Degrees, components and centralities of a network."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array
from riskdeck_spatial.networks.base import Network
from riskdeck_spatial.networks.weights import Weights, as_operator

_LEAST_TAIL = 50
_TAIL_STARTS = 30


class PowerLaw(NamedTuple):
    """P(k) ∝ k^−exponent for degrees from ``start`` on, with its Kolmogorov-Smirnov distance."""

    distance: float
    exponent: float
    start: float


def power_law(degrees: Array) -> PowerLaw:
    """Discrete maximum likelihood from the start that fits best (Clauset, Shalizi and Newman, 2009).

    NaN where no tail has enough nodes and a wide enough range of degrees to tell.
    """
    levels, counts = np.unique(degrees[degrees > 0], return_counts=True)
    starts = [
        first
        for first in range(len(levels) - 4)
        if counts[first:].sum() >= _LEAST_TAIL and levels[-1] >= 4 * levels[first]
    ]
    tails = (_fit_tail(levels[first:].astype(float), counts[first:]) for first in starts[:_TAIL_STARTS])
    return min(tails, default=PowerLaw(np.nan, np.nan, np.nan))


def _fit_tail(levels: Array, counts: Array) -> PowerLaw:
    zeta, shares = scipy.special.zeta, counts / counts.sum()
    mean_log = shares @ np.log(levels)
    exponent = scipy.optimize.minimize_scalar(
        lambda power: power * mean_log + np.log(zeta(power, levels[0])), bounds=(1.01, 30), method="bounded"
    ).x
    fitted = 1 - zeta(exponent, levels + 1) / zeta(exponent, levels[0])
    return PowerLaw(float(np.abs(np.cumsum(shares) - fitted).max()), float(exponent), float(levels[0]))


def neighbour_counts(network: Network) -> Array:
    """Each node's distinct neighbours, in either direction."""
    adjacency = network.adjacency()
    return np.diff((adjacency + adjacency.T).tocsr().indptr)


def _whole(network: Network) -> tuple[Weights, Array, Array]:
    weights, ones = network.weights(np.arange(len(network.ids))), np.ones(len(network.ids))
    return weights, weights.count(ones).astype(int), weights.count(ones, incoming=True).astype(int)


def structure(network: Network) -> dict[str, float]:
    _, outgoing, incoming = _whole(network)
    sizes = np.unique(network.components(), return_counts=True)[1]
    facts = {
        "nodes": len(network.ids),
        "links": outgoing.sum(),
        "isolated_nodes": (outgoing + incoming == 0).sum(),
        "components": len(sizes),
        "largest_component": sizes.max(),
        "mean_out_degree": outgoing.mean(),
        "max_out_degree": outgoing.max(),
        "max_in_degree": incoming.max(),
    }
    if network.is_sparse and not np.isnan((law := power_law(neighbour_counts(network))).exponent):
        facts |= {
            "power_law_exponent": law.exponent,
            "power_law_from_degree": law.start,
            "power_law_ks_distance": law.distance,
        }
    return {name: float(value) for name, value in facts.items()}


def centrality(network: Network) -> pd.DataFrame:
    """Eigenvector centrality is that of A + A', because that of a graph without cycles is zero."""
    weights, outgoing, incoming = _whole(network)

    def forward(values: Array) -> Array:
        return weights.totals * weights.lag(values)

    def backward(values: Array) -> Array:
        return weights.lead(weights.totals * values)

    hub = _principal(lambda values: forward(backward(values)), weights.size)
    columns = {
        "out_degree": outgoing,
        "in_degree": incoming,
        "eigenvector": _principal(lambda values: forward(values) + backward(values), weights.size),
        "hub": hub,
        "authority": _scaled(backward(hub)),
    }
    return pd.DataFrame(columns, index=pd.Index(network.ids, name="id", dtype=str))


def _scaled(values: Array) -> Array:
    return np.round(np.abs(values) / (np.abs(values).max() or 1.0), 10)


def _principal(product: Callable[[Array], Array], size: int) -> Array:
    """The leading eigenvector of a symmetric matrix with no negative entry."""
    start = product(np.ones(size))
    if not start.any():
        return start
    operator = as_operator(lambda values: product(values) / start.max(), (size,))
    try:
        vectors = scipy.sparse.linalg.eigsh(operator, 1, which="LA", v0=start, tol=1e-10, maxiter=100)[1]
    except scipy.sparse.linalg.ArpackNoConvergence:
        # Chains and lattices have many nearly equal eigenvalues, and any mixture of them describes as well.
        vectors = scipy.sparse.linalg.eigsh(operator, 1, which="LA", v0=start, tol=1e-3)[1]
    return _scaled(vectors[:, 0])
