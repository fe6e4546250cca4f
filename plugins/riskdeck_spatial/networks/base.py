"""What every network of firms offers, however it is stored."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Storable, Table
from riskdeck_spatial.networks.weights import SparseWeights, Weights

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Period: TypeAlias = pd.Period | int


def text_ids(ids: Iterable[Any]) -> Array:
    return np.array([str(name) for name in ids], dtype=object)


@dataclass(frozen=True, kw_only=True, eq=False)
class Network(Storable, ABC):
    """Directed, weighted links between nodes that are known by id. A firm's row holds those it depends on."""

    ids: Array
    """The nodes, as text. Once joined to a table: its firms, and any others that a link names."""
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def is_sparse(self) -> bool:
        """Whether ``adjacency`` exists: an input-output network links nearly every pair of firms."""
        return True

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.ids, dtype=object)

    def positions(self, ids: Array) -> Array:
        """Where each id stands among the nodes, or −1."""
        return self._index.get_indexer(pd.Index(ids, dtype=object))

    @abstractmethod
    def adjacency(self, period: Period | None = None) -> csr_array:
        """Raw weights in the order of ``ids``, with an empty diagonal: of one period, or of all together."""

    def weights(self, nodes: Array, period: Period | None = None) -> Weights:
        """W among the nodes at these positions: links to other nodes are left out, and rows sum to 1."""
        return SparseWeights(self.adjacency(period)[nodes][:, nodes])

    def layer(self, period: Period | None) -> int:
        """A number that is equal for periods with the same links."""
        return 0

    @abstractmethod
    def known_at(self, period: Period, ids: Array) -> Self:
        """The network as it was known at the end of ``period``, when the firms ``ids`` had been seen."""

    @abstractmethod
    def joined(self, ids: Array) -> Self:
        """The network with a node for each of a table's firms."""

    @abstractmethod
    def updated(self, newer: Network) -> Self:
        """The network with the nodes and links of a newer one of its kind, which win any clash."""

    def read_nodes(self, table: Table, rows: Array, ids: Array) -> Network | None:
        """For a network built from firms' own columns: one of the firms ``ids`` in these rows of a table."""
        return None

    def node_columns(self, ids: Array) -> dict[str, Array]:
        """The columns that ``read_nodes`` reads."""
        return {}

    def components(self) -> Array:
        """For each node, a number that it shares with those it is connected to, in either direction."""
        return scipy.sparse.csgraph.connected_components(self.adjacency(), directed=False)[1]

    def centrality(self) -> pd.DataFrame:
        """Each node's degrees, and its eigenvector, hub and authority centrality, the largest scaled to 1."""
        from riskdeck_spatial.networks.summary import centrality

        return centrality(self)

    def summary(self) -> dict[str, float]:
        """Counts of nodes, links and components, degrees, and the exponent of their power law."""
        from riskdeck_spatial.networks.summary import structure

        return structure(self)

    def ego_plot(self, firm: str, radius: int = 2, marked: Iterable[str] = ()) -> Any:
        """A figure of the firms within ``radius`` links of ``firm``. Those in ``marked`` stand out."""
        from riskdeck_spatial.networks.drawing import ego_plot

        return ego_plot(self, str(firm), radius, text_ids(marked))
