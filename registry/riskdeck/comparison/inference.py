"""Reading the leaders' stored losses, and adding intervals and tests to their leaderboards."""

from __future__ import annotations

import math
from collections.abc import Sequence

import pandas as pd

from riskdeck.comparison.leaderboard import Entry, Leaderboard
from riskdeck.comparison.statistics import estimates
from riskdeck.comparison.statistics import multiple_testing as contest
from riskdeck.comparison.statistics.clusters import CannotTell
from riskdeck.comparison.statistics.estimates import Estimate
from riskdeck.comparison.statistics.plan import ShowsNothing, TestPlan
from riskdeck.plugins.discovery import get_registry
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
            board.untested, board.shows_nothing = str(reason), isinstance(reason, ShowsNothing)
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
    plan = TestPlan.of(task, metric, table)
    work = _WORK_TO_READ + len(table)
    if plan.method == "bootstrap":
        work += estimates.resample_count(len(table)) * (_WORK_TO_RESAMPLE + len(table))
    tested = ranked[: leaders or min(_USUAL_LEADERS, max(_FEWEST_LEADERS, allowance // work))]
    scores = [
        _estimate(entry, plan, table if entry is example else _predictions(store, entry)) for entry in tested
    ]
    result = contest.compare_losses(
        [estimates.as_loss(score, board.criterion.best) for score in scores], plan.resolution
    )
    for place, (entry, score) in enumerate(zip(tested, scores, strict=True)):
        if ends := contest.interval(score):
            entry.interval = plan.as_score(ends[0]), plan.as_score(ends[1])
        if len(tested) > 1:
            entry.in_set = bool(result.in_set[place])
        if place > 0:
            entry.p_value, entry.p_pairwise = float(result.p_value[place]), float(result.p_pairwise[place])
        if result.same_as[place] != place:
            entry.same_as = tested[result.same_as[place]]
    board.method = str(plan)
    board.freedom = result.degrees_of_freedom
    if plan.clusters.across is None and task.dependence(table).across is not None:
        board.notes.append(
            f"{metric.name} compares rows within a period, and the periods are too few to cluster by: the "
            "test is of these periods, not of others."
        )
    if len(tested) < len(ranked):
        board.notes.append(
            f"Only the {len(tested)} best of {len(ranked):,} runs were tested. --leaders N tests more."
        )
    return work * len(tested) + _WORK_TO_COMPARE * (len(tested) > 2)


def _predictions(store: Store, entry: Entry) -> pd.DataFrame:
    if (table := read_predictions(store, entry.run)) is None:
        raise CannotTell(f"the stored predictions of run {entry.short_id} are gone")
    return table


def _estimate(entry: Entry, plan: TestPlan, table: pd.DataFrame) -> Estimate:
    score = plan.estimate(table)
    if entry.score is None or not math.isclose(
        plan.as_score(score.value), entry.score, rel_tol=1e-6, abs_tol=1e-12
    ):
        raise CannotTell(f"the stored predictions of run {entry.short_id} do not give its logged score")
    return score
