"""Ranking runs, and telling a real lead from luck."""

from riskdeck.comparison.leaderboard import Leaderboard
from riskdeck.comparison.ranking import compare_runs
from riskdeck.comparison.terminal import format_leaderboards

__all__ = ["Leaderboard", "compare_runs", "format_leaderboards"]
