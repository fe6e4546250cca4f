"""Sweeps that are killed, cut off from their store, or started side by side."""

import contextlib
import os
import random
import signal
import sqlite3
import time
from collections import Counter

import pytest

from processes import RISKDECK, free_port, mlflow_server, run, started, wait_until
from riskdeck.tracking.files import read_evaluation
from riskdeck.tracking.location import sqlite_uri
from stored import all_runs, open_store, statuses

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("toy")]

HANGING = [*RISKDECK, "run", "model=toy_faulty", "model.fault=none,hang,unconverged", "plots=none"]


def finished_ids(folder):
    if not (folder / "mlflow.db").exists():
        return set()
    with contextlib.closing(sqlite3.connect(folder / "mlflow.db", timeout=60)) as database:
        query = "SELECT run_uuid FROM runs WHERE status = 'FINISHED' AND name LIKE 'toy%'"
        return {run_id for (run_id,) in database.execute(query)}


def test_four_sweeps_started_at_once_in_an_empty_folder_record_every_run(tmp_path):
    with contextlib.ExitStack() as stack:
        lines = [
            [*RISKDECK, "run", "model=toy_mean", "model.bias=0,1,2", f"seed={seed}", "plots=none"]
            for seed in range(4)
        ]
        for sweep in [stack.enter_context(started(line, tmp_path)) for line in lines]:
            assert sweep.wait(timeout=600) == 0, sweep.log.read_text()
    store = open_store(tmp_path)
    assert [status for _, status in statuses(store)] == ["FINISHED"] * 12
    assert [sweep.status for sweep in all_runs(store, "sweep")] == ["FINISHED"] * 4


def test_ten_kills_lose_nothing_that_had_finished(tmp_path):
    line = [*RISKDECK, "run", "model=toy_mean", "model.bias=range(0,60)", "plots=none"]
    moments, kept = random.Random(0), set()
    for kill in range(10):
        with started(line, tmp_path) as sweep:
            if kill == 0:
                wait_until(lambda: list(tmp_path.glob(".riskdeck/*/mlflow.db")), sweep)
            elif kill == 1:
                wait_until((tmp_path / "mlflow.db").exists, sweep)
            else:
                wait_until(lambda: finished_ids(tmp_path) != kept, sweep)  # noqa: B023
            time.sleep(moments.uniform(0, 0.15))
            os.kill(sweep.pid, signal.SIGKILL)
        assert finished_ids(tmp_path) >= kept
        kept = finished_ids(tmp_path)
    run(line, tmp_path)
    store = open_store(tmp_path)
    runs = all_runs(store)
    assert kept <= finished_ids(tmp_path)
    assert {run.status for run in runs} <= {"FINISHED", "KILLED"}
    assert Counter(Counter(run.key for run in runs if run.finished).values()) == {1: 60}
    assert [sweep.status for sweep in all_runs(store, "sweep")] == ["FINISHED"]
    for run_id in kept:
        assert (
            read_evaluation(store, store.run(run_id)).metrics["test.crps"]
            == store.run(run_id).metrics["test.crps"]
        )


@pytest.mark.parametrize(("stop", "launcher"), [(signal.SIGINT, "local"), (signal.SIGTERM, "serial")])
def test_a_live_sweep_is_left_alone_and_a_stopped_one_leaves_nothing_running(
    command, tmp_path, stop, launcher
):
    store = open_store()
    with started([*HANGING, f"launcher={launcher}"], tmp_path) as sweep:
        wait_until(lambda: finished_ids(tmp_path) and (tmp_path / "started-hang-0.0").exists(), sweep)
        command("run model=toy_mean plots=none")
        assert ("toy_faulty fault=hang", "RUNNING") in statuses(store)
        os.killpg(sweep.pid, stop)
        assert sweep.wait(timeout=120) == 130, sweep.log.read_text()
    assert "RUNNING" not in {run.status for run in (*all_runs(store), *all_runs(store, "sweep"))}
    assert ("toy_faulty fault=none", "FINISHED") in statuses(store)


def test_after_the_server_was_lost_the_next_start_does_what_is_missing(command, tmp_path):
    port, backend = free_port(), sqlite_uri(tmp_path / "mlflow.db")
    environment = os.environ | {
        "MLFLOW_TRACKING_URI": f"http://127.0.0.1:{port}",
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    }
    with contextlib.ExitStack() as stack:
        with mlflow_server(backend, tmp_path, port):
            sweep = stack.enter_context(started(HANGING, tmp_path, env=environment))
            wait_until((tmp_path / "started-hang-0.0").exists, sweep)
        (tmp_path / "go-on").touch()
        assert sweep.wait(timeout=300) == 1
        assert "Finished runs are kept" in sweep.log.read_text()
        assert "Traceback" not in sweep.log.read_text()
    with mlflow_server(backend, tmp_path, port):
        run(HANGING, tmp_path, env=environment)
    assert [status for _, status in statuses(open_store())] == ["FINISHED", "KILLED", "FINISHED", "FINISHED"]
