"""Nothing in use is lost, and the registry says who did what."""

import csv
import io
import json
import shutil
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from riskdeck import InputError, load_fit
from riskdeck.lifecycle.gate import Gate
from riskdeck.lifecycle.promotion import Request, promote
from riskdeck.runs import records
from riskdeck.tracking import liveness, registry_lock
from riskdeck.tracking.location import sqlite_uri
from riskdeck.tracking.model_registry import RegisteredModel
from riskdeck.tracking.store import Store

pytestmark = pytest.mark.usefixtures("toy")


def test_a_champion_outlives_its_run_its_logged_model_and_its_experiment(team, command, monkeypatch):
    (run,) = team.sweep("model=toy_mean")
    command(f"promote {run} --name m")
    before = command("predict models:/m@champion --format csv").out
    stored, files = team.client.get_run(run), team.files_of(run)
    team.client.delete_logged_model(stored.outputs.model_outputs[0].model_id)
    for experiment_id in set(team.store.experiments().values()) - {"0"}:
        team.client.delete_experiment(experiment_id)
    team.collect_garbage()
    assert not list(files.glob("*"))
    assert command("predict models:/m@champion --format csv").out == before
    served = team.pyfunc("models:/m@champion", monkeypatch).predict(pd.DataFrame({"level": []}))
    pd.testing.assert_frame_equal(served, pd.read_csv(io.StringIO(before)))


def test_a_deleted_run_cannot_be_promoted(team, command):
    (run,) = team.sweep("model=toy_mean")
    team.client.delete_run(run)
    assert "has been deleted" in command(f"promote {run} --name m --force", status=2).err
    assert not team.model().versions()


def test_a_rollback_goes_to_the_latest_holder_that_still_exists(team, command):
    for run in team.sweep("model=toy_mean model.bias=5,4,3,2,1"):
        command(f"promote {run} --name m")
    team.client.delete_model_version("m", "4")
    shutil.rmtree(team.files_of_version(team.model().versions()[3]))
    assert "would be version 2" in command("promote --name m --rollback --dry-run").out
    assert team.champion().number == 5
    assert "without files: version 4, 3" in command("promote --name m --rollback").out
    assert team.champion().number == 2
    assert "are gone" in command("promote --name m --version 3", status=2).err
    # Deleting the holder takes its alias away too.
    team.client.delete_model_version("m", "2")
    command("promote --name m --rollback")
    assert team.champion().number == 1
    assert "No earlier version" in command("promote --name m --rollback", status=2).err


def test_two_promotions_at_once_cannot_both_pass_against_the_old_holder(team, command, monkeypatch):
    old, best, fair = team.sweep("model=toy_mean model.bias=4,0,2")
    command(f"promote {old} --name m")
    decide, judged, done = Gate.decide, threading.Event(), threading.Event()

    def slow_for_fair(gate, held):
        decision = decide(gate, held)
        if gate.run.run_id == fair:
            judged.set()
            assert done.wait(60)
        return decision

    monkeypatch.setattr(Gate, "decide", slow_for_fair)
    with ThreadPoolExecutor() as pool:
        slower = pool.submit(promote, team.store, team.store.run(fair), Request("m"))
        assert judged.wait(60)
        promote(team.store, team.store.run(best), Request("m"))
        done.set()
        with pytest.raises(InputError, match=r"scores worse than the champion \(version 2\)"):
            slower.result()
    assert [version.run_id for version in team.model().versions().values()] == [old, best]
    copies = team.client.search_logged_models([team.store.find_experiment("riskdeck registry")])
    assert len(copies) == 2
    assert [model.name for model in team.client.search_registered_models()] == ["m"]


