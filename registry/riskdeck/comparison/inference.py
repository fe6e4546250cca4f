"""Reading the leaders' stored losses, and adding intervals and tests to their leaderboards."""

from __future__ import annotations

import math
from collections.abc import Sequence

import pandas as pd

from riskdeck.comparison.leaderboard import Entry, Leaderboard
from riskdeck.comparison.statistics import contest, estimates
from riskdeck.comparison.statistics.clusters import CannotTell, Clusters
from riskdeck.comparison.statistics.estimates import Estimate, Method
from riskdeck.contracts.metric import Metric
from riskdeck.discovery import get_registry
from riskdeck.tracking.files import read_predictions
from riskdeck.tracking.store import Store

MAX_LEADERS = 200
"""The confidence set's memory grows with the square of the runs, and its time with the cube."""
_USUAL_LEADERS = 50
_FEWEST_LEADERS = 5
# Work is counted in rows scored, not in seconds, so that the same runs always get the same answer.
_WORK = 30_000_000
_WORK_TO_READ = 30_000
_WORK_TO_RESAMPLE = 5_000
_WORK_TO_COMPARE = 500_000


def add_inference(store: Store, boards: Sequence[Leaderboard], leaders: int | None) -> None:
    backtested = [board for board in boards if board.criterion and board.criterion.from_backtest]
    spent = 0
    for board in backtested:
        if leaders is None and spent > 2 * _WORK:
            board.untested = "with so many leaderboards only the first are tested (--leaders N tests all)"
            continue
        try:
            spent += _test(store, board, leaders, _WORK // len(backtested))
        except CannotTell as reason:
            board.untested = str(reason)
            spent += _WORK_TO_READ
        except Exception as error:
            # A plugin's metric may fail on a resample, and a file may be damaged. The ranking still stands.
            board.untested = f"the test failed ({type(error).__name__}: {error})"


def _test(store: Store, board: Leaderboard, leaders: int | None, allowance: int) -> int:
    """Fill in the leaders' entries, and return the work that it took."""
    assert board.criterion is not None
    registry, ranked = get_registry(), board.ranked
    task, metric = registry.tasks.get(ranked[0].run.task), registry.metrics.get(board.criterion.metric_name)
    if task is None:
        raise CannotTell("only the task's plugin knows how its losses depend on each other")
    if metric is None:
        raise CannotTell(f"{board.criterion.key} is not a loaded plugin's score of predictions")
    # A score of 0 or 1 is its own root, which would hide what kind of metric this is.
    example = next((entry for entry in ranked if entry.score not in (0, 1)), ranked[0])
    table = _predictions(store, example)
    clusters = Clusters.of(table, task.dependence(table))
    method = estimates.choose_method(metric, table)
    work = _WORK_TO_READ + len(table)
    if method == "bootstrap":
        work += estimates.resample_count(len(table)) * (_WORK_TO_RESAMPLE + len(table))
    tested = ranked[: leaders or min(_USUAL_LEADERS, max(_FEWEST_LEADERS, allowance // work))]
    scores = [
        _estimate(entry, method, metric, table if entry is example else _predictions(store, entry), clusters)
        for entry in tested
    ]
    result = contest.hold_contest([estimates.as_loss(score, board.criterion.best) for score in scores])
    for place, (entry, score) in enumerate(zip(tested, scores, strict=True)):
        if ends := contest.interval(score):
            entry.interval = (ends[0] ** 0.5, ends[1] ** 0.5) if method == "root_mean" else ends
        if len(tested) > 1:
            entry.in_set = bool(result.in_set[place])
        if place > 0:
            entry.p_value, entry.p_pairwise = float(result.p_value[place]), float(result.p_pairwise[place])
        if result.same_as[place] != place:
            entry.same_as = tested[result.same_as[place]]
    board.method = f"{_test_name(method, clusters)} on {clusters}"
    board.freedom = result.freedom
    if len(tested) < len(ranked):
        board.notes.append(
            f"Only the {len(tested)} best of {len(ranked):,} runs were tested. --leaders N tests more."
        )
    return work * len(tested) + _WORK_TO_COMPARE * (len(tested) > 2)


def _predictions(store: Store, entry: Entry) -> pd.DataFrame:
    if (table := read_predictions(store, entry.run)) is None:
        raise CannotTell(f"the stored predictions of run {entry.short_id} are gone")
    return table


def _estimate(
    entry: Entry, method: Method, metric: Metric, table: pd.DataFrame, clusters: Clusters
) -> Estimate:
    score = estimates.estimate(method, metric, table, clusters)
    value = math.sqrt(score.value) if method == "root_mean" else score.value
    if entry.score is None or not math.isclose(value, entry.score, rel_tol=1e-6, abs_tol=1e-12):
        raise CannotTell(f"the stored predictions of run {entry.short_id} do not give its logged score")
    return score


def _test_name(method: Method, clusters: Clusters) -> str:
    if method == "bootstrap":
        return "Block bootstrap" if clusters.serial else "Cluster bootstrap" if clusters.unit else "Bootstrap"
    return "DeLong test" if method == "auc" else "Diebold-Mariano test"
