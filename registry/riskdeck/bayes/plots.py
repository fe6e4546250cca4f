"""Trace and rank plots of scalar parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from riskdeck.plotting import MUTED, new_figure, plain_text
from riskdeck.storage.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = 3
_TRACE_POINTS = 500
_RANK_BINS = 20


def trace_plot(scalars: Mapping[str, Array], diverging: Array | None) -> Figure:
    marked = diverging is not None and diverging.any()
    title = "Trace of each chain" + (" (black ticks: divergences)" if marked else "")
    figure, panels = _panels(title, list(scalars), "draw")
    for axes, values in zip(panels, scalars.values(), strict=True):
        shown = np.arange(0, values.shape[1], math.ceil(values.shape[1] / _TRACE_POINTS))
        axes.plot(shown, values[:, shown].T, linewidth=0.5, alpha=0.7)
        if diverging is not None and marked:
            draws = np.nonzero(diverging)[1]
            axes.plot(draws, np.full(len(draws), values.min()), "|", color="black")
    return figure


def rank_plot(scalars: Mapping[str, Array]) -> Figure:
    figure, panels = _panels("Ranks of each chain among all draws (flat when mixed)", list(scalars), "rank")
    edges = np.linspace(0, 1, _RANK_BINS + 1)
    for axes, values in zip(panels, scalars.values(), strict=True):
        ranks = (scipy.stats.rankdata(values).reshape(values.shape) - 0.5) / values.size
        for row, chain in enumerate(ranks):
            density = np.histogram(chain, edges, density=True)[0]
            bars = axes.stairs(row + density / 2, edges, baseline=row, fill=True, alpha=0.8)
            bars.set_linewidth(0)
            axes.axhline(row + 0.5, color=MUTED, linewidth=0.6, linestyle="--")
        axes.set_yticks(np.arange(len(ranks)) + 0.25, [f"chain {row}" for row in range(len(ranks))])
        axes.grid(False)
    return figure


def _panels(title: str, names: list[str], x_label: str) -> tuple[Figure, list[Any]]:
    columns = min(_COLUMNS, len(names))
    rows = math.ceil(len(names) / columns)
    figure, grid = new_figure(title, rows, columns, size=(9.0, 0.8 + 1.8 * rows), squeeze=False)
    panels = list(grid.flat)
    for axes, name in zip(panels, names, strict=False):
        axes.set_title(plain_text(name), fontsize=10)
    for axes in panels[len(names) - columns : len(names)]:
        axes.set_xlabel(x_label, fontsize=9)
    for axes in panels[len(names) :]:
        axes.remove()
    return figure, panels[: len(names)]
