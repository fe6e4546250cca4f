"""Sweeps on a store that several people use, and what MLflow's interface is given to show."""

import json
import re
import shutil
import sys
from pathlib import Path
from urllib.parse import parse_qs

import pandas as pd
import pytest

from riskdeck.errors import StoreError
from riskdeck.reporting.mlflow_pages import pages_to_open
from riskdeck.runs.records import NOTE
from riskdeck.tracking.descriptions import escaped

pytestmark = pytest.mark.usefixtures("toy")


def test_runs_whose_files_are_gone_run_again(team, command):
    line = "model=toy_mean model.bias=0,1,2,3"
    whole, *damaged = team.sweep(line)
    shutil.rmtree(team.files_of(damaged[0]))
    (team.files_of(damaged[1]) / "predictions.parquet").unlink()
    (team.files_of(damaged[2]) / "model/artifacts/fit/table_1.parquet").unlink()
    again = team.sweep(line)
    assert len(again) == 4
    assert set(again) & {whole, *damaged} == {whole}
    for run in again:
        command(f"predict {run}")
    assert team.sweep(line) == again


def test_a_run_without_files_does_not_hide_that_its_repeat_failed(command, tmp_path, toy, monkeypatch):
    command("run model=toy_mean plots=none")
    shutil.rmtree(tmp_path / "mlartifacts")
    monkeypatch.setattr(toy.Mean, "fit", lambda *_: 1 / 0)
    assert "have lost their files" in command("run model=toy_mean plots=none", status=1).err


def test_a_sweeps_description_has_its_verdict_and_keeps_what_a_user_wrote(team):
    def repeated(edit):
        team.client.set_tag(sweep.run_id, NOTE, edit(team.store.run(sweep.run_id).tags[NOTE]))
        team.sweep("model=toy_mean model.bias=3,0")
        return team.store.run(sweep.run_id).tags[NOTE]

    poor, best = team.sweep("model=toy_mean model.bias=3,0")
    sweep = team.store.latest_sweep()
    first = sweep.tags[NOTE]
    assert first.index("toy_mean bias=0.0 is the best") < first.index(best[:8]) < first.index(poor[:8])
    assert repeated(lambda text: f"For the audit.\n\n{text}") == f"For the audit.\n\n{first}"
    edited = repeated(lambda text: text.replace("Made by:", "Checked, and made by:"))
    assert "For the audit." in edited
    assert "Checked, and made by:" in edited
    assert repeated(lambda text: text) == edited
    assert repeated(lambda text: "x" * 7000) == "x" * 7000


def test_a_runs_description_has_its_equation_and_warnings(team):
    counts, faulty = team.sweep("model=log_par,toy_faulty model.fault=unconverged backtest=none")
    assert re.search(r"\n    .*log λ", team.store.run(counts).tags[NOTE])
    assert team.store.run(faulty).tags[NOTE].startswith("**Warning:** It gave up.")


def test_users_text_is_no_markup_in_a_description():
    text = escaped("<img src=x> ![a](http://ann:hunter2@example.com) *b* _c_ log_par")
    assert not re.search(r"[<>*\[\]]|://|hunter2| _|_ ", text)
    assert "log_par" in text


def test_without_a_name_commands_take_the_users_own_sweep(team, command, monkeypatch):
    def best(user):
        monkeypatch.setenv("LOGNAME", user)
        printed = command("compare --format json")
        return json.loads(printed.out)[0]["run_id"], printed.err

    runs = {}
    for user, bias in (("ann", 0), ("cy", 0), ("bob", 1)):
        monkeypatch.setenv("LOGNAME", user)
        (runs[user],) = team.sweep(f"model=toy_mean model.bias={bias}")
    # One who repeats a colleague's grid reuses the runs, but does not take over the sweep.
    assert best("cy") == best("ann") == (runs["ann"], "")
    assert pages_to_open(team.store, None)[0].user == "ann"
    command("report")
    assert runs["ann"][:8] in Path("report.html").read_text()
    run, note = best("dee")
    assert run == runs["bob"]
    assert "by bob" in note


def test_a_fit_is_a_logged_model_linked_to_its_run_data_and_version(team, command, monkeypatch):
    (run_id,) = team.sweep("model=toy_mean model.bias=0.5")
    command(f"promote {run_id} --name m")
    run = team.client.get_run(run_id)
    (model,) = team.client.search_logged_models([run.info.experiment_id])
    assert (model.source_run_id, str(model.status), model.params["model.bias"]) == (run_id, "READY", "0.5")
    assert [output.model_id for output in run.outputs.model_outputs] == [model.model_id]
    score = next(metric for metric in model.metrics if metric.key == "test.crps")
    assert score.value == run.data.metrics["test.crps"]
    assert score.dataset_digest == run.inputs.dataset_inputs[0].dataset.digest
    assert json.loads(model.tags["mlflow.modelVersions"]) == [{"name": "m", "version": 1}]
    for uri in (model.model_uri, f"runs:/{run_id}/model"):
        assert team.pyfunc(uri, monkeypatch).predict(pd.DataFrame({"level": [1, 3]}))["forecast"][0] == 2
    assert run.data.tags["mlflow.source.name"] == "riskdeck run"


def test_the_view_holds_the_sweeps_runs_best_first_also_where_some_were_reused(team, monkeypatch):
    team.sweep("model=toy_mean model.bias=9,2")
    two, one, zero = team.sweep("model=toy_mean model.bias=2,1,0")
    sweep, pages = pages_to_open(team.store, None)
    (key,) = parse_qs(next(iter(pages.values())).partition("?")[2])["viewStateShareKey"]
    saved = team.client.get_experiment(sweep.experiment_id).tags[f"mlflow.sharedViewState.{key}"]
    view = json.loads(json.loads(saved)["state"])
    order = f"{view['orderByKey']} {'ASC' if view['orderByAsc'] else 'DESC'}"
    found = team.client.search_runs([sweep.experiment_id], view["searchFilter"], order_by=[order])
    assert [run.info.run_id for run in found] == [zero, one, two]
    assert view["selectedColumns"][:3] == [
        "metrics.`test.crps`",
        "metrics.`fit.converged`",
        "params.`model.bias`",
    ]

    def refuse(*_):
        raise StoreError("read-only")

    monkeypatch.setattr(team.client, "set_experiment_tag", refuse)
    query = parse_qs(next(iter(pages_to_open(team.store, None)[1].values())).partition("?")[2])
    assert (query["searchFilter"], query["orderByAsc"]) == ([view["searchFilter"]], ["true"])


@pytest.mark.parametrize(
    ("variable", "scheme", "driver", "extra"),
    [
        ("MLFLOW_TRACKING_URI", "postgresql+psycopg2", "psycopg2", "postgres"),
        ("MLFLOW_REGISTRY_URI", "mysql+pymysql", "pymysql", "mysql"),
    ],
)
def test_a_missing_driver_is_named_with_its_extra(command, monkeypatch, variable, scheme, driver, extra):
    monkeypatch.setitem(sys.modules, driver, None)
    monkeypatch.setenv(variable, f"{scheme}://ann:hunter2@127.0.0.1:1/models")
    message = command("registry", status=2).err
    assert f"driver {driver}" in message
    assert f"'.[{extra}]'" in message
    assert "hunter2" not in message
