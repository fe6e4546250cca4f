"""The analyses of the studies ``spatial_logit`` and ``network_zscore``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskdeck import Evaluation, Findings, Model, Source, read_table
from riskdeck.metrics import events_of
from riskdeck.plotting import MUTED, new_figure
from riskdeck_spatial.models.spatial_logit import SpatialLogit
from riskdeck_spatial.plots import curve_points
from riskdeck_spatial.sources import Firms

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAPER_RATIOS = ("ratio012", "ratio018", "ratio027")
_PAPER_FIRMS = 1185
_TABLE_4_7 = ("r2", "auc", "tpr", "fpr", "accuracy", "precision", "f_score", "threshold")


def with_paper_ratios(source: Source) -> list[Source]:
    """The paper's file gets the paper's three ratios, unless the user chose others."""
    if isinstance(source, Firms) and source.covariates is None:
        table = read_table(source.path, source.read)
        if all(map(table.find, _PAPER_RATIOS)):
            return [replace(source, covariates=_PAPER_RATIOS)]
    return [source]


def _by_label(runs: Sequence[Evaluation]) -> dict[str, Evaluation]:
    """Runs that the user's overrides leave with one label are numbered."""
    labelled: dict[str, Evaluation] = {}
    for run in runs:
        label, number = _label(run.model), 1
        while (unique := label if number == 1 else f"{label} ({number})") in labelled:
            number += 1
        labelled[unique] = run
    return labelled


def _label(model: Model) -> str:
    if isinstance(model, SpatialLogit):
        return "spatial" + ", Ω = I" * (model.first_step == "identity") + ", scaled" * model.heteroskedastic
    order = getattr(model, "instrument_order", None)
    return model.name if order is None else f"{model.name}-{order}"


def _metrics(runs: Mapping[str, Evaluation], keys: Mapping[str, str]) -> pd.DataFrame:
    """A row a run, with a column for each heading in ``keys`` that some run has."""
    rows = [{heading: run.metrics.get(key, np.nan) for heading, key in keys.items()} for run in runs.values()]
    return pd.DataFrame(rows, index=pd.Index(list(runs), name="model")).dropna(axis="columns", how="all")


def _unconverged(runs: Mapping[str, Evaluation]) -> list[str]:
    return [f"{label} did not converge." for label, run in runs.items() if not run.fit.converged]


def spatial_logit_findings(runs: Sequence[Evaluation], published: Mapping[str, Any]) -> Findings:
    if not runs:
        return Findings()
    labelled, data = _by_label(runs), runs[0].data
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
    accuracy = _metrics(labelled, keys)
    accuracy.insert(
        0, "published AUC", [published["auc"].get(run.model.name, np.nan) for run in labelled.values()]
    )
    notes = [
        "The paper's AUC is in sample. Its estimates have Ω = I in the first step and σ = 1, and come from a "
        "search that stopped short of the minimum, so no converged fit repeats them exactly.",
        *_unconverged(labelled),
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


def network_zscore_findings(runs: Sequence[Evaluation], published: Mapping[str, Any]) -> Findings:
    if not runs:
        return Findings()
    labelled = _by_label(runs)
    spatial = {name: f"estimate.{name}" for name in ("rho", "lambda")}
    tables = {
        "In sample": _metrics(
            labelled, spatial | {"pseudo_r2": "fit.pseudo_r2"} | {n: f"train.{n}" for n in _TABLE_4_7}
        ),
        "Out of sample": _metrics(labelled, {name: f"test.{name}" for name in ("rmse", *_TABLE_4_7)}),
        "Published, on other data": pd.DataFrame(published["table"], index=published["models"]).rename_axis(
            "model"
        ),
    }
    for label, run in labelled.items():
        if (tests := getattr(run.fit, "diagnostics", None)) is not None:
            tables[f"Tests on the residuals of {label}"] = tests
    notes = [
        "The published figures describe other data: 51,023 Italian firms of one bank, in sample.",
        "The thesis counts survivors as the positive class in its precision, recall and F-score, and gives "
        "its threshold in standard deviations. Here defaults are positive, tpr is the recall, and the "
        "threshold is a rating.",
        "pseudo_r2 uses the neighbours' observed ratings, as the thesis's R² does. All else uses covariates.",
        *_unconverged(labelled),
    ]
    return Findings(tables={title: table for title, table in tables.items() if not table.empty}, notes=notes)
