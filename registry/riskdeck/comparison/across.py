"""Ranking specifications over many leaderboards of one task, by win rate and by skill."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskdeck.comparison.leaderboard import Entry, Leaderboard
from riskdeck.comparison.statistics.multiple_testing import compare_losses, interval
from riskdeck.comparison.statistics.skill import errors_by_period, skill_estimates
from riskdeck.contracts.metric import Metric
from riskdeck.errors import InputError
from riskdeck.evaluation import evaluate
from riskdeck.evaluation.loading import Loader
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.names import run_name, varying_keys
from riskdeck.runs.records import RunRecord
from riskdeck.storage.arrays import Array
from riskdeck.tables.grouping import grouped
from riskdeck.tables.writing import printable, to_text
from riskdeck.tracking.files import read_predictions, read_record
from riskdeck.tracking.project import load_in, project_folder, recorded_spec
from riskdeck.tracking.store import Store

_CLIP = math.log(100)
"""A loss ratio counts as at most 100 either way, so that one data set with next to no loss cannot decide."""
_TESTED = 50


@dataclass(eq=False)
class Across:
    title: str
    rows: list[dict[str, Any]]
    """A specification each, best first."""
    skills: pd.DataFrame
    """Of each specification on each data set, and NaN where it failed."""
    verdict: str
    notes: list[str] = field(default_factory=list)

    def table(self) -> pd.DataFrame:
        shown = ["name", "win_rate", "skill", "lower", "upper", "p_value", "datasets", "failures"]
        return pd.DataFrame(self.rows)[shown].rename(columns={"name": "model"})

    def __str__(self) -> str:
        return printable("\n".join([self.title, "", to_text(self.table()), "", self.verdict, *self.notes]))


def specification_keys(boards: Iterable[Sequence[RunRecord]]) -> list[str]:
    """The settings that tell runs apart on one data set. Others, as an aligned window, follow the data."""
    keys = (key for runs in boards for key in varying_keys([run.params for run in runs if run.params]))
    return [key for key in dict.fromkeys(keys) if key != "model"]


class _NoSkillScore(InputError):
    """The score has no skill score."""


def rank_across(store: Store, boards: Sequence[Leaderboard], where_possible: bool = False) -> list[Across]:
    """One ranking for each task and score that has two backtested leaderboards or more.

    With ``where_possible``, a score that has no skill score is passed over rather than refused.
    """
    keyed = (
        ((b.runs[0].task, b.criterion.key), b) for b in boards if b.criterion and b.criterion.from_backtest
    )
    rankings = []
    for (task, key), alike in grouped(keyed).items():
        metric = get_registry().metrics.get(key.partition(".")[2])
        if len(alike) > 1 and task in get_registry().tasks and metric is not None:
            with suppress(*[_NoSkillScore] * where_possible):
                rankings.append(_rank(store, alike, metric))
    return rankings


def _loss(board: Leaderboard, metric: Metric, score: float) -> tuple[float, float]:
    """The score as a loss that is 0 at its best, and the slope of that."""
    best = board.criterion.best if board.criterion else "min"
    if best == "max" and not math.isfinite(metric.bounds[1]):
        return (1 / score, -1 / score**2) if score > 0 else (math.inf, 0.0)
    ideal = {"min": 0.0, "max": metric.bounds[1]}.get(str(best), best)
    if best == "min" and score < 0:
        raise _NoSkillScore(
            f"{metric.name} can be negative, so it has no skill score. Choose another with --by."
        )
    return abs(score - float(ideal)), math.copysign(1, score - float(ideal))


def _baseline_table(store: Store, board: Leaderboard, loader: Loader) -> pd.DataFrame | None:
    """The baseline's backtest: stored if the sweep ran it, or made now if the data is still the same."""
    run, baseline = board.ranked[0].run, get_registry().tasks[board.runs[0].task].baseline
    if baseline is None:
        return None
    if stored := [entry.run for entry in board.ranked if entry.run.model == baseline]:
        return read_predictions(store, stored[0])
    try:
        record = read_record(store, run)
        spec = recorded_spec(record, {})
        data = load_in(project_folder(store, record), spec.source, loader)
        if data.content_hash() != run.data_hash:
            return None
        model = get_registry().models.find(baseline).from_dict({})
        return evaluate(
            model, data, spec.backtest, spec.seed, scored=read_predictions(store, run)
        ).predictions
    except InputError:
        return None


