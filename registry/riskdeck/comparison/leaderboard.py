from dataclasses import dataclass

from riskdeck.tracking.records import RunRecord


@dataclass
class Leaderboard:
    key: str
    runs: list[RunRecord]
