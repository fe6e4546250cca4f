"""``riskdeck compare`` on 2,000 runs, beside MLflow's own search and sort of the same store.

Sixty runs are real. The rest are copies of the worst one's rows in the database, with their own ids and
scores, so the store is of full size and the fifty leaders that are tested all differ.
"""

import contextlib
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

from timing import best_time, report

from riskdeck.runs.records import KEY

RUNS = 2000
RISKDECK = [sys.executable, "-c", "import sys; from riskdeck.cli import main; sys.exit(main())"]
GRID = [
    "model=log_par",
    "model.p=range(1,11)",
    "model.q=0,1,2",
    "model.presample=10,12",
    "backtest.origins=20",
]
PEER = """
import mlflow
runs = mlflow.search_runs(experiment_names=["many"])
print(runs.sort_values("metrics.test.crps").head(50))
"""


def call(folder: Path, *command: str) -> str:
    environment = os.environ | {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_TRACKING_URI": f"sqlite:///{folder / 'mlflow.db'}",
    }
    return subprocess.run(
        command, cwd=folder, env=environment, check=True, capture_output=True, text=True
    ).stdout


def copy_run(database: sqlite3.Connection, run_id: str, number: int) -> None:
    copy = uuid.uuid4().hex
    for table in ("runs", "params", "tags", "latest_metrics"):
        columns = [row[1] for row in database.execute(f"PRAGMA table_info({table})")]
        values = ", ".join(":copy" if column == "run_uuid" else f'"{column}"' for column in columns)
        query = f"INSERT INTO {table} SELECT {values} FROM {table} WHERE run_uuid = :run"
        database.execute(query, {"copy": copy, "run": run_id})
    for change in (
        f"tags SET value = :copy WHERE key = '{KEY}'",
        "params SET value = 100 + :number WHERE key = 'model.presample'",
        "latest_metrics SET value = value + :number WHERE key = 'test.crps'",
    ):
        database.execute(f"UPDATE {change} AND run_uuid = :copy", {"copy": copy, "number": number})


def fill_store(folder: Path) -> None:
    call(folder, *RISKDECK, "run", "-m", *GRID, "name=many", "plots=none")
    real = json.loads(call(folder, *RISKDECK, "compare", "--format", "json"))
    with contextlib.closing(sqlite3.connect(folder / "mlflow.db")) as database, database:
        for number in range(1, RUNS - len(real) + 1):
            copy_run(database, real[-1]["run_id"], number)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        fill_store(folder)
        listed = json.loads(call(folder, *RISKDECK, "compare", "--format", "json"))
        tested = sum(run["in_confidence_set"] is not None for run in listed)
        assert (len(listed), tested) == (RUNS, 50)
        ours = best_time(lambda: call(folder, *RISKDECK, "compare"), 3)
        as_json = best_time(lambda: call(folder, *RISKDECK, "compare", "many", "--format", "json"), 2)
        peer = best_time(lambda: call(folder, sys.executable, "-c", PEER), 2)
    report(f"riskdeck compare, {RUNS:,} runs, {tested} of them tested", ours, "s", at_most=10)
    report("the same as JSON, with every setting and metric", as_json, "s", at_most=10)
    report("mlflow.search_runs and a sort, with no tests", peer, "s")
    report("MLflow's time over ours", peer / ours, "times")


if __name__ == "__main__":
    main()
