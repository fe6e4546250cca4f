"""MLflow's traps."""

import json
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from unittest import mock

import pytest

from processes import free_port, run
from riskdeck.runs import records
from riskdeck.tracking import creation, liveness
from riskdeck.tracking.store import now_ms
from stored import all_runs, open_store

pytestmark = pytest.mark.usefixtures("toy")


def test_odd_characters_in_the_folder_open_no_other_database(command, tmp_path, monkeypatch):
    (folder := tmp_path / "deep" / "50%25 off? #é").mkdir(parents=True)
    monkeypatch.chdir(folder)
    command("run model=toy_mean plots=none")
    assert list((tmp_path / "deep").iterdir()) == [folder]
    (run,) = all_runs(open_store())
    command(f"promote {run.run_id} --name odd")
    assert "forecast" in command("predict models:/odd@champion").out


def test_artifacts_stay_beside_the_store_that_the_environment_names(command, tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///../mlflow.db")
    command("run model=toy_mean plots=none")
    assert all_runs(open_store(tmp_path))[0].artifact_uri.startswith((tmp_path / "mlartifacts").as_uri())
    assert not Path("mlflow.db").exists()


@pytest.mark.parametrize("uri", ["./mlruns", "file:///somewhere/mlruns"])
def test_a_file_store_is_refused(command, monkeypatch, uri):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert "file store" in command("run model=toy_mean", status=2).err


def test_reading_creates_no_store(command, tmp_path):
    (tmp_path / "mlflow.db").unlink()
    assert "There is no store" in command("compare", status=2).err
    assert not list(tmp_path.iterdir())


def test_an_interrupted_creation_leaves_no_database(tmp_path, monkeypatch):
    def interrupted(file):
        file.write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr(creation, "_build_schema", interrupted)
    with pytest.raises(KeyboardInterrupt):
        creation.create_database(tmp_path / "mlflow.db")
    assert not list(tmp_path.rglob("mlflow.db"))


def test_a_store_from_the_kept_blank_is_the_one_that_mlflow_makes(tmp_path, monkeypatch):
    def create(name):
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        creation.create_database(Path.cwd() / "mlflow.db")
        with closing(sqlite3.connect("mlflow.db")) as database:
            (place,) = database.execute("SELECT artifact_location FROM experiments").fetchall()
            assert Path(place[0]).is_relative_to(Path.cwd())
            return set(database.execute("SELECT type, name, sql FROM sqlite_master"))

    monkeypatch.setattr(creation, "user_cache_path", lambda name: tmp_path / "cache")
    migrated = create("first")
    (blank,) = (tmp_path / "cache").iterdir()
    assert str(tmp_path).encode() not in blank.read_bytes()
    with mock.patch("alembic.command.upgrade", side_effect=AssertionError("migrated again")):
        assert create("second") == migrated
    blank.write_bytes(blank.read_bytes()[:10_000])
    assert len(create("after damage")) == len(migrated)


def test_odd_keys_and_infinity_cost_no_other_metric(command):
    assert "Infinite" in command("run model=toy_faulty model.fault=odd_keys plots=none").out
    store = open_store()
    (run,) = all_runs(store)
    estimates = {key: value for key, value in run.metrics.items() if key.startswith("estimate.")}
    assert estimates == {"estimate.beta_0": 1, "estimate.beta_0_2": 2, "estimate.VaR_99": 3}
    history = store.client.get_metric_history(run.run_id, "iteration.loss")
    assert sorted((step.step, step.value) for step in history) == [(0, 3), (1, 2), (2, 1)]


def test_losing_the_race_to_insert_a_dataset_costs_no_run(command, monkeypatch):
    from mlflow import MlflowClient, MlflowException

    log_inputs, collisions = MlflowClient.log_inputs, [MlflowException("UNIQUE constraint failed: datasets")]

    def colliding(*arguments):
        if collisions:
            raise collisions.pop()
        log_inputs(*arguments)

    monkeypatch.setattr(MlflowClient, "log_inputs", colliding)
    command("run model=toy_mean plots=none")
    store = open_store()
    assert not collisions
    assert len(store.client.get_run(all_runs(store)[0].run_id).inputs.dataset_inputs) == 1


def test_a_long_setting_is_cut_as_a_param_and_whole_in_the_record(command):
    command(
        f"run model=toy_mean data=levels data.path={write_wide_header()} data.target={'x' * 7000} plots=none"
    )
    store = open_store()
    (run,) = all_runs(store)
    assert run.params["data.target"].endswith("(cut)")
    assert store.read_json(run, "record.json")["config"]["data"]["target"] == "x" * 7000


def write_wide_header():
    Path("wide.csv").write_text(f"id,{'x' * 7000}\n" + "1,1\n2,3\n" * 9)
    return "wide.csv"


def test_the_name_of_a_deleted_experiment_can_be_used_again(command):
    store = open_store()
    deleted = store.ensure_experiment("it's mine")
    store.client.delete_experiment(deleted)
    command("run model=toy_mean plots=none", "name=it's mine")
    assert store.find_experiment("it's mine") != deleted
    assert store.client.get_experiment(deleted).lifecycle_stage == "deleted"


def test_only_runs_whose_process_is_gone_are_closed(command):
    store = open_store()
    experiment = store.ensure_experiment("others")
    machine, pid, birth = liveness.this_process().rsplit(" ", 2)
    silent = str(now_ms() - 2000 * liveness.SILENCE_SECONDS)
    cases = {
        "alive here": {records.OWNER: f"{machine} {pid} {birth}", records.HEARTBEAT: silent},
        "id used again": {records.OWNER: f"{machine} {pid} 1"},
        "alive elsewhere": {records.OWNER: "other 1 1", records.HEARTBEAT: str(now_ms())},
        "silent elsewhere": {records.OWNER: "other 1 1", records.HEARTBEAT: silent},
        "not riskdeck's": {},
    }
    ids = {name: store.start_run(experiment, name, tags).run_id for name, tags in cases.items()}
    command("run model=toy_mean plots=none")
    killed = {name for name, run_id in ids.items() if store.run(run_id).status == "KILLED"}
    assert killed == {"id used again", "silent elsewhere"}


def test_an_unreachable_server_is_named_without_its_password(command, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://ann:hunter2@127.0.0.1:{free_port()}")
    message = command("run model=toy_mean", status=1).err
    assert "***@127.0.0.1" in message
    assert "hunter2" not in message


def test_telemetry_is_off_before_mlflow_is_imported(tmp_path):
    code = (
        "import json, os, sys, riskdeck.tracking;"
        "print(json.dumps([os.environ['MLFLOW_DISABLE_TELEMETRY'], 'mlflow' in sys.modules]))"
    )
    environment = {key: value for key, value in os.environ.items() if key != "MLFLOW_DISABLE_TELEMETRY"}
    assert json.loads(run([sys.executable, "-c", code], tmp_path, env=environment).stdout) == ["true", False]