def test_the_lock_admits_one_at_a_time_and_survives_a_crash(team, monkeypatch):
    machine, pid, _ = liveness.this_process().rsplit(" ", 2)
    monkeypatch.setattr(registry_lock, "PATIENCE_SECONDS", 0.3)
    inside, most = [], []

    def work(number):
        with team.model().locked():
            inside.append(number)
            time.sleep(0.05)
            most.append(len(inside))
            inside.remove(number)

    for crashed in (f"{machine} {pid} 1", "another-machine 1 1"):
        tags = {records.OWNER: crashed, "riskdeck.token": "left"}
        team.client.create_registered_model(registry_lock.LOCK_PREFIX + "m", tags)
        assert team.history() == []
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, range(4)))
    assert most == [1] * 8
    assert not team.client.search_registered_models()


def test_the_registry_lists_who_when_why_and_what_was_forced(team, command, monkeypatch):
    assert "No model is registered" in command("registry").out
    good, poor = team.sweep("model=toy_mean model.bias=0,3")
    monkeypatch.setenv("LOGNAME", "ann")
    command(f"promote {good} --name m --reason '=first fit'")
    command(f"promote {good} --name other --alias live")
    monkeypatch.setenv("LOGNAME", "bob")
    command(f"promote {poor} --name m --force --reason", "ordered\x1b[2J " + 'é"' * 4000)
    command("promote --name m --rollback --reason 'it misfired'")
    assert team.model().versions()[2].tags["mlflow.user"] == "bob"
    team.client.delete_model_version("m", "2")
    team.client.set_registered_model_alias("m", "shadow", "1")

    rows = team.history("m")
    assert [
        [row[key] for key in ("alias", "version", "action", "user", "forced", "current")] for row in rows
    ] == [
        ["champion", 1, "rolled back", "bob", False, True],
        ["champion", 2, "promoted", "bob", True, False],
        ["champion", 1, "promoted", "ann", False, False],
        ["shadow", 1, "moved", None, False, True],
    ]
    assert (rows[0]["reason"], rows[1]["deleted"], rows[2]["run_id"]) == ("it misfired", True, good)
    assert "scores worse" in rows[1]["evidence"]
    assert abs(pd.Timestamp(rows[0]["time"]) - pd.Timestamp.now("UTC")) < pd.Timedelta(minutes=10)
    listed = list(csv.DictReader(io.StringIO(command("registry --format csv").out)))
    assert [row["name"] for row in listed] == ["m"] * 4 + ["other"]
    assert listed[2]["reason"] == "'=first fit"
    text = command("registry").out
    assert "promoted BY FORCE by bob, version 2 (deleted)" in text
    assert "other@live" in text
    assert "\x1b" not in text
    assert "Did you mean 'other'" in command("registry otter", status=2).err


def test_runs_and_versions_record_the_user_and_the_commit(team, command, monkeypatch):
    def git(*words):
        names = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
        return subprocess.run(["git", *names, *words], check=True, capture_output=True, text=True).stdout

    git("init")
    git("commit", "--allow-empty", "-m", "Start")
    monkeypatch.setenv("LOGNAME", "ann")
    (run,) = team.sweep("model=toy_mean")
    command(f"promote {run} --name m")
    child = team.client.get_run(run)
    parent = team.client.get_run(child.data.tags["mlflow.parentRunId"])
    assert child.info.user_id == parent.info.user_id == "ann"
    for tags in (child.data.tags, parent.data.tags, team.champion().tags):
        assert tags["mlflow.user"] == "ann"
        assert (
            tags["mlflow.source.git.commit"]
            == git("rev-parse", "HEAD").strip()
            == team.history()[0]["commit"]
        )


def test_a_dry_run_changes_nothing(team, command):
    fair, good, poor = team.sweep("model=toy_mean model.bias=1,0,3")
    assert "would be a new version" in command(f"promote {fair} --name m --dry-run").out
    assert not team.client.search_registered_models()
    command(f"promote {fair} --name m")
    before = team.history(), set(team.folder.glob("mlartifacts/**/*"))
    assert "No worse than" in command(f"promote {good} --name m --dry-run").out
    assert "scores worse" in command(f"promote {poor} --name m --dry-run", status=2).err
    assert (team.history(), set(team.folder.glob("mlartifacts/**/*"))) == before


