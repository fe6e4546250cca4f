"""Sorting runs into leaderboards."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from riskdeck.comparison.criterion import Criterion, Direction, default_criterion, requested_criterion
from riskdeck.comparison.inference import MAX_LEADERS, add_inference
from riskdeck.comparison.leaderboard import Entry, Leaderboard
from riskdeck.errors import InputError
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.names import run_name, varying_keys
from riskdeck.runs.records import RunRecord
from riskdeck.tables.grouping import grouped
from riskdeck.tracking.store import Store

_STATES = {"FAILED": "failed", "KILLED": "interrupted", "RUNNING": "still running"}


def compare_runs(
    store: Store,
    runs: Sequence[RunRecord],
    by: str | None = None,
    *,
    direction: Direction | None = None,
    leaders: int | None = None,
) -> list[Leaderboard]:
    """A leaderboard for each set of runs that may be ranked together.

    The ``leaders`` best runs of each are tested; by default, as many as a few seconds allow.
    """
    if direction is not None and by is None:
        raise InputError("--direction needs --by METRIC.")
    if leaders is not None and leaders > MAX_LEADERS:
        raise InputError(f"--leaders can be at most {MAX_LEADERS}, not {leaders}.")
    finished = any(run.finished for run in runs)
    requested = requested_criterion(by, direction, runs) if by is not None and finished else None
    boards = [board for group in _comparable_groups(runs) for board in _rank(group, requested)]
    _tell_apart(boards)
    if leaders != 0:
        add_inference(store, boards, leaders)
    return boards


def _backtest_settings(run: RunRecord) -> tuple[tuple[str, str], ...]:
    return tuple(sorted(item for item in run.params.items() if item[0].startswith(("backtest", "seed"))))


def _contest_of(run: RunRecord) -> tuple[str, str, str]:
    """Equal for runs that were scored on the same outcomes and folds, or else fitted on the same data."""
    # Two sparse series can have the same outcomes by chance. After the file, a label names the series.
    return run.task, run.test_hash or run.data_hash, run.data_label.partition(": ")[2] * bool(run.test_hash)


def _comparable_groups(runs: Sequence[RunRecord]) -> Iterable[list[RunRecord]]:
    def likenesses(run: RunRecord) -> list[tuple[object, ...]]:
        return [
            (run.task, data, backtest)
            for backtest in (_backtest_settings(run), None)
            for data in (run.data_hash, run.data_label)
        ]

    # A run that never reached its backtest goes with those that were asked for the most similar one.
    homes = {like: _contest_of(run) for run in reversed(runs) if run.finished for like in likenesses(run)}

    def home(run: RunRecord) -> tuple[str, str, str]:
        found = (homes[like] for like in likenesses(run) if like in homes and not run.finished)
        return next(found, _contest_of(run))

    return grouped((home(run), run) for run in runs).values()


def _rank(runs: list[RunRecord], requested: Criterion | None) -> list[Leaderboard]:
    finished = [run for run in runs if run.finished]
    criterion = requested
    if requested is None or not any(requested.key in run.metrics for run in finished):
        criterion = default_criterion(get_registry().tasks.get(runs[0].task), finished)
        if criterion and requested:
            criterion = replace(criterion, note=f"No run here has {requested.key}. {criterion.note}".strip())
    if criterion is None or (size_key := criterion.size_key) is None:
        return [_leaderboard(runs, criterion)]
    key = criterion.key
    sizes = grouped((run.metrics.get(size_key), run) for run in finished if key in run.metrics)
    next(iter(sizes.values())).extend(run for run in runs if not run.finished or key not in run.metrics)
    boards = [_leaderboard(group, criterion) for group in sizes.values()]
    if len(boards) > 1:
        for board, size in zip(boards, sizes, strict=True):
            board.title += f", {size_key}={'unknown' if size is None else f'{size:.0f}'}"
            board.notes.append(f"{key} compares only fits with equal {size_key}, so others are ranked apart.")
    return boards


def _leaderboard(runs: list[RunRecord], criterion: Criterion | None) -> Leaderboard:
    first, task = runs[0], get_registry().tasks.get(runs[0].task)
    keys = varying_keys([run.params for run in runs if run.params])
    entries = [Entry(run, run_name({"model": run.model} | run.params, keys)) for run in runs]
    versions = grouped((entry.name, entry.run.data_hash) for entry in entries)
    for entry in entries:
        if len(set(versions[entry.name])) > 1:
            entry.name += f" data={entry.run.data_hash[:8]}"
        _set_score(entry, criterion)
    board = Leaderboard(f"{first.task} task on {first.data_label}", criterion, entries)
    if task is None:
        board.notes.append(
            f"The plugin with the task {first.task} is not loaded, so its own criterion is unknown. "
            "Install it, or add --plugin FILE.py."
        )
    if criterion is None:
        return board

    def standing(entry: Entry) -> tuple[float, bool, bool, float, str]:
        loss = math.inf if entry.score is None else criterion.loss(entry.score)
        parameters = entry.run.metrics.get("fit.npar", math.inf)
        return loss, not entry.run.finished, bool(entry.convergence), parameters, entry.name

    entries.sort(key=standing)
    for rank, entry in enumerate(entries, start=1):
        entry.rank = None if entry.score is None else rank
    shown = dict.fromkeys((f"test.{task.primary_metric}", *task.headline) if task else ())
    board.headline = tuple(k for k in shown if k != criterion.key and any(k in run.metrics for run in runs))
    board.notes += [criterion.note] if criterion.note else []
    if unscored := max(run.metrics.get("test.unscored", 0) for run in runs):
        shared = max(run.metrics.get("test.nobs", 0) for run in runs)
        board.notes.append(
            f"The runs' inputs cost them different rows, so all are scored on the {shared:,.0f} rows that "
            f"they share. That leaves out up to {unscored:,.0f} of a run's own."
        )
    if criterion.size_key and task and not task.comparable_likelihoods:
        board.notes.append(f"This task's models describe different outcomes, so {criterion.key} may mislead.")
    shows_fit = criterion.key.startswith("train.") or "fit.aic" in board.headline
    if shows_fit and len({entry.run.metrics.get("fit.nobs") for entry in board.ranked} - {None}) > 1:
        board.notes.append(
            "The fits differ in fit.nobs, so in-sample figures may cover different observations."
        )
    return board


def _set_score(entry: Entry, criterion: Criterion | None) -> None:
    run = entry.run
    if not run.finished:
        entry.problem = ": ".join(filter(None, [_STATES.get(run.status, run.status.lower()), run.error]))
    elif criterion is None:
        entry.problem = "no score to rank by"
    elif math.isfinite(score := run.metrics.get(criterion.key, math.nan)):
        entry.score = score
    else:
        entry.problem = f"its {criterion.key} is infinite or undefined"


def _tell_apart(boards: Sequence[Leaderboard]) -> None:
    """Add to equal titles the settings in which their leaderboards differ, or else their hashes."""
    for title, alike in grouped((board.title, board) for board in boards).items():
        if len(alike) == 1:
            continue
        shared = [_shared_settings(board) for board in alike]
        keys = varying_keys(shared)
        labels = [run_name({**settings, "model": ""}, keys).strip() for settings in shared]
        repeats = Counter(labels)
        for board, label in zip(alike, labels, strict=True):
            run = board.entries[0].run
            hashes = f"data {run.data_hash[:8]}, test {run.test_hash[:8] or 'none'}" * (repeats[label] > 1)
            board.title = ", ".join(filter(None, [title, label, hashes]))


def _shared_settings(board: Leaderboard) -> dict[str, str]:
    first, *others = [run for run in board.runs if run.finished] or board.runs
    return {
        key: value
        for key, value in first.params.items()
        if key.partition(".")[0] != "model" and all(run.params.get(key) == value for run in others)
    }