def _rank(store: Store, boards: list[Leaderboard], metric: Metric) -> Across:
    task, keys = get_registry().tasks[boards[0].runs[0].task], specification_keys(b.runs for b in boards)
    entries: list[dict[str, Entry]] = [
        {run_name({"model": e.run.model} | e.run.params, keys): e for e in board.entries[::-1]}
        for board in boards
    ]
    names = list(dict.fromkeys(name for own in entries for name in reversed(own)))
    losses, slopes = np.full((2, len(boards), len(names)), np.nan)
    for row, (board, own) in enumerate(zip(boards, entries, strict=True)):
        for column, name in enumerate(names):
            if name in own and (score := own[name].score) is not None:
                losses[row, column], slopes[row, column] = _loss(board, metric, score)
    failed, wins, notes = np.isnan(losses), _win_rates(losses), []

    loader = Loader()
    tables, reference = [_baseline_table(store, board, loader) for board in boards], str(task.baseline)
    if any(table is None for table in tables):
        reference = names[int(np.lexsort([wins, failed.sum(axis=0)])[0])]
        notes.append(
            f"The task's baseline could not be backtested on every data set, so skill is against {reference}."
        )
        chosen = (
            own[reference] if reference in own else b.ranked[-1]
            for b, own in zip(boards, entries, strict=True)
        )
        scored = (e if e.score is not None else b.ranked[-1] for e, b in zip(chosen, boards, strict=True))
        tables = [read_predictions(store, entry.run) for entry in scored]
    bases = [_required(table, board) for table, board in zip(tables, boards, strict=True)]
    base, base_slopes = np.array(
        [_loss(b, metric, metric.value(t)) for b, t in zip(boards, bases, strict=True)]
    ).T
    with np.errstate(all="ignore"):
        ratios = np.where(np.isclose(losses, base[:, None], atol=1e-13), 0, np.log(losses / base[:, None]))
    ratios = np.clip(ratios, -_CLIP, _CLIP)
    skills = pd.DataFrame(
        -np.expm1(ratios).T, names, [board.title.partition(" task on ")[2] for board in boards]
    )
    # A failure is as bad as the baseline or as the worst run there, whichever is worse.
    ratios = np.where(failed, np.nan_to_num(ratios).max(axis=1, initial=0)[:, None], np.nan_to_num(ratios))

    def log_errors(table: pd.DataFrame | None, loss: float, slope: float) -> pd.Series | None:
        errors = None if table is None or not 0 < loss < math.inf else errors_by_period(metric, table)
        return None if errors is None else errors * slope / loss

    theirs = list(map(log_errors, bases, base, base_slopes))

    def ratio_errors(row: int, column: int) -> pd.Series | None:
        if failed[row, column] or theirs[row] is None:
            return None
        table = read_predictions(store, entries[row][names[column]].run)
        ours = log_errors(table, losses[row, column], slopes[row, column])
        return None if ours is None else ours.sub(theirs[row], fill_value=0)

    order = np.lexsort([-wins, ratios.mean(axis=0).round(12)])
    tested, overlap = order[:_TESTED], max(task.dependence(table).overlap for table in bases)
    errors = [[ratio_errors(row, column) for row in range(len(boards))] for column in tested]
    estimates, unshared = skill_estimates(ratios[:, tested], errors, overlap)
    # Where there are periods, but too few to measure what they share, a test would take a shock for skill.
    undecided = bool(unshared) and any("period" in table for table in bases)
    result = None if undecided or len(tested) < 2 else compare_losses(estimates)
    rows = []
    for place, column in enumerate(order):
        runs = [own[names[column]].run for own in entries if names[column] in own]
        mean, is_tested = float(ratios[:, column].mean()), place < len(tested)
        high, low = (interval(estimates[place]) or (mean, mean)) if is_tested else (None, None)
        rows.append(
            {
                "model": runs[0].model,
                "name": names[column],
                "params": _shared_params(runs, keys),
                "task": task.name,
                "win_rate": float(wins[column]),
                "skill": -math.expm1(mean) + 0.0,
                "lower": None if low is None else -math.expm1(low) + 0.0,
                "upper": None if high is None else -math.expm1(high) + 0.0,
                "p_value": float(result.p_value[place]) if result and is_tested and place else None,
                "in_confidence_set": bool(result.in_set[place]) if result and is_tested else None,
                "datasets": len(boards),
                "failures": int(failed[:, column].sum()),
                "baseline": reference,
                "run_id": next((run for run in runs if run.finished), runs[0]).run_id,
            }
        )
    if unshared:
        notes.append(f"The intervals take the data sets as independent, since {unshared}.")
    title = f"{task.name} task over {len(boards):,} data sets: skill in {metric.name} against {reference}"
    return Across(title, rows, skills.iloc[order], _verdict(rows, undecided), notes)


def _required(table: pd.DataFrame | None, board: Leaderboard) -> pd.DataFrame:
    if table is None:
        raise InputError(f"The stored backtests of the {board.title} are gone. Run the sweep again.")
    return table


def _win_rates(losses: Array) -> Array:
    """Over the pairs of a data set and a rival. A tie counts half, and a failure loses."""
    if losses.shape[1] == 1:
        return np.full(1, 0.5)
    ranks = pd.DataFrame(losses).round(13).rank(axis=1, na_option="bottom").to_numpy()
    return (losses.shape[1] - ranks).mean(axis=0) / (losses.shape[1] - 1)


def _shared_params(runs: list[RunRecord], keys: list[str]) -> dict[str, str]:
    first = runs[0].params
    wanted = (key for key in sorted(first) if key.partition(".")[0] == "model" or key in keys)
    return {key: first[key] for key in wanted if all(run.params.get(key) == first[key] for run in runs)}


def _verdict(rows: list[dict[str, Any]], undecided: bool) -> str:
    best, rivals = rows[0]["name"], [row["name"] for row in rows[1:] if row["in_confidence_set"]]
    if len(rows) == 1:
        return f"{best} is the only specification, so nothing was compared."
    if undecided:
        return (
            f"{best} has the most skill, but no test was made: one shock to all the data sets could "
            "explain its "
            "lead. Backtest from more origins, with backtest=expanding."
        )
    if not rivals:
        return f"{best} is the best over these data sets, by more than chance explains."
    others = ", ".join(rivals) if len(rivals) <= 3 else f"{len(rivals)} others"
    return f"{best} has the most skill, but its lead over {others} could be chance."
