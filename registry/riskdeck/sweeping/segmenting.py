"""A grid point for each group of ``data.segment``."""

from __future__ import annotations

import json
import warnings
from collections.abc import Sequence
from dataclasses import replace

from riskdeck.errors import InputError
from riskdeck.evaluation import backtest_splits
from riskdeck.limits import check_limit
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.specification import RunSpec, source_to_config
from riskdeck.sweeping.datasets import Datasets
from riskdeck.sweeping.grid import Candidate
from riskdeck.tables.grouping import grouped


def by_group(candidates: Sequence[Candidate], datasets: Datasets, skipped: dict[str, str]) -> list[Candidate]:
    """Group by group, so that a worker loads each once. Those that cannot be fitted go into ``skipped``."""
    if not any(candidate.spec.source.row_selection.segment for candidate in candidates):
        return list(candidates)
    points: list[Candidate] = []
    for alike in grouped((_data_key(candidate.spec), candidate) for candidate in candidates).values():
        source = alike[0].spec.source
        if not source.row_selection.segment:
            points += alike
            continue
        groups = datasets.loader.groups(source)
        check_limit("grid_points", len(points) + len(groups) * len(alike), "The grid")
        for group in groups:
            own = source.selecting(replace(source.row_selection, groups=(group,)))
            if reason := _why_unfit(replace(alike[0].spec, source=own), datasets):
                skipped[f"the group {group}"] = reason
            else:
                points += [replace(each, spec=replace(each.spec, source=own)) for each in alike]
    return points


def _data_key(spec: RunSpec) -> str:
    return json.dumps([source_to_config(spec.source), spec.backtest.to_dict(), spec.seed], sort_keys=True)


def _why_unfit(spec: RunSpec, datasets: Datasets) -> str | None:
    """A group is too small if it has no backtest, or if the task's baseline cannot be fitted in it."""
    try:
        data, _ = datasets.load(spec.source)
        trains = [data]
        if spec.backtest.kind != "none":
            trains = [split.train for split in backtest_splits(spec.task, data, spec.backtest, spec.seed)]
        if not trains:
            return "its backtest has no folds"
        if spec.task.baseline is not None:
            baseline = get_registry().models.find(spec.task.baseline).from_dict({})
            with warnings.catch_warnings(action="ignore"):
                for train in trains[:10]:
                    baseline.fit(train, 0)
    except InputError as error:
        return str(error)
    return None
