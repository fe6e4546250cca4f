"""From candidate grid points to those that will run, and the reasons why the others will not."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from riskdeck.contracts.backtest import Backtest
from riskdeck.contracts.data import Data
from riskdeck.errors import InputError
from riskdeck.evaluation import backtest_splits
from riskdeck.runs.names import run_name, varying_keys
from riskdeck.runs.overrides import flatten, override_text
from riskdeck.runs.specification import RunSpec
from riskdeck.sweeping.datasets import Datasets
from riskdeck.sweeping.fairness import as_fair_contests
from riskdeck.sweeping.grid import Candidate, Grid
from riskdeck.sweeping.quoting import key_of
from riskdeck.sweeping.request import Request
from riskdeck.sweeping.segmenting import by_group


@dataclass(frozen=True)
class Point:
    spec: RunSpec
    key: str
    overrides: list[str]
    """What makes Hydra compose ``spec``."""
    data: Data


@dataclass(frozen=True)
class Plan:
    points: list[Point]
    skipped: dict[str, str]
    """The reason, by the point's label."""
    name_keys: dict[str, list[str]]
    """For each model, the settings that tell its runs apart."""

    def name_of(self, point: Point) -> str:
        return run_name(point.spec.params(), self.name_keys[point.spec.model.name])


def make_plan(request: Request, datasets: Datasets) -> Plan:
    grid = Grid(request)
    skipped = grid.skipped
    candidates = by_group(grid.candidates(), datasets, skipped)
    suited, faulty, first_folds = [], [], _FirstFolds(datasets)
    for candidate in candidates:
        data, _ = datasets.load(candidate.spec.source)
        try:
            reason = _why_unsuitable(candidate.spec, data, first_folds.train(candidate.spec))
        except Exception:
            # Its own run will raise this again and record it, and the others go on.
            faulty.append(candidate)
            continue
        if reason:
            skipped[f"{candidate.label} on {data.label}"] = reason
        else:
            suited.append(candidate)
    points: dict[str, Point] = {}
    for candidate in (*as_fair_contests(suited, datasets), *faulty):
        data, data_hash = datasets.load(candidate.spec.source)
        key = candidate.spec.key(data_hash)
        if key not in points:
            points[key] = Point(candidate.spec, key, _job_overrides(request, candidate), data)
        elif candidate.ignored:
            keys = " and ".join(map(key_of, candidate.ignored))
            skipped[candidate.label] = f"it has no {keys}, so it runs only once"
    if not points:
        reasons = "".join(f"\n  {label}: {reason}" for label, reason in list(skipped.items())[:20])
        raise InputError(f"Nothing to run: no chosen model suits the data (see `riskdeck models`).{reasons}")
    by_model = defaultdict(list)
    for point in points.values():
        by_model[point.spec.model.name].append(point.spec.params())
    return Plan(
        list(points.values()), skipped, {name: varying_keys(params) for name, params in by_model.items()}
    )


class _FirstFolds:
    """The training data of a backtest's first fold, the least that a model must cope with. Made once."""

    def __init__(self, datasets: Datasets) -> None:
        self._datasets = datasets
        self._made: dict[tuple[str, Backtest], Data | None] = {}

    def train(self, spec: RunSpec) -> Data | None:
        data, data_hash = self._datasets.load(spec.source)
        key = (data_hash, spec.backtest)
        if key not in self._made and spec.backtest.kind != "none":
            first = next(iter(backtest_splits(spec.task, data, spec.backtest, spec.seed)), None)
            self._made[key] = None if first is None else first.train
        return self._made.get(key)


def _why_unsuitable(spec: RunSpec, data: Data, first_fold: Data | None) -> str | None:
    if reason := spec.model.unsuitable(data):
        return reason
    reason = None if first_fold is None else spec.model.unsuitable(first_fold)
    return reason and f"in the first backtest fold (backtest=none only fits), {reason}"


def _job_overrides(request: Request, candidate: Candidate) -> list[str]:
    """The chosen groups, and each value that differs from theirs."""
    defaults = request.composer.defaults(candidate.groups)
    values = flatten(candidate.spec.to_config(), names_as_groups=False)
    changed = [key for key, value in values.items() if key not in defaults or defaults[key] != value]
    return [*candidate.groups, *(f"{key}={override_text(values[key])}" for key in changed)]
