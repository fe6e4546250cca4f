"""Repeating a run from its record, and finding what has changed since."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskdeck.errors import InputError
from riskdeck.evaluation import evaluate
from riskdeck.limits import cap_threads
from riskdeck.runs.records import RunRecord
from riskdeck.runs.versions import all_versions
from riskdeck.tracking.files import read_predictions, read_record
from riskdeck.tracking.project import check_data_changes, load_in, project_folder, recorded_spec
from riskdeck.tracking.store import Store

TOLERANCE = 1e-9
"""Relative. A smaller difference is rounding."""


@dataclass(frozen=True)
class Rerun:
    data_hashes: tuple[str, str]
    """Then and now."""
    versions: pd.DataFrame
    """Those that changed."""
    metrics: pd.DataFrame
    """Those that differ, times aside."""
    compared: int
    predictions: str | None
    """How the backtest's predictions differ, if they do."""
    folder: Path
    """Where relative paths were looked up."""

    @property
    def reading_may_differ(self) -> bool:
        """Whether another release of riskdeck or of a plugin may hash the same file differently."""
        return any(name.startswith("plugin ") for name in self.versions["package"])


def rerun(store: Store, run: RunRecord, changes: Mapping[str, Any]) -> Rerun:
    """``changes`` amend the recorded configuration, as when the data file has moved. Nothing is logged."""
    if "model" not in run.params:
        raise InputError(f"Run {run.run_id} is not one model's run. `riskdeck compare` lists those.")
    check_data_changes(changes)
    record = read_record(store, run)
    spec, folder = recorded_spec(record, changes), project_folder(store, record)
    cap_threads(1)
    data = load_in(folder, spec.source)
    then, predictions = record.get("metrics", {}), read_predictions(store, run)
    # In its sweep, the run was scored only on the rows that its rivals had too.
    scored = predictions if then.get("test.unscored") else None
    now = evaluate(spec.model, data, spec.backtest, spec.seed, scored=scored)
    # A metric that was added since the run is no difference in its results.
    keys = [key for key in then or now.metrics if not key.startswith("time.")]
    pairs = [(key, then.get(key, math.nan), now.metrics.get(key, math.nan)) for key in keys]
    differing = [
        (key, old, new, new - old)
        for key, old, new in pairs
        if not math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=1e-12)
    ]
    old_versions, new_versions = record["versions"], all_versions()
    versions = [
        (name, old_versions.get(name), new_versions.get(name)) for name in old_versions | new_versions
    ]
    return Rerun(
        (record["data"]["hash"], data.content_hash()),
        pd.DataFrame([row for row in versions if row[1] != row[2]], columns=["package", "then", "now"]),
        pd.DataFrame(differing, columns=["metric", "then", "now", "change"]),
        len(keys),
        _prediction_change(predictions, now.predictions),
        folder,
    )


def _prediction_change(then: pd.DataFrame | None, now: pd.DataFrame | None) -> str | None:
    old, new = (np.empty(0) if table is None else table["prediction"].to_numpy() for table in (then, now))
    if len(old) != len(new):
        return f"The backtest had {len(old)} predictions and now has {len(new)}."
    changed = ~np.isclose(old, new, rtol=TOLERANCE, atol=1e-12)
    if not changed.any():
        return None
    return (
        f"{changed.sum()} of {len(old)} backtest predictions differ, by up to {np.abs(new - old).max():.3g}."
    )
