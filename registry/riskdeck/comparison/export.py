"""Leaderboards for scripts and spreadsheets: every run, setting and metric."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from riskdeck.comparison.criterion import is_result
from riskdeck.comparison.leaderboard import Entry, Leaderboard


def to_records(boards: Sequence[Leaderboard]) -> list[dict[str, Any]]:
    """One leaderboard after another, each best first. Nothing in it is NaN or infinite."""
    return [
        _record(number, board, entry)
        for number, board in enumerate(boards, start=1)
        for entry in board.entries
    ]


def to_frame(boards: Sequence[Leaderboard]) -> pd.DataFrame:
    """The same, flat. Settings and metrics have the prefixes that ``mlflow.search_runs`` gives them."""
    records = to_records(boards)
    for record in records:
        for group in ("params", "metrics"):
            record |= {f"{group}.{key}": value for key, value in record.pop(group).items()}
    return pd.DataFrame(records).astype({"rank": "Int64"})


def _record(number: int, board: Leaderboard, entry: Entry) -> dict[str, Any]:
    run = entry.run
    lower, upper = entry.interval or (None, None)
    return {
        "run_id": run.run_id,
        "model": run.model,
        "status": run.status,
        "name": entry.name,
        "leaderboard": number,
        "rank": entry.rank,
        "ranked_by": board.criterion and board.criterion.key,
        "score": entry.score,
        "lower": lower,
        "upper": upper,
        "p_value": entry.p_value,
        "p_pairwise": entry.p_pairwise,
        "in_confidence_set": entry.in_set,
        "converged": not entry.convergence if run.finished else None,
        "problem": entry.problem or None,
        "task": run.task,
        "data": run.data_label,
        "data_hash": run.data_hash,
        "test_hash": run.test_hash or None,
        "params": dict(sorted(run.params.items())),
        "metrics": {key: value for key, value in sorted(run.metrics.items()) if is_result(key, value)},
    }
