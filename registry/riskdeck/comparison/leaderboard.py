"""The result of a comparison."""

from __future__ import annotations

from dataclasses import dataclass, field

from riskdeck.comparison.criterion import Criterion
from riskdeck.runs.records import RunRecord


@dataclass(eq=False)
class Entry:
    """One run's place. What was not worked out for it is ``None``."""

    run: RunRecord
    name: str
    """The model, and the settings that tell it from the others on its leaderboard."""
    rank: int | None = None
    score: float | None = None
    interval: tuple[float, float] | None = None
    p_value: float | None = None
    """Against the best, allowing for the number of runs tried."""
    p_pairwise: float | None = None
    in_set: bool | None = None
    same_as: Entry | None = None
    """A better placed run with the same losses."""
    problem: str = ""
    """Why it has no rank."""

    @property
    def short_id(self) -> str:
        return self.run.run_id[:8]

    @property
    def convergence(self) -> str:
        """What did not converge, if anything."""
        if self.run.finished and not self.run.converged:
            return "not converged"
        folds = int(self.run.metrics.get("test.unconverged_folds", 0))
        return f"{folds} fold{'s' * (folds != 1)} not converged" if folds else ""


@dataclass(eq=False)
class Leaderboard:
    """Runs of one task that forecast the same outcomes on the same folds."""

    title: str
    criterion: Criterion | None
    entries: list[Entry]
    """Best first, and then those without a rank."""
    headline: tuple[str, ...] = ()
    """More metrics to show."""
    notes: list[str] = field(default_factory=list)
    method: str = ""
    """How the runs were tested, if they were."""
    freedom: float | None = None
    """The degrees of freedom of the tests."""
    untested: str = ""
    """Why a backtest's scores were not tested, as the end of a sentence."""
    shows_nothing: bool = False
    """Whether that is because the outcomes do not vary."""

    @property
    def runs(self) -> list[RunRecord]:
        return [entry.run for entry in self.entries]

    @property
    def ranked(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.rank is not None]

    @property
    def unranked(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.rank is None]
