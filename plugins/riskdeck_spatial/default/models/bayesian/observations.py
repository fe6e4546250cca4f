"""Firm data as the samplers see it: rows with an outcome, on the nodes of a symmetric graph."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from riskdeck import Array, InputError
from riskdeck_spatial.default.models.bayesian.field import CarGraph
from riskdeck_spatial.firms.data import FirmData
from riskdeck_spatial.firms.models.preparation import Preparation
from riskdeck_spatial.networks.base import Network


def symmetric_graph(network: Network, weight_unit: float | None) -> CarGraph:
    """Links in either direction: as 1, or with a ``weight_unit`` as the sum of both weights in that unit."""
    directed = network.adjacency()
    weights = (directed + directed.T).tocsr().astype(float)
    weights.eliminate_zeros()
    weights.sort_indices()
    return CarGraph(weights.sign() if weight_unit is None else weights / weight_unit)


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """The rows are in order of period."""

    outcome: Array
    preparation: Preparation
    covariates: Array
    """Prepared, with no constant."""
    period: Array
    node: Array
    """Each row's position in ``graph`` and ``ids``."""
    graph: CarGraph
    ids: Array
    group: Array
    """Nodes are in order of this number, which no two neighbours share."""
    weight_unit: float | None

    @classmethod
    def of(cls, data: FirmData, preparation: Preparation, weighted: bool) -> Observations:
        """Components of the network with no outcome are left out, which changes no posterior."""
        network, rows = data.required_network(), data.observed
        graph = symmetric_graph(network, 1.0 if weighted else None)
        components = scipy.sparse.csgraph.connected_components(graph.weights, directed=False)[1]
        kept = np.isin(components, components[data.nodes[rows]])
        if not graph.linked[kept].any():
            raise InputError(
                f"{data.label}: no firm with an outcome has a link. "
                "Check that the network's ids are those of the firms."
            )
        colours = graph.colours()
        order = np.flatnonzero(kept)[np.argsort(colours[kept], kind="stable")]
        graph, positions = graph.reordered(order), np.full(graph.size, -1)
        positions[order] = np.arange(len(order))
        # The average link weighs 1, so that the prior on τ means the same in any currency.
        unit = float(graph.weights.data.mean()) if weighted else None
        return cls(
            outcome=data.outcome[rows],
            preparation=preparation,
            covariates=preparation.apply(data.covariates[rows]),
            period=data.period[rows],
            node=positions[data.nodes[rows]],
            graph=graph if unit is None else CarGraph(graph.weights / unit),
            ids=network.ids[order],
            group=colours[order],
            weight_unit=unit,
        )

    @property
    def signs(self) -> Array:
        return 2 * self.outcome - 1
