"""Asking a task about any fit. A task knows only its own kind, so an average goes member by member."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskdeck.contracts.data import Data
from riskdeck.contracts.fit import Fit
from riskdeck.contracts.mixture import pool
from riskdeck.contracts.predictive import Predictive
from riskdeck.contracts.task import Split, Task
from riskdeck.storage.arrays import Array


def predict_fold(task: Task, fit: Fit, split: Split, rng: np.random.Generator) -> Predictive:
    weights, members = zip(*fit.pooled_fits(), strict=True)
    return pool([task.predict(member, split, rng) for member in members], weights)


def in_sample(
    task: Task, fit: Fit, data: Data, rng: np.random.Generator
) -> tuple[pd.DataFrame, Predictive] | None:
    """``None`` also where the members of an average were fitted on different rows."""
    weights, members = zip(*fit.pooled_fits(), strict=True)
    found = [answer for member in members if (answer := task.in_sample(member, data, rng)) is not None]
    if len(found) < len(members) or not all(truth.equals(found[0][0]) for truth, _ in found[1:]):
        return None
    return found[0][0], pool([predictive for _, predictive in found], weights)


def extra_columns(task: Task, fit: Fit, train: Data, predictive: Predictive) -> dict[str, Array | float]:
    """Of an average: from the pooled distribution, and the weighted mean where they depend on the member."""
    (weight, first), *others = fit.pooled_fits()
    columns = task.extra_columns(first, train, predictive)
    if others:
        parts = [
            (weight, columns),
            *((w, task.extra_columns(other, train, predictive)) for w, other in others),
        ]
        columns = {name: sum(w * part[name] for w, part in parts) for name in columns}
    return columns
