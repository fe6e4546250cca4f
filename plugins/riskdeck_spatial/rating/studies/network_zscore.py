"""The study ``network_zscore``: Table 4.7 of Novokreshchenova (2018)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from riskdeck import Evaluation, Findings
from riskdeck_spatial.firms.studies.labels import by_label, metric_table, unconverged_notes

_TABLE_4_7 = ("r2", "auc", "tpr", "fpr", "accuracy", "precision", "f_score", "threshold")


def network_zscore_findings(runs: Sequence[Evaluation], published: Mapping[str, Any]) -> Findings:
    if not runs:
        return Findings()
    labelled = by_label(runs)
    spatial = {name: f"estimate.{name}" for name in ("rho", "lambda")}
    tables = {
        "In sample": metric_table(
            labelled, spatial | {"pseudo_r2": "fit.pseudo_r2"} | {n: f"train.{n}" for n in _TABLE_4_7}
        ),
        "Out of sample": metric_table(labelled, {name: f"test.{name}" for name in ("rmse", *_TABLE_4_7)}),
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
        *unconverged_notes(labelled),
    ]
    return Findings(tables={title: table for title, table in tables.items() if not table.empty}, notes=notes)
