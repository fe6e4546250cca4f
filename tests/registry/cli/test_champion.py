"""promote, predict and rerun."""

import io
import shutil
from pathlib import Path

import pandas as pd
import pytest

from riskdeck import load_fit
from riskdeck.lifecycle import rerun
from riskdeck.tracking.model_registry import RegisteredModel
from stored import all_runs, open_store

pytestmark = pytest.mark.usefixtures("toy")


def sweep(command, line):
    """The ids of the runs, in the order of the grid."""
    before = len(all_runs(open_store()))
    command(f"run plots=none {line}")
    return [run.run_id for run in all_runs(open_store())[before:]]


def champion():
    return RegisteredModel(open_store(), "m").holder("champion")


def forecast(command, line):
    return pd.read_csv(io.StringIO(command(f"predict {line} --format csv").out))


def test_a_worse_or_unconverged_challenger_needs_force_and_the_reason_is_kept(command):
    fair, good, poor = sweep(command, "model=toy_mean model.bias=1,0,3")
    (unconverged,) = sweep(command, "model=toy_faulty model.fault=unconverged")
    assert "did not converge" in command(f"promote {unconverged} --name m", status=2).err
    command(f"promote {fair} --name m")
    command(f"promote {good[:8]} --name m")
    assert "scores worse" in command(f"promote {poor} --name m", status=2).err
    assert (champion().number, champion().run_id) == (2, good)
    command(f"promote {poor} --name m --force --reason 'board decision'")
    assert champion().run_id == poor
    assert "board decision. Forced, although it scores worse" in champion().tags["riskdeck.reason"]

    for earlier in (good, fair):
        command("promote --name m --rollback")
        assert champion().run_id == earlier
    assert "No earlier version" in command("promote --name m --rollback", status=2).err
    command("promote --name m --version 2")
    assert champion().run_id == good


def test_a_task_without_a_baseline_is_gated_on_the_holders_specification(command):
    (first,) = sweep(command, "model=toy_mean")
    (other,) = sweep(command, "model=toy_mean model.bias=3 backtest.horizon=5")
    assert "names no baseline" in command(f"promote {first} --name m --require-lead", status=2).err
    command(f"promote {first} --name m")
    assert "scores worse" in command(f"promote {other} --name m", status=2).err


def test_bad_requests_register_nothing(command):
    (run,) = sweep(command, "model=toy_mean")
    parent = all_runs(open_store(), "sweep")[0].run_id
    Path("x.csv").write_text("level\n1\n2\n")
    for line, message in {
        f"promote {run} --name m --alias latest": "reserves",
        f"promote {run} --name m --alias v1": "reserves",
        f'promote {run} --name "m\' OR 1"': "cannot name a model",
        f"promote {parent} --name m": "it is a sweep",
        f"promote {'0' * 32} --name m": "There is no run",
        "promote --name m": "Give one of",
        "predict models:/m@champion": "Unknown registered model",
        "predict nonsense": "no folder, run id",
        f"predict {run} --horizon 0": "at least 1",
        f"predict {run} --data x.csv --out ./x.csv": "overwrite",
        f"predict {run} --data x.csv model.bias=1": "Only these",
    }.items():
        assert message in command(line, status=2).err
    assert not RegisteredModel(open_store(), "m").versions()


def test_the_promoted_fit_is_the_one_on_all_the_data_however_it_is_loaded(command, toy):
    import mlflow.pyfunc

    (run,) = sweep(command, "model=toy_mean")
    command(f"promote {run} --name m --alias live")
    expected = toy.Mean().fit(toy.SimulatedLevels().load()).forecast(3)
    for reference in ("models:/m@live", "models:/m/1", "models:/m/latest", f"runs:/{run}/model", run):
        pd.testing.assert_frame_equal(forecast(command, f"{reference} --horizon 3"), expected)
    assert "Valid: live" in command("predict models:/m@champion", status=2).err

    Path("new.csv").write_text("Level;x\n10;a\n20;b\n")
    assert forecast(command, f"{run} --data new.csv toy_shift=constant toy_shift.by=2")[
        "forecast"
    ].tolist() == [17]

    store = open_store()
    with store.artifact(store.run(run), "model") as folder:
        model = mlflow.pyfunc.load_model(str(folder))
        assert load_fit(folder).level == expected["forecast"][0]
        assert all("==" in line for line in (folder / "requirements.txt").read_text().split())
        assert not list(folder.rglob("*.pkl"))
    pd.testing.assert_frame_equal(model.predict(pd.DataFrame({"level": []}), params={"horizon": 3}), expected)
    assert model.predict(pd.DataFrame({"level": [10, 20]}))["forecast"].tolist() == [15]
    assert model.predict(model.input_example)["forecast"].tolist() == [1.5]
    with pytest.raises(Exception, match="missing inputs"):
        model.predict(pd.DataFrame({"other": [1.0]}))


def test_rerun_reproduces_a_run_and_names_what_changed(command, tmp_path, monkeypatch):
    Path("levels.csv").write_text("level\n" + "1\n2\n4\n" * 9)
    (run,) = sweep(command, "model=toy_noisy data=levels data.path=levels.csv seed=3")
    assert "Results: reproduced" in command(f"rerun {run}").out

    Path("levels.csv").rename("moved.csv")
    assert "levels.csv" in command(f"rerun {run}", status=2).err
    assert "Data: unchanged" in command(f"rerun {run} data.path=moved.csv").out

    Path("levels.csv").write_text("level\n" + "1\n2\n5\n" * 9)
    versions = rerun.all_versions() | {"numpy": "9.9"}
    monkeypatch.setattr(rerun, "all_versions", lambda: versions)
    printed = command(f"rerun {run}").out
    for expected in ("Data: CHANGED", "Versions: CHANGED", "9.9", "Results: DIFFERENT", "test.crps"):
        assert expected in printed


def test_a_moved_store_keeps_its_runs_and_its_champion(command, tmp_path, tmp_path_factory, monkeypatch):
    import mlflow.pyfunc

    (run,) = sweep(command, "model=toy_mean")
    command(f"promote {run} --name m")
    expected = forecast(command, "models:/m@champion")
    moved = tmp_path_factory.mktemp("elsewhere") / "année 100%"
    shutil.copytree(tmp_path, moved)
    shutil.rmtree(tmp_path / "mlartifacts")
    monkeypatch.chdir(moved)

    for reference in ("models:/m@champion", run):
        pd.testing.assert_frame_equal(forecast(command, reference), expected)
    source = open_store().client.get_model_version_download_uri("m", "1")
    pd.testing.assert_frame_equal(
        mlflow.pyfunc.load_model(source).predict(pd.DataFrame({"level": []})), expected
    )
    assert "1 of 2 grid points have finished before" in command("run model=toy_mean model.bias=0,1").err
    assert not (tmp_path / "mlartifacts").exists()
