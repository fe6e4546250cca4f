"""Runs as they are read back from the store, and the tags that riskdeck puts on them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

RECORD_VERSION = 1
"""Of ``record.json`` and ``sweep.json``."""

KIND = "riskdeck.kind"
"""``sweep`` on a parent, ``run`` on a child."""
PARENT = "mlflow.parentRunId"
# MLflow's interface shows all tags but those that start with "mlflow.", and these mean nothing to people.
KEY = "mlflow.riskdeck.key"
"""The hash of the grid point, or of the whole grid on a parent."""
LAUNCH = "mlflow.riskdeck.launch"
"""When the command that made the run started, and a random suffix. It sorts in time order."""
OWNER = "mlflow.riskdeck.owner"
HEARTBEAT = "mlflow.riskdeck.heartbeat"
RELEASED_NAMES = {key: key.removeprefix("mlflow.") for key in (KEY, LAUNCH, OWNER, HEARTBEAT)}
"""What release 0.1 called them."""
MODEL = "riskdeck.model"
TASK = "riskdeck.task"
DATA_LABEL = "riskdeck.data"
DATA_HASH = "riskdeck.data_hash"
TEST_HASH = "riskdeck.test_hash"
"""The hash of the backtest's observations and their folds, without any prediction."""
ERROR = "riskdeck.error"
WARNINGS = "riskdeck.warnings"
BAD_INPUT = "riskdeck.bad_input"
SEARCHED = "riskdeck.searched"
"""On a run whose settings a sweeper chose by their backtest scores."""
VERSIONS = "riskdeck.versions"
NOTE = "mlflow.note.content"
USER = "mlflow.user"
COMMIT = "mlflow.source.git.commit"


@dataclass(frozen=True, eq=False)
class RunRecord:
    run_id: str
    experiment_id: str
    name: str
    status: str
    """MLflow's: RUNNING, FINISHED, FAILED, or KILLED for a run that was interrupted."""
    start_time: int
    """Milliseconds since 1970."""
    artifact_uri: str
    params: dict[str, str]
    metrics: dict[str, float]
    tags: dict[str, str]
    deleted: bool = False
    """No search finds such a run, but its full id does."""

    def __post_init__(self) -> None:
        for key, released in RELEASED_NAMES.items():
            if released in self.tags:
                self.tags.setdefault(key, self.tags[released])

    @classmethod
    def from_mlflow(cls, run: Any) -> RunRecord:
        info, data = run.info, run.data
        return cls(
            info.run_id,
            info.experiment_id,
            info.run_name,
            info.status,
            info.start_time,
            info.artifact_uri,
            data.params,
            data.metrics,
            data.tags,
            info.lifecycle_stage == "deleted",
        )

    @property
    def finished(self) -> bool:
        return self.status == "FINISHED"

    @property
    def converged(self) -> bool:
        """Whether the fit on all the data converged."""
        return self.metrics.get("fit.converged") == 1

    @property
    def model(self) -> str:
        return self.params.get("model", self.name.partition(" ")[0])

    @property
    def task(self) -> str:
        return self.tags.get(TASK, "")

    @property
    def key(self) -> str:
        return self.tags.get(KEY, self.run_id)

    @property
    def data_label(self) -> str:
        return self.tags.get(DATA_LABEL, "")

    @property
    def data_hash(self) -> str:
        return self.tags.get(DATA_HASH, "")

    @property
    def test_hash(self) -> str:
        """Empty without a backtest."""
        return self.tags.get(TEST_HASH, "")

    @property
    def user(self) -> str:
        """Empty for a run of release 0.1."""
        return self.tags.get(USER, "")

    @property
    def error(self) -> str:
        return self.tags.get(ERROR, "")


def one_per_point(runs: Iterable[RunRecord]) -> list[RunRecord]:
    """Of the attempts at each grid point, the latest that finished, or else the latest. Oldest first."""
    attempts = sorted(runs, key=lambda run: (run.finished, run.start_time))
    return sorted({run.key: run for run in attempts}.values(), key=lambda run: run.start_time)
