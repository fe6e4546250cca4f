"""The picture of a ranking over many data sets."""

from __future__ import annotations

import io

import numpy as np
import pandas as pd

from riskdeck.plotting import new_figure, plain_text

_MODELS, _LABELS = 25, 60


def heat_map(skills: pd.DataFrame) -> bytes:
    """Skill by specification and data set, as a PNG file. A failure is black."""
    from matplotlib import colormaps

    shown = skills.head(_MODELS)
    labels = _without_common_start(list(shown.columns)) if len(shown.columns) <= _LABELS else []
    figure, axes = new_figure("Skill by data set", size=(10, 2.6 + 0.3 * len(shown)))
    reach = float(np.clip(np.nanmax(shown.abs().to_numpy()), 0.01, 1))
    colours = colormaps["RdBu"].with_extremes(bad="black")
    image = axes.imshow(shown, cmap=colours, vmin=-reach, vmax=reach, aspect="auto", interpolation="nearest")
    axes.set_yticks(range(len(shown)), [plain_text(name[:40]) for name in shown.index])
    axes.set_xticks(
        range(len(labels)), [plain_text(label[-30:]) for label in labels], rotation=60, ha="right"
    )
    axes.grid(False)
    figure.colorbar(image, label="skill (black: failed)")
    figure.savefig(png := io.BytesIO(), format="png")
    return png.getvalue()


def _without_common_start(labels: list[str]) -> list[str]:
    while all(" " in label for label in labels) and len({label.split(" ")[0] for label in labels}) == 1:
        labels = [label.partition(" ")[2] for label in labels]
    return labels
