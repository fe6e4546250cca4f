"""Networks of nearest neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy

from riskdeck import Array, Table, check_limit
from riskdeck_spatial.networks.base import Period
from riskdeck_spatial.networks.derived import DerivedNetwork
from riskdeck_spatial.networks.weights import SparseWeights

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, kw_only=True, eq=False)
class NearestNetwork(DerivedNetwork):
    """Each firm's row holds the ``k`` firms nearest to it. Ties are settled by the order of the nodes."""

    k: int
    spherical: bool
    """Whether the columns are longitude and latitude, in degrees."""

    def _read_values(self, table: Table) -> Array:
        values = np.column_stack(
            [table.numbers(table.column(c, "network.coordinates")) for c in self.columns]
        )
        if self.spherical:
            hint = "Give longitude first, in degrees, or set network.distance=euclidean"
            table.require(np.abs(values[:, 0]) <= 360, self.columns[0], f"is not a longitude. {hint}")
            table.require(np.abs(values[:, 1]) <= 90, self.columns[1], f"is not a latitude. {hint}")
        return values

    def _among(self, points: Array) -> csr_array:
        size, k = len(points), min(self.k, len(points) - 1)
        check_limit("links", size * k, "network.k times the firms")
        if self.spherical:
            # Chords order pairs of points as great circles do.
            east, north = np.radians(points.T)
            points = np.column_stack(
                [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
            )
        nearest = scipy.spatial.KDTree(points).query(points, k + 1)[1].reshape(size, k + 1)
        # Among firms at one address a firm need not come first in its own list, or be in it at all.
        own = nearest == np.arange(size)[:, None]
        own[~own.any(axis=1), -1] = True
        parts = np.ones(size * k), nearest[~own], np.arange(size + 1) * k
        return scipy.sparse.csr_array(parts, shape=(size, size)).sorted_indices()

    @cached_property
    def _all_links(self) -> csr_array:
        return self._among(self.values)

    def adjacency(self, period: Period | None = None) -> csr_array:
        return self._all_links

    def weights(self, nodes: Array, period: Period | None = None) -> SparseWeights:
        """The nearest among these nodes, so that no firm is short of neighbours."""
        if len(nodes) == len(self.ids):
            return SparseWeights(self._all_links[nodes][:, nodes])
        return SparseWeights(self._among(self.values[nodes]))
