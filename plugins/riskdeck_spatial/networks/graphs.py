"""Random graphs for simulated firms."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy

from riskdeck import Array, Seed, check_limit

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def firm_ids(firms: int) -> Array:
    """``F0001``, ``F0002`` and so on, which sort in the order of their numbers."""
    width = max(4, len(str(firms)))
    return np.array([f"F{number:0{width}d}" for number in range(1, firms + 1)], dtype=object)


def scale_free_graph(firms: int, links: int = 2, rng: Seed = None) -> csr_array:
    """A connected Barabási-Albert graph, as a symmetric 0/1 matrix.

    Each new node links to up to ``links`` older ones, in proportion to their degrees.
    """
    check_limit("links", 2 * firms * links, "The simulated network")
    ends = [0, 1] if firms > 1 else []
    for node, draws in enumerate(np.random.default_rng(rng).random((firms, links))[2:].tolist(), start=2):
        for older in sorted({ends[int(draw * len(ends))] for draw in draws}):
            ends += (node, older)
    pairs = np.array(ends, dtype=np.int32).reshape(-1, 2).T
    one_way = scipy.sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(firms, firms))
    return (one_way + one_way.T).tocsr()
