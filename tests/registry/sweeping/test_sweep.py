import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
import yaml

from riskdeck import evaluate, load_fit
from riskdeck.plugins import discovery
from riskdeck.tracking import files
from stored import all_runs, open_store, statuses

pytestmark = pytest.mark.usefixtures("toy")


def write_levels(path, last=5):
    path.write_text(
        "id,2020_01\n" + "".join(f"{row},{value}\n" for row, value in enumerate([1, 2, 4] * 8 + [last]))
    )


def test_a_sweep_is_a_parent_with_a_full_record_in_each_child(command, toy):
    printed = command("run -m model=toy_mean model.bias=2,0 name=trial seed=7").out
    assert printed.index("bias=0.0") < printed.index("bias=2.0")
    store = open_store()
    (parent,), children = all_runs(store, "sweep"), all_runs(store)
    assert statuses(store) == [("toy_mean bias=2.0", "FINISHED"), ("toy_mean bias=0.0", "FINISHED")]
    assert {child.tags["mlflow.parentRunId"] for child in children} == {parent.run_id}
    assert (parent.status, store.experiment_name(parent.experiment_id)) == ("FINISHED", "trial")
    with store.artifact(parent, "report.html") as report:
        assert "toy_mean" in report.read_text()

    child, data = children[0], toy.SimulatedLevels().load()
    expected = evaluate(toy.Mean(bias=2), data, seed=7)
    timeless = {key: value for key, value in expected.metrics.items() if not key.startswith("time.")}
    assert child.metrics.items() >= timeless.items()
    assert child.params.items() >= {"model": "toy_mean", "model.bias": "2.0", "seed": "7"}.items()
    assert json.loads(child.tags["riskdeck.versions"]).keys() >= {"numpy", "plugin toy_plugin"}
    (dataset,) = store.client.get_run(child.run_id).inputs.dataset_inputs
    assert data.content_hash().startswith(dataset.dataset.digest)
    steps = sorted(
        store.client.get_metric_history(child.run_id, "test.fold.crps"), key=lambda step: step.step
    )
    assert [step.value for step in steps] == [fold["crps"] for fold in expected.fold_metrics]
    with store.artifact(child, "") as folder:
        assert yaml.safe_load((folder / "config.yaml").read_text())["model"]["bias"] == 2
        pd.testing.assert_frame_equal(pd.read_parquet(folder / "predictions.parquet"), expected.predictions)
        assert pd.read_csv(folder / "estimates.csv")["parameter"].tolist() == ["mu"]
        assert (folder / "plots" / "levels.png").read_bytes().startswith(b"\x89PNG")
    assert load_fit(child.run_id[:8]).level == expected.fit.level
    assert Path("after-run.log").read_text().split()[::2] == [run.run_id for run in children]


def test_failures_are_all_listed_and_stop_no_other_run(command):
    printed = command("run model=toy_faulty model.fault=raise,mutate,bad_input,none plots=none", status=1).out
    runs = all_runs(open_store())
    assert [run.status for run in runs] == ["FAILED", "FAILED", "FAILED", "FINISHED"]
    for run, reason in zip(
        runs, ("ZeroDivisionError: on purpose", "changed the data", "too short"), strict=False
    ):
        assert reason in run.error
        assert reason in " ".join(printed.partition("Failed:")[2].split())
    # The run after the one that changed the data still got the original.
    assert runs[-1].metrics["estimate.mu"] == pytest.approx(5, abs=0.5)


def test_a_model_that_fails_while_the_grid_is_planned_fails_alone(command):
    assert "cannot say" in command("run model=toy_faulty model.fault=undecided,none plots=none", status=1).out
    assert sorted(status for _, status in statuses(open_store())) == ["FAILED", "FINISHED"]


def test_a_sweep_in_which_every_run_finds_bad_input_has_status_2(command):
    assert "too few" in command("run model=toy_mean,toy_noisy backtest.horizon=40", status=2).err


def test_fail_fast_starts_nothing_after_a_failure(command):
    printed = command("run model=toy_faulty model.fault=none,raise,unconverged fail_fast=true", status=1).out
    assert [status for _, status in statuses(open_store())] == ["FINISHED", "FAILED"]
    assert "fault=unconverged: fail_fast=true" in printed


def test_a_second_sweep_runs_only_what_is_new_and_ranks_it_all(command, tmp_path):
    write_levels(path := tmp_path / "my data=é [1], it's.csv")
    line = f"run model=toy_mean data=levels data.target=2020_01 {shlex.quote(f'data.path={path}')} plots=none"
    store = open_store()
    command(line, "model.bias=0,1")
    assert "2 of 2 grid points" in command(line, "model.bias=0,1").err
    assert (len(all_runs(store)), len(all_runs(store, "sweep"))) == (2, 1)
    command(line, "model.bias=1,2")
    assert len(all_runs(store)) == 3
    assert [row["params"]["model.bias"] for row in json.loads(command("compare --format json").out)] == [
        "1.0",
        "2.0",
    ]
    command(line, "model.bias=1", "resume=false")
    assert len(all_runs(store)) == 4
    write_levels(path, last=6)
    command(line, "model.bias=1")
    assert len(all_runs(store)) == 5


