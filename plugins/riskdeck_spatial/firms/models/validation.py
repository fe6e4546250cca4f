"""Folds inside the training data, for choosing a penalty or stopping a search."""

from __future__ import annotations

import numpy as np

from riskdeck import Array, stratified_folds
from riskdeck_spatial.firms.data import FirmData

_FOLDS = 5
LARGE = 50_000
"""From so many rows on, one fold is a precise enough test."""


def inner_folds(data: FirmData, rng: np.random.Generator) -> list[tuple[Array, Array]]:
    """Training and validation positions among the rows with an outcome. A firm's rows stay together."""
    _, firm = np.unique(data.firm[data.observed], return_inverse=True)
    worst = np.full(firm.max() + 1, -np.inf)
    np.maximum.at(worst, firm, data.outcome[data.observed])
    if len(worst) < _FOLDS:
        firm, worst = np.arange(len(firm)), data.outcome[data.observed]
    folds, large = [], len(firm) >= LARGE
    for _, held_out in stratified_folds(worst, min(_FOLDS * (1 + large), len(worst)), rng):
        tested = np.isin(firm, held_out)
        folds.append((np.flatnonzero(~tested), np.flatnonzero(tested)))
        if large:
            break
    return folds
