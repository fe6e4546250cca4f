"""Networks given link by link: edge lists, payments and networkx graphs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from riskdeck import Array, InputError, Timeline, check_limit
from riskdeck_spatial.networks.base import Network, Period, text_ids
from riskdeck_spatial.networks.weights import reciprocal

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, kw_only=True, eq=False)
class LinkNetwork(Network):
    """Sparse links, in one layer or in a layer for each period.

    Parameters
    ----------
    layers : tuple of Any
        The sparse matrices of link weights.
    periods : Index, optional
        The period of each layer, where links are dated.
    per_period : bool
        Whether a period's rows see that period's layer, rather than the sum of all layers.

    Examples
    --------
    >>> network = LinkNetwork.from_links(["a", "a"], ["b", "c"], [3.0, 1.0])
    >>> network.adjacency().toarray()[0].tolist()
    [0.0, 3.0, 1.0]
    """

    layers: tuple[Any, ...]
    periods: pd.Index | None = None
    per_period: bool = False

    @classmethod
    def from_links(
        cls,
        source: ArrayLike,
        target: ArrayLike,
        weight: ArrayLike | None = None,
        *,
        ids: ArrayLike = (),
        periods: pd.Index | None = None,
        symmetric: bool = False,
    ) -> Self:
        """The source's row holds the target. ``ids`` adds nodes, and ``periods`` dates each link.

        Self-links and links of weight 0 are left out. Repeated links add up their weights, or count once
        where there are none. ``symmetric`` gives both directions the larger of their weights.
        """
        ends = [np.asarray(part, dtype=object) for part in (source, target, ids)]
        links = len(ends[0])
        check_limit("links", links, "The network")
        codes, distinct = pd.factorize(np.concatenate(ends))
        order, nodes = pd.factorize(text_ids(distinct), sort=True)
        rows, columns = order[codes[:links]], order[codes[links : 2 * links]]
        values = np.ones(links) if weight is None else np.asarray(weight, dtype=float)
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("The weights of links must be finite and not negative.")
        layer, dates = (np.zeros(links, int), None) if periods is None else periods.factorize(sort=True)
        own, empty = rows == columns, (values == 0) & (rows != columns)
        kept = np.flatnonzero(~own & ~empty)
        # Repeated links are summed in order of weight, so that not even rounding depends on row order.
        kept = kept[np.lexsort((values[kept], layer[kept]))]
        cuts = np.searchsorted(layer[kept], np.arange(1, 1 if dates is None else len(dates)))
        layers = [
            _summed(rows[part], columns[part], values[part], len(nodes)) for part in np.split(kept, cuts)
        ]
        repeated = len(kept) - sum(matrix.nnz for matrix in layers)
        counts = {
            "Self-links, left out": int(own.sum()),
            "Links of weight 0, left out": int(empty.sum()),
            f"Repeated links, {'counted once' if weight is None else 'added up'}": repeated,
        }
        if weight is None:
            layers = [matrix.sign() for matrix in layers]
        if symmetric:
            layers = [matrix.maximum(matrix.T).tocsr() for matrix in layers]
        notes = tuple(f"{what}: {count:,}." for what, count in counts.items() if count)
        return cls(ids=nodes, layers=tuple(layers), periods=dates, notes=notes)

    @classmethod
    def from_adjacency(cls, adjacency: Any, ids: ArrayLike) -> Self:
        """From a square sparse matrix whose rows and columns are in the order of ``ids``."""
        names, links = text_ids(np.asarray(ids)), scipy.sparse.coo_array(adjacency)
        if links.shape != (len(names), len(names)) or len(set(names)) < len(names):
            raise InputError(
                f"A matrix of shape {links.shape} needs one distinct id for each row and column."
            )
        return cls.from_links(names[links.row], names[links.col], links.data, ids=names)

    @classmethod
    def from_networkx(cls, graph: Any, weight: str = "weight") -> Self:
        """From a networkx graph, whose nodes become text. An undirected edge links both ways."""
        edges = list(graph.edges(data=weight))
        weighted = any(value is not None for *_, value in edges)
        return cls.from_links(
            text_ids(edge[0] for edge in edges),
            text_ids(edge[1] for edge in edges),
            [1.0 if value is None else value for *_, value in edges] if weighted else None,
            ids=text_ids(graph.nodes),
            symmetric=not graph.is_directed(),
        )

    def as_shares(self, threshold: float = 0.0) -> Self:
        """Each layer's weights as shares of their row, after leaving out those below ``threshold``."""
        layers, small = [], 0
        for layer in self.layers:
            kept = layer.multiply(layer >= threshold).tocsr() if threshold > 0 else layer
            small += layer.nnz - kept.nnz
            layers.append((scipy.sparse.diags_array(reciprocal(kept.sum(axis=1))) @ kept).tocsr())
        notes = (f"Links below the threshold of {threshold:g}, left out: {small:,}.",) if small else ()
        return replace(self, layers=tuple(layers), notes=self.notes + notes)

    @cached_property
    def _total(self) -> csr_array:
        return sum(self.layers[1:], self.layers[0]) if self.layers else self._no_links()

    def _no_links(self) -> csr_array:
        return scipy.sparse.csr_array((len(self.ids), len(self.ids)))

    def layer(self, period: Period | None) -> int:
        """The latest layer that has begun by ``period``, or −1 before the first."""
        if not self.per_period or period is None or self.periods is None or not self.layers:
            return 0
        now = Timeline(period)
        return int((now.spans(self.periods)[0] <= now.ordinal).sum()) - 1

    def adjacency(self, period: Period | None = None) -> csr_array:
        if not self.per_period or period is None or not self.layers:
            return self._total
        layer = self.layer(period)
        return self.layers[layer] if layer >= 0 else self._no_links()

    def known_at(self, period: Period, ids: Array) -> Self:
        known = self
        if self.periods is not None and self.layers:
            ended = int((Timeline(period).positions(self.periods) <= 0).sum())
            known = replace(self, layers=self.layers[:ended], periods=self.periods[:ended])
        named = known._total.sum(axis=0) + known._total.sum(axis=1) > 0
        named[self.positions(ids)] = True
        return known if named.all() else known._on_nodes(self.ids[named])

    def joined(self, ids: Array) -> Self:
        absent = ids[self.positions(ids) < 0]
        return self._on_nodes(np.sort(np.concatenate([self.ids, absent]))) if len(absent) else self

    def _on_nodes(self, ids: Array) -> Self:
        """The same links among other nodes, which must include every end of a link."""
        moved = pd.Index(ids, dtype=object).get_indexer(self._index)
        parts = (layer.tocoo() for layer in self.layers)
        layers = tuple(_summed(moved[part.row], moved[part.col], part.data, len(ids)) for part in parts)
        return replace(self, ids=ids, layers=layers)

    def updated(self, newer: Network) -> Self:
        if not isinstance(newer, LinkNetwork):
            raise InputError("The fit's network is a list of links: use network=edges or network=payments.")
        old = self.joined(newer.ids)
        new = newer._on_nodes(old.ids)
        if old.periods is not None and new.periods is not None and old.periods.dtype == new.periods.dtype:
            dated = dict(zip(old.periods, old.layers, strict=True))
            for period, layer in zip(new.periods, new.layers, strict=True):
                dated[period] = _overlaid(dated[period], layer) if period in dated else layer
            periods = old.periods.union(new.periods)
            return replace(old, layers=tuple(dated[period] for period in periods), periods=periods)
        current = old.layers[-1] if old.per_period and old.layers else old._total
        return replace(old, layers=(_overlaid(current, new._total),), periods=None, per_period=False)


def _summed(rows: Array, columns: Array, values: Array, size: int) -> csr_array:
    cells, cell_of = np.unique(rows.astype(np.int64) * size + columns, return_inverse=True)
    totals = np.bincount(cell_of, weights=values, minlength=len(cells)).astype(float)
    at = tuple(part.astype(np.int32) for part in np.divmod(cells, max(size, 1)))
    return scipy.sparse.csr_array((totals, at), shape=(size, size))


def _overlaid(old: csr_array, new: csr_array) -> csr_array:
    return (old - old.multiply(new.sign()) + new).tocsr()
