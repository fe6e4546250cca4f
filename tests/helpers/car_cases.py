"""Small awkward networks and dense references for the tests of the CAR models."""

import numpy as np
import scipy

from riskdeck_spatial import DefaultData, LinkNetwork
from riskdeck_spatial.networks.graphs import firm_ids


def awkward_weights():
    """Twelve nodes: a weighted cluster with a triangle and a hub, a pair, a path and two isolated ones."""
    links = [(0, 1, 1), (1, 2, 3), (0, 2, 0.5), (0, 3, 2), (0, 4, 1), (5, 6, 4), (7, 8, 1), (8, 9, 0.2)]
    first, second, weights = map(np.array, zip(*links, strict=True))
    one_way = scipy.sparse.csr_array((weights.astype(float), (first, second)), shape=(12, 12))
    return (one_way + one_way.T).tocsr()


def dense_precision(weights, alpha, tau):
    dense = weights.toarray()
    degrees = dense.sum(axis=1)
    return tau * (np.diag(np.where(degrees > 0, degrees, 1)) - alpha * dense)


def awkward_panel(periods):
    """Firms enter and leave, node 0 has no row, and some outcomes are unknown."""
    rng, ids = np.random.default_rng(1), firm_ids(12)
    firm, period = np.tile(np.arange(1, 12), periods), np.arange(periods).repeat(11)
    keep = ~((firm == 3) & (period == 1)) & ~((firm == 9) & (period == 2)) & ~((firm == 2) & (period == 0))
    outcome = np.where(firm == 8, np.nan, rng.random(len(firm)) < 0.4)
    return DefaultData.from_arrays(
        ids=ids[firm[keep]],
        outcome=outcome[keep],
        covariates={"size": rng.normal(5, 2, keep.sum()), "debt": rng.random(keep.sum())},
        periods=period[keep] if periods > 1 else None,
        network=LinkNetwork.from_adjacency(awkward_weights(), ids),
    )
