"""Finding covariates that are too good to have been known before the outcome."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskdeck import Array
from riskdeck.metrics import rga
from riskdeck_spatial.firms.data import FirmData

_DECISIVE = 0.98
"""Rank accuracy, which for defaults is the AUC. Whole models of real books seldom reach 0.96."""
_FEWEST = 10
"""Of each outcome, and of rows for each level: with fewer, chance can order them."""
_SAMPLE = 20_000


def decisive_inputs(data: FirmData) -> dict[str, float]:
    """The inputs that alone all but decide the outcome, each with its rank accuracy."""
    rows = np.flatnonzero(data.observed)
    rows = rows[:: 1 + len(rows) // _SAMPLE]
    outcome, coding, found = data.outcome[rows], data.coding, {}
    if len(outcome) - np.unique(outcome, return_counts=True)[1].max() < _FEWEST:
        return {}
    for name, values in zip(coding.inputs, coding.compacted(data.covariates[rows]).T, strict=True):
        if name in coding.levels and len(coding.levels[name]) * _FEWEST <= len(rows):
            values = pd.Series(outcome).groupby(values, dropna=False).transform("mean").to_numpy()
        if (accuracy := _accuracy(outcome, values)) >= _DECISIVE:
            found[name] = accuracy
    return found


def _accuracy(outcome: Array, values: Array) -> float:
    """Either way round, and with missing values at either end: a recovery is recorded for defaults only."""
    ends = (-np.inf, np.inf) if np.isnan(values).any() else (0,)
    return max(0.5 + abs(rga(outcome, np.where(np.isnan(values), end, values)) - 0.5) for end in ends)


def leakage_warnings(data: FirmData) -> tuple[str, ...]:
    return tuple(
        f"{name!r} alone all but decides the outcome (rank accuracy {accuracy:.3f}). If it is recorded after "
        f"the event, it leaks: leave it out with data.exclude=[{name}]."
        for name, accuracy in decisive_inputs(data).items()
    )
