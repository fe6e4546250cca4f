import math
from collections.abc import Sequence

from riskdeck.comparison.leaderboard import Leaderboard
from riskdeck.discovery import get_registry
from riskdeck.tracking.records import RunRecord
from riskdeck.tracking.store import Store


def compare_runs(store: Store, runs: Sequence[RunRecord], by: str | None = None) -> list[Leaderboard]:
    groups: dict[tuple[str, str, str], list[RunRecord]] = {}
    for run in runs:
        groups.setdefault((run.task, run.data_hash, run.test_hash), []).append(run)
    return [_board(group, by) for group in groups.values()]


def _board(runs: list[RunRecord], by: str | None) -> Leaderboard:
    registry = get_registry()
    key = by or f"test.{registry.tasks.find(runs[0].task).primary_metric}"
    metric = registry.metrics.get(key.partition(".")[2])
    sign = -1 if metric and metric.best == "max" else 1
    return Leaderboard(key, sorted(runs, key=lambda run: sign * run.metrics.get(key, sign * math.inf)))
