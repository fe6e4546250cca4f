"""Putting rivals on one footing: the same observations fitted, and the same rows scored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from riskdeck.contracts.data import Data
from riskdeck.contracts.model import Model
from riskdeck.evaluation import backtest_splits, rows_among
from riskdeck.runs.specification import RunSpec
from riskdeck.sweeping.datasets import Datasets
from riskdeck.sweeping.grid import Candidate
from riskdeck.tables.grouping import grouped


def as_fair_contests(candidates: Sequence[Candidate], datasets: Datasets) -> list[Candidate]:
    """The same candidates, with their models aligned by the task and their shared rows marked."""
    specs = [candidate.spec for candidate in candidates]
    loaded = [datasets.load(spec.source) for spec in specs]
    for rivals in grouped((spec.question(), at) for at, spec in enumerate(specs)).values():
        data = {loaded[at][1]: loaded[at][0] for at in rivals}
        models = _aligned([specs[at] for at in rivals], [loaded[at][1] for at in rivals], data)
        shared = _shared_rows(specs[rivals[0]], data)
        for at, model in zip(rivals, models, strict=True):
            specs[at] = replace(specs[at], model=model, scored=shared.get(loaded[at][1]))
    return [replace(candidate, spec=spec) for candidate, spec in zip(candidates, specs, strict=True)]


def _aligned(specs: list[RunSpec], hashes: list[str], data: dict[str, Data]) -> Sequence[Model]:
    """Aligned all together, on data that suits them all; failing that, each on its own data."""
    task, models = specs[0].task, [spec.model for spec in specs]
    for each in data.values():
        if not any(model.unsuitable(each) for model in models):
            aligned = task.align(models, each)
            if not any(model.unsuitable(data[own]) for model, own in zip(aligned, hashes, strict=True)):
                return aligned
    for own, positions in grouped((own, at) for at, own in enumerate(hashes)).items():
        for at, model in zip(positions, task.align([models[at] for at in positions], data[own]), strict=True):
            models[at] = model
    return models


def _shared_rows(spec: RunSpec, data: dict[str, Data]) -> dict[str, pd.DataFrame]:
    """The rows that every data set's backtest has, by the hash of each that has others too."""
    if len(data) == 1 or spec.backtest.kind == "none":
        return {}
    truths = {
        name: pd.concat(folds, ignore_index=True)
        for name, each in data.items()
        if (folds := [split.truth for split in backtest_splits(spec.task, each, spec.backtest, spec.seed)])
    }
    shared = next(iter(truths.values()), pd.DataFrame())
    for truth in truths.values():
        shared = shared[rows_among(shared, truth)].reset_index(drop=True)
    return {name: shared for name, truth in truths.items() if 0 < len(shared) < len(truth)}
