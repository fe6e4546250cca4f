import html
from collections.abc import Sequence

from riskdeck.comparison import Leaderboard, format_leaderboards
from riskdeck.tracking.records import RunRecord
from riskdeck.tracking.store import Store


def render_report(
    store: Store, sweep: RunRecord, boards: Sequence[Leaderboard], *, draw_missing_plots: bool = True
) -> str:
    return f"<!doctype html><meta charset=utf-8><pre>{html.escape(format_leaderboards(boards))}</pre>"
