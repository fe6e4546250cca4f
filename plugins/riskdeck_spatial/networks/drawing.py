"""Plots of a network."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy

from riskdeck import Array, InputError
from riskdeck.plotting import ACCENT, MUTED, PRIMARY, new_figure, plain_text
from riskdeck_spatial.networks.base import Network
from riskdeck_spatial.networks.summary import neighbour_counts, power_law

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIRST_RING, _BRANCHES, _MOST_NODES = 14, 4, 120


def degree_plot(network: Network) -> Figure:
    degrees = neighbour_counts(network)
    levels, counts = np.unique(degrees[degrees > 0], return_counts=True)
    at_least = np.cumsum(counts[::-1])[::-1] / counts.sum()
    figure, axes = new_figure("Degree distribution")
    axes.loglog(levels, at_least, "o", markersize=4, color=PRIMARY, label="linked firms")
    law = power_law(degrees)
    if not np.isnan(law.exponent):
        tail = levels >= law.start
        line = scipy.special.zeta(law.exponent, levels[tail])
        label = f"power law, exponent {law.exponent:.2f}"
        axes.plot(levels[tail], line * at_least[tail][0] / line[0], color=ACCENT, label=label)
    axes.set(xlabel="neighbours", ylabel="share of firms with at least so many")
    axes.legend(frameon=False)
    return figure


def ego_plot(network: Network, firm: str, radius: int, marked: Array) -> Figure:
    """Rings around the firm. Where there are too many neighbours to read, the strongest links are kept."""
    import networkx

    centre = int(network.positions(np.array([firm], dtype=object))[0])
    if centre < 0:
        raise InputError(f"The network has no firm {firm!r}.")
    weights = network.weights(np.arange(len(network.ids)))

    def links_of(node: int) -> tuple[Array, Array]:
        mark = np.zeros(weights.size)
        mark[node] = 1
        return weights.lead(weights.totals * mark), weights.totals * weights.lag(mark)

    # Each node owns a wedge of the circle, which its own neighbours share out on the next ring.
    wedges, places = {centre: (0.0, 2 * np.pi)}, {centre: (0.0, 0.0)}
    ring, trimmed = [centre], False
    for distance in range(1, radius + 1):
        parents, ring = ring, []
        for parent in parents:
            strength = np.add(*links_of(parent))
            strength[list(places)] = 0
            found = int((strength > 0).sum())
            shown = min(found, _FIRST_RING if distance == 1 else _BRANCHES, _MOST_NODES - len(places))
            trimmed |= shown < found
            start, width = wedges[parent]
            for rank, node in enumerate(np.argsort(-strength, kind="stable")[:shown].tolist()):
                wedges[node] = (start + rank * width / shown, width / shown)
                angle = start + (rank + 0.5) * width / shown
                places[node] = (distance * np.cos(angle), distance * np.sin(angle))
                ring.append(node)
    nodes = np.array(list(places))
    graph = networkx.DiGraph()
    graph.add_nodes_from(places)
    for node in places:
        graph.add_edges_from((node, other) for other in nodes[links_of(node)[0][nodes] > 0].tolist())

    figure, axes = new_figure(f"Around firm {firm}" + (": strongest links" if trimmed else ""), size=(7, 6.5))
    networkx.draw_networkx_edges(graph, places, ax=axes, edge_color=MUTED, width=0.5, alpha=0.6, node_size=90)
    points, stands_out = np.array(list(places.values())), np.isin(nodes, network.positions(marked))
    sizes = np.where(nodes == centre, 220, 60)
    for chosen, color, label in ((~stands_out, PRIMARY, "firm"), (stands_out, ACCENT, "in default")):
        if chosen.any():
            axes.scatter(*points[chosen].T, s=sizes[chosen], color=color, label=label, zorder=3)
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
    for node, point in zip(nodes[: _FIRST_RING + 1], points, strict=False):
        name = plain_text(network.ids[node])
        axes.annotate(name, point, (0, 9), textcoords="offset points", ha="center", fontsize=8, bbox=backing)
    figure.legend(
        frameon=False, loc="outside lower center", ncols=2, title="Arrows point to whom a firm depends on"
    )
    axes.set_aspect("equal")
    axes.set_axis_off()
    return figure
