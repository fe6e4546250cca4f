from collections.abc import Sequence

import pandas as pd

from riskdeck.comparison.leaderboard import Leaderboard
from riskdeck.output import to_text


def format_leaderboards(boards: Sequence[Leaderboard], max_rows: int | None = None) -> str:
    tables = [
        [{"run": r.run_id[:8], "model": r.name, board.key: r.metrics.get(board.key)} for r in board.runs]
        for board in boards
    ]
    return "\n\n".join(to_text(pd.DataFrame(rows[:max_rows])) for rows in tables)
