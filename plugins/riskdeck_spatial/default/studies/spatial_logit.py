"""The study ``spatial_logit``: the firms of Agosto, Giudici and Leach (2019), ours beside their figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskdeck import Evaluation, Findings, Source, read_table
from riskdeck.metrics import events_of
from riskdeck.plotting import MUTED, new_figure
from riskdeck_spatial.default.sources import Firms
from riskdeck_spatial.firms.plots import curve_points
from riskdeck_spatial.firms.studies.labels import by_label, metric_table, unconverged_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAPER_RATIOS = ("ratio012", "ratio018", "ratio027")
_PAPER_FIRMS = 1185


def with_paper_ratios(source: Source) -> list[Source]:
    """The paper's file gets the paper's three ratios, unless the user chose others."""
    if isinstance(source, Firms) and source.covariates is None:
        table = read_table(source.path, source.read)
        if all(map(table.find, _PAPER_RATIOS)):
            return [replace(source, covariates=_PAPER_RATIOS)]
    return [source]


def spatial_logit_findings(runs: Sequence[Evaluation], published: Mapping[str, Any]) -> Findings:
    if not runs:
        return Findings()
    labelled, data = by_label(runs), runs[0].data
    names = tuple(name.casefold() for name in getattr(data, "names", ()))
    same_firms = names == _PAPER_RATIOS and runs[0].metrics.get("fit.nobs") == _PAPER_FIRMS
    columns = {
        label: run.fit.estimates.apply(lambda row: f"{row['estimate']:.3f} ({row['se']:.3f})", axis="columns")
        for label, run in labelled.items()
    }
    columns["published"] = pd.Series(
        {name: f"{value:.2f} ({se:.2f})" for name, (value, se) in published["estimates"].items()}
    )
    estimates = pd.concat(columns, axis="columns").fillna("").rename_axis("parameter")
    if not same_firms:
        estimates = estimates[(estimates.drop(columns="published") != "").any(axis="columns")]
        estimates["published"] = estimates["published"].where(estimates.index == "rho", "")
    keys = {
        "AUC in sample": "train.auc",
        "AUC out of sample": "test.auc",
        "log score out of sample": "test.log_score",
        "J p-value": "fit.j_p_value",
    }
    accuracy = metric_table(labelled, keys)
    accuracy.insert(
        0, "published AUC", [published["auc"].get(run.model.name, np.nan) for run in labelled.values()]
    )
    notes = [
        "The paper's AUC is in sample. Its estimates have Ω = I in the first step and σ = 1, and come from a "
        "search that stopped short of the minimum, so no converged fit repeats them exactly.",
        *unconverged_notes(labelled),
    ]
    if not same_firms:
        notes.insert(
            0, "The published figures describe other data: 1,185 Italian firms and three of their ratios."
        )
    return Findings(
        tables={"Estimates (standard errors)": estimates, "Accuracy": accuracy},
        plots={"roc": _roc_plot(labelled)},
        notes=notes,
    )


def _roc_plot(runs: Mapping[str, Evaluation]) -> Figure:
    figure, panels = new_figure("ROC curves", 1, 2, size=(9, 4.4), sharey=True)
    for axes, title, part in zip(
        panels, ("in sample", "out of sample"), ("fitted", "predictions"), strict=True
    ):
        for label, run in runs.items():
            if (table := getattr(run, part)) is not None:
                axes.plot(
                    *curve_points(events_of(table), table["prediction"].to_numpy()), lw=1.2, label=label
                )
        axes.plot([0, 1], [0, 1], color=MUTED, linestyle=":", linewidth=0.8)
        axes.set(title=title, xlabel="share of survivors flagged")
    panels[0].set(ylabel="share of defaults flagged")
    panels[0].legend(frameon=False, loc="lower right")
    return figure
