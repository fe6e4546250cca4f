"""One look for every plot. Figures are made without pyplot, so they need no screen and no closing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PALETTE = ("#1f5f8b", "#d1603d", "#3f8f5f", "#8a5fa8", "#c19a1b", "#4aa3b5", "#b5487a", "#6b6b6b")
PRIMARY = PALETTE[0]
ACCENT = PALETTE[1]
MUTED = "#8c8c8c"


def plain_text(text: object) -> str:
    """A user's text as a label: Matplotlib would read dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def new_figure(
    title: str, rows: int = 1, columns: int = 1, size: tuple[float, float] = (7.5, 4.2), **options: Any
) -> tuple[Figure, Any]:
    """A titled figure and its axes; ``options`` go to ``Figure.subplots``."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, dpi=100, layout="constrained")
    figure.suptitle(plain_text(title), fontsize=12, x=0.01, ha="left")
    axes = figure.subplots(rows, columns, **options)
    for panel in figure.axes:
        panel.set_prop_cycle(color=list(PALETTE))
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e6e6e6", linewidth=0.6)
        panel.set_axisbelow(True)
        panel.tick_params(labelsize=9)
    return figure, axes


def draw_fan(
    axes: Any, x: ArrayLike, centre: ArrayLike, bands: Mapping[float, tuple[Any, Any]], color: str = ACCENT
) -> None:
    """A forecast line inside its intervals, given as ``{coverage: (lower, upper)}``."""
    for rank, coverage in enumerate(sorted(bands, reverse=True)):
        shade = 0.15 + 0.1 * rank
        axes.fill_between(
            x, *bands[coverage], color=color, alpha=shade, lw=0, label=f"{coverage:.0%} interval"
        )
    axes.plot(x, centre, color=color, linewidth=1.6, label="forecast")
