"""Looking into the store of the working folder, or of another."""

from pathlib import Path

from riskdeck.tracking.location import sqlite_uri
from riskdeck.tracking.store import Store


def open_store(folder="."):
    return Store(sqlite_uri(Path(folder) / "mlflow.db"))


def all_runs(store, kind="run"):
    runs = store.search(list(store.experiments().values()), {"riskdeck.kind": kind})
    return sorted(runs, key=lambda run: run.start_time)


def statuses(store):
    return [(run.name, run.status) for run in all_runs(store)]
