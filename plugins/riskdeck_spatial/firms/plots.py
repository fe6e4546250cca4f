"""ROC, capture and calibration plots, in sample and out of sample."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskdeck import Array, Evaluation
from riskdeck.metrics import auc, events_of
from riskdeck.plotting import ACCENT, MUTED, PRIMARY, new_figure, plain_text
from riskdeck_spatial.firms.metrics import roc_curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SQUARE = (5.6, 5.0)
_MOST_POINTS = 1000
_GROUPS = 10


def _samples(evaluation: Evaluation) -> Iterator[tuple[pd.DataFrame, str, str]]:
    if evaluation.fitted is not None:
        yield evaluation.fitted, "in sample", PRIMARY
    if evaluation.predictions is not None:
        yield evaluation.predictions, "backtest", ACCENT


def curve_points(events: Array, scores: Array) -> tuple[Array, Array]:
    """The ROC curve from the origin, with few enough points to draw."""
    _, false_rate, true_rate = roc_curve(events, scores)
    shown = np.unique(np.linspace(0, len(true_rate) - 1, _MOST_POINTS).round().astype(int))
    return np.r_[0, false_rate[shown]], np.r_[0, true_rate[shown]]


def ranking_plots(evaluation: Evaluation) -> dict[str, Figure]:
    """None where the predictions do not hold both defaults and survivors."""
    samples = [sample for sample in _samples(evaluation) if set(np.unique(events_of(sample[0]))) == {0, 1}]
    if not samples:
        return {}
    roc, roc_axes = new_figure(f"ROC curve: {evaluation.model.name}", size=_SQUARE)
    capture, capture_axes = new_figure(f"Defaults captured: {evaluation.model.name}", size=_SQUARE)
    for table, label, color in samples:
        events, scores = events_of(table), table["prediction"].to_numpy()
        false_rate, true_rate = curve_points(events, scores)
        pooled = " with periods pooled" * ("period" in table and table["period"].nunique() > 1)
        area = f"AUC {auc(events, scores):.3f}{pooled}"
        roc_axes.plot(false_rate, true_rate, color=color, label=f"{label}, {area}")
        flagged = scores >= table["threshold"].to_numpy()
        roc_axes.plot(flagged[events == 0].mean(), flagged[events == 1].mean(), "o", color=color)
        rate = events.mean()
        capture_axes.plot(rate * true_rate + (1 - rate) * false_rate, true_rate, color=color, label=label)
    roc_axes.plot([], [], "o", color=MUTED, label="at the training threshold")
    capture_axes.plot([0, rate, 1], [0, 1, 1], color=MUTED, linewidth=0.8, label="perfect ranking")
    roc_axes.set(xlabel="share of survivors flagged", ylabel="share of defaults flagged")
    capture_axes.set(xlabel="share of firms inspected, riskiest first", ylabel="share of defaults found")
    for axes in (roc_axes, capture_axes):
        axes.plot([0, 1], [0, 1], color=MUTED, linestyle=":", linewidth=0.8)
        axes.legend(frameon=False, loc="lower right")
    return {"roc": roc, "capture": capture}


def calibration_plot(evaluation: Evaluation, outcome: str) -> Figure:
    """Mean outcomes by tenth of the predictions, with 95% intervals that take the rows as independent."""
    figure, axes = new_figure(f"Calibration: {evaluation.model.name}", size=_SQUARE)
    for table, label, color in _samples(evaluation):
        cuts = np.unique(np.quantile(table["prediction"], np.arange(1, _GROUPS) / _GROUPS))
        groups = table[["prediction", "observed"]].groupby(np.searchsorted(cuts, table["prediction"]))
        means, margin = groups.mean(), 1.96 * groups["observed"].sem().fillna(0)
        axes.errorbar(
            means["prediction"],
            means["observed"],
            margin,
            fmt="o",
            markersize=4,
            lw=1,
            color=color,
            label=label,
        )
    ends = min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1])
    axes.plot(ends, ends, color=MUTED, linestyle=":", linewidth=0.8)
    axes.set(xlabel=f"predicted {outcome}", ylabel=f"observed {outcome}", xlim=ends, ylim=ends)
    axes.legend(frameon=False, loc="upper left")
    return figure


def importance_plot(importance: pd.Series) -> Figure:
    shown = importance.head(15)[::-1]
    figure, axes = new_figure("Importance", size=(7.5, 1.4 + 0.25 * len(shown)))
    axes.barh(range(len(shown)), shown.to_numpy())
    axes.set_yticks(range(len(shown)), [plain_text(name[:45]) for name in shown.index])
    axes.set_xlabel("mean size of the contribution to a firm's log odds or rating")
    return figure
