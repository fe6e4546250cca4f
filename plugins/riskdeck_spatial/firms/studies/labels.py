"""What both studies need to label and tabulate their runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from riskdeck import Evaluation, Model
from riskdeck_spatial.default.models.spatial_logit import SpatialLogit


def by_label(runs: Sequence[Evaluation]) -> dict[str, Evaluation]:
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


def metric_table(runs: Mapping[str, Evaluation], keys: Mapping[str, str]) -> pd.DataFrame:
    """A row a run, with a column for each heading in ``keys`` that some run has."""
    rows = [{heading: run.metrics.get(key, np.nan) for heading, key in keys.items()} for run in runs.values()]
    return pd.DataFrame(rows, index=pd.Index(list(runs), name="model")).dropna(axis="columns", how="all")


def unconverged_notes(runs: Mapping[str, Evaluation]) -> list[str]:
    return [f"{label} did not converge." for label, run in runs.items() if not run.fit.converged]