def test_a_new_plugin_version_runs_again(command, tmp_path):
    plugin = tmp_path / "versioned.py"
    plugin.write_text(
        "import riskdeck\nfrom riskdeck_file_toy_plugin import Mean\n"
        "class Copy(Mean): name = 'copy'\n"
        "@riskdeck.hookimpl\ndef riskdeck_models(): return [Copy]\n"
    )
    for expected_runs, edit in ((1, ""), (1, ""), (2, "# edited")):
        plugin.write_text(plugin.read_text() + edit)
        discovery._discover.cache_clear()
        command("run model=copy plots=none --plugin versioned.py")
        assert len(all_runs(open_store())) == expected_runs


def test_ctrl_c_keeps_finished_runs_and_leaves_none_running(command, tmp_path):
    line = "run model=toy_faulty model.fault=none,interrupt,unconverged plots=none"
    command(line, status=130)
    store = open_store()
    assert [status for _, status in statuses(store)] == ["FINISHED", "KILLED"]
    assert all_runs(store, "sweep")[0].status == "KILLED"
    (tmp_path / "go-on").touch()
    assert "It gave up." in command(line).out
    assert [status for _, status in statuses(store)] == ["FINISHED", "KILLED", "FINISHED", "FINISHED"]
    assert [sweep.status for sweep in all_runs(store, "sweep")] == ["FINISHED"]


def test_a_plugins_group_reaches_the_source_and_the_recorded_command_repeats_the_run(command, tmp_path):
    write_levels(tmp_path / "a b.csv")
    command(
        "run model=toy_mean data=levels 'data.path=a b.csv' data.target=2020_01",
        "toy_shift=constant",
        "toy_shift.by=9",
    )
    store = open_store()
    (run,) = all_runs(store)
    assert run.metrics["estimate.mu"] == pytest.approx(9 + 61 / 25)
    assert (
        "1 of 1 grid points"
        in command(store.read_json(run, "record.json")["command"].removeprefix("riskdeck")).err
    )


def test_plots_for_the_leaders_and_on_demand(command):
    command("run model=toy_mean model.bias=0,1,2,3,4 plots=leaders")
    store = open_store()
    last = all_runs(store)[-1]
    with store.artifact(all_runs(store)[0], "plots") as drawn:
        assert drawn is not None
    command(f"plots {last.run_id} --out pictures")
    assert Path("pictures/levels.png").is_file()


def test_the_leaderboard_comes_before_the_plots_which_still_show_the_data(command, monkeypatch):
    monkeypatch.delenv("RISKDECK_PLUGINS")
    draw = files.draw_plots
    monkeypatch.setattr(files, "draw_plots", lambda evaluation: print("drawing") or draw(evaluation))
    images = {}
    for plots in ("auto", "all"):
        printed = command(f"run model=log_par name={plots} plots={plots}").out
        assert (printed.index("Ranked by") < printed.index("drawing")) == (plots == "auto")
        images[plots] = {png.name: png.read_bytes() for png in Path().glob(f"mlartifacts/{plots}-*/**/*.png")}
    assert images["auto"] and images["auto"] == images["all"]


@pytest.mark.parametrize("plots", ["auto", "all", "leaders"])
def test_a_failing_plot_is_a_warning(command, monkeypatch, plots):
    monkeypatch.delenv("RISKDECK_PLUGINS")
    monkeypatch.setattr(files, "draw_plots", lambda evaluation: 1 / 0)
    printed = command(f"run model=naive data=simulated_counts plots={plots}").out
    assert "Warnings:\n  naive: The plots could not be drawn (ZeroDivisionError" in printed


def test_a_study_expands_its_data_and_analyses_its_runs(command, tmp_path, monkeypatch):
    (tmp_path / "toy_study.py").write_text(
        "import dataclasses, pandas, riskdeck\n"
        "def seeds(source): return [dataclasses.replace(source, seed=seed) for seed in (4, 5)]\n"
        "def table(runs, published):\n"
        "    rows = [(run.source.seed, len(run.data.level), published['mu']) for run in runs]\n"
        "    return riskdeck.Findings(tables={'Means': pandas.DataFrame(rows, columns=['a', 'b', 'c'])})\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "means.yaml").write_text(
        "grid: [[model=toy_mean]]\nexpand: toy_study:seeds\nanalysis: toy_study:table\npublished: {mu: 5.25}"
    )
    assert "5  30  5.25" in command("run experiment=means.yaml plots=none").out
    store = open_store()
    findings = store.read_json(store.latest_sweep(store.find_experiment("means")), "findings/findings.json")
    assert findings["tables"]["Means"]["rows"] == [[4, 30, 5.25], [5, 30, 5.25]]


@pytest.mark.system
def test_a_time_limit_stops_one_run_and_not_the_next(command):
    command("run model=toy_faulty model.fault=hang,die,none time_limit=10 plots=none", status=1)
    hung, died, sound = all_runs(open_store())
    assert "time_limit=10" in hung.error
    assert "died" in died.error
    assert sound.finished