def test_the_registry_may_be_another_store(team, command, tmp_path, tmp_path_factory, monkeypatch):
    elsewhere = tmp_path_factory.mktemp("other") / "mlflow.db"
    is_local = team.store.uri.startswith("sqlite")
    tracking, registry = (team.store.uri, sqlite_uri(elsewhere))[:: 1 if is_local else -1]
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking)
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", registry)
    command("run model=toy_mean model.bias=0,3 plots=none")
    good, poor = (row["run_id"] for row in json.loads(command("compare --format json").out))
    command(f"promote {good} --name m --dry-run")
    assert elsewhere.exists() != is_local
    command(f"promote {good} --name m")
    assert "scores worse" in command(f"promote {poor} --name m", status=2).err
    assert not Store(tracking).client.search_registered_models()
    assert RegisteredModel(Store(registry), "m").holder("champion").run_id == good

    # Whoever only uses the models needs no tracking store.
    level = load_fit(good).level
    shutil.rmtree((tmp_path if is_local else elsewhere.parent) / "mlartifacts")
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    monkeypatch.chdir(tmp_path_factory.mktemp("consumer"))
    assert load_fit("models:/m@champion").level == level
    assert [row["name"] for row in team.history()] == ["m"]
    assert not list(Path().iterdir())


def test_a_version_that_points_at_its_run_gets_its_own_copy(team, command, monkeypatch):
    """On a server the copy is a new version. Release 0.1's own store is tested in ``tests/released``."""
    runs = team.sweep("model=toy_mean model.bias=1,0")
    team.client.create_registered_model("m")
    for run in runs:
        team.client.create_model_version("m", f"{team.store.run(run).artifact_uri}/model", run)
    team.client.set_registered_model_alias("m", "champion", "2")
    team.client.set_registered_model_tag("m", "riskdeck.holders.champion", "[1, 2]")
    levels = [load_fit(run).level for run in runs]
    assert "--migrate" in command("registry").err

    printed = command("registry --migrate").err
    assert (
        "version 4" if team.store.uri.startswith("http") else "Version 2 of m has its own files"
    ) in printed
    assert command("registry --migrate").err == ""
    for run in runs:
        team.destroy(run)
    assert [load_fit(f"models:/m/{number}").level for number in (1, 2)] == levels
    for level in reversed(levels):
        served = team.pyfunc("models:/m@champion", monkeypatch).predict(pd.DataFrame({"level": []}))
        assert served["forecast"].tolist() == [level]
        command("promote --name m --rollback", status=0 if level == levels[1] else 2)


@pytest.mark.parametrize("shared", [False, True])
def test_a_copied_project_reruns_on_its_own_file(command, tmp_path, tmp_path_factory, monkeypatch, shared):
    if shared:
        store = Path(shutil.move(tmp_path / "mlflow.db", tmp_path_factory.mktemp("shared")))
        monkeypatch.setenv("MLFLOW_TRACKING_URI", sqlite_uri(store))
    Path("levels.csv").write_text("level\n" + "1\n2\n4\n" * 9)
    command("run model=toy_mean data=levels data.path=levels.csv plots=none")
    run = json.loads(command("compare --format json").out)[0]["run_id"]
    monkeypatch.chdir(shutil.copytree(tmp_path, tmp_path_factory.mktemp("copy") / "project"))
    Path("levels.csv").write_text("level\n" + "1\n2\n5\n" * 9)
    printed = command(f"rerun {run}").out
    assert "Data: CHANGED" in printed
    assert "read differently" not in printed
    Path("levels.csv").unlink()
    if shared:
        assert f"read from {tmp_path}" in command(f"rerun {run}").out
    else:
        assert "levels.csv" in command(f"rerun {run}", status=2).err
