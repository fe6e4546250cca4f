"""A store that the first release wrote, and that has moved since, works as it did."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import released
from released import assert_same_forecast, run_id

ANSWERS = released.expected("store")


@pytest.fixture(autouse=True)
def store(command, tmp_path):
    released.unpack_store(tmp_path)


def registry():
    from mlflow import MlflowClient

    return MlflowClient(f"sqlite:///{Path('mlflow.db').resolve()}")


def aliases(name):
    return {alias: int(number) for alias, number in registry().get_registered_model(name).aliases.items()}


def test_compare_shows_every_run_as_it_was_stored(command):
    kept = ("model", "status", "params", "metrics", "ranked_by", "data_hash")
    for experiment, then in ANSWERS["compare"].items():
        now = {run["run_id"]: run for run in json.loads(command(f"compare {experiment} --format json").out)}
        assert set(now) == {run["run_id"] for run in then}
        for run in then:
            assert set(run) <= set(now[run["run_id"]])
            assert {key: now[run["run_id"]][key] for key in kept} == {key: run[key] for key in kept}
            assert now[run["run_id"]]["score"] == pytest.approx(run["score"])


def test_runs_that_shared_a_leaderboard_still_do_in_the_same_order(command):
    for experiment, then in ANSWERS["compare"].items():
        now = json.loads(command(f"compare {experiment} --format json").out)
        for board in {run["leaderboard"] for run in then}:
            members = [run for run in then if run["leaderboard"] == board and run["rank"]]
            same = [run for run in now if run["run_id"] in {member["run_id"] for member in members}]
            assert len({run["leaderboard"] for run in same}) <= 1
            assert [run["score"] for run in same] == pytest.approx([run["score"] for run in members])
            # The ratings were tested on one period, whose shock cannot be told from skill.
            if experiment != "ratings" and any(run["p_value"] is not None for run in members):
                assert any(run["p_value"] is not None for run in same)


def test_the_latest_sweep_is_the_default(command):
    (run,) = json.loads(command("compare --format json").out)
    assert run["run_id"] == run_id(ANSWERS, "fit_only", "par")


@pytest.mark.parametrize(
    ("experiment", "text"),
    [
        ("study", "Tests of dropping terms"),
        ("resumed", "RuntimeError: no weights"),
        ("panel", "bayes_logit"),
        ("mortality", "lee_carter"),
    ],
)
def test_report(command, experiment, text):
    command(f"report {experiment} --out report.html --plugin long_run.py")
    report = Path("report.html").read_text()
    assert text in report
    assert "<img" in report
    assert all(run["run_id"][:8] in report for run in ANSWERS["compare"][experiment])


def test_predict(command):
    for arguments, then in ANSWERS["predict"].items():
        assert_same_forecast(command(f"predict {arguments} --format csv").out, then)


@pytest.mark.parametrize(
    ("uri", "file", "horizon"),
    [
        ("models:/trade_defaults@challenger", "counts_newer.csv", 3),
        ("models:/loan_pd@champion", "loans_newer.csv", 0),
        ("models:/no_ids_pd@champion", "no_ids_newer.csv", 0),
        ("models:/panel_pd@champion", "panel_newer.csv", 0),
        ("models:/pensioners@champion", "mortality_newer.csv", 2),
    ],
)
def test_the_pyfunc(command, monkeypatch, uri, file, horizon):
    import mlflow

    command("compare")  # Any command mends the paths of a store that has moved.
    monkeypatch.setenv("MLFLOW_TRACKING_URI", registry().tracking_uri)
    model = mlflow.pyfunc.load_model(uri)
    forecast = model.predict(pd.read_csv(file), params={"horizon": horizon})
    arguments = f"{uri} --horizon {horizon} --data {file}".replace(" --horizon 0", "")
    assert_same_forecast(forecast, ANSWERS["predict"][arguments])
    assert len(model.predict(model.input_example))


@pytest.mark.parametrize(
    ("experiment", "model"),
    [
        ("counts", "contagion_parx"),
        ("panel", "logit"),
        ("mortality", "lee_carter"),
        ("surface", "black_scholes"),
        ("history", "historical"),
    ],
)
def test_rerun_gives_the_stored_numbers(command, experiment, model):
    printed = command(f"rerun {run_id(ANSWERS, experiment, model)}").out
    assert "Data: unchanged" in printed
    assert "Results: reproduced" in printed


def test_the_history_of_an_alias_goes_on(command):
    assert aliases("trade_defaults") == {"champion": 2, "challenger": 3}
    best, _, worst = (run["run_id"] for run in ANSWERS["compare"]["counts"])
    assert "scores worse" in command(f"promote {worst} --name trade_defaults", status=2).err
    command(f"promote {best} --name trade_defaults")
    assert aliases("trade_defaults")["champion"] == 3
    for version in (2, 1):
        command("promote --name trade_defaults --rollback")
        assert aliases("trade_defaults")["champion"] == version
    tags = registry().get_model_version("trade_defaults", "1").tags
    assert any("The first in use" in reason for reason in tags.values())


def test_a_new_run_is_measured_against_a_stored_champion(command):
    data = "data=counts data.path=counts.csv data.target=trade backtest.origins=12"
    command(f"run model=log_par model.p=0 {data} name=counts plots=none")
    (new,) = json.loads(command("compare --format json").out)
    assert "scores worse" in command(f"promote {new['run_id']} --name trade_defaults", status=2).err
    command(f"promote {new['run_id']} --name trade_defaults --force --reason 'A trial'")
    assert aliases("trade_defaults")["champion"] == 4
    listed = {run["run_id"] for run in json.loads(command("compare counts --format json").out)}
    assert listed == {new["run_id"], *(run["run_id"] for run in ANSWERS["compare"]["counts"])}


def test_versions_get_their_own_files_and_keep_their_numbers_and_history(command):
    assert "riskdeck registry --migrate" in command("registry").err
    before = json.loads(command("registry trade_defaults --format json").out)
    assert [(row["alias"], row["version"], row["current"]) for row in before] == [
        *(("champion", number, now) for number, now in ((2, True), (3, False), (2, False), (1, False))),
        ("challenger", 3, True),
    ]
    assert before[3]["reason"] == "The first in use"
    assert command("registry --migrate").err.count("has its own files") == 8
    assert json.loads(command("registry trade_defaults --format json").out) == before
    for folder in Path("mlartifacts").glob("*/*/artifacts"):
        shutil.rmtree(folder)
    for arguments, then in ANSWERS["predict"].items():
        if arguments.startswith("models:"):
            assert_same_forecast(command(f"predict {arguments} --format csv").out, then)
    assert Path(
        registry().get_model_version_download_uri("loan_pd", "1").removeprefix("file://"), "MLmodel"
    ).is_file()


def test_the_gate_backtests_a_stored_champion_on_another_test(command):
    champion = json.loads(command("registry panel_pd --format json").out)[0]
    config = next(run for run in ANSWERS["compare"]["panel"] if run["run_id"] == champion["run_id"])["params"]
    data = " ".join(f"{key}={config[key]}" for key in ("data", "data.path", "data.target"))
    command(f"run model=base_rate {data} data.missing=impute backtest.horizon=2 name=newer plots=none")
    (new,) = json.loads(command("compare --format json").out)
    refusal = command(f"promote {new['run_id']} --name panel_pd", status=2).err
    assert "Worse than the champion (version 1) with its specification backtested" in refusal


def test_a_stored_run_can_be_promoted_for_scoring_only(command):
    command(f"promote {run_id(ANSWERS, 'covariates', 'logit')} --name small --scoring-only")
    folder = Path(registry().get_model_version_download_uri("small", "1").removeprefix("file://"))
    assert "example-1" in (folder / "input_example.json").read_text()
    assert command("predict models:/small@champion --format json").out.strip() == "[]"


def test_rerun_does_not_call_a_file_changed_that_is_only_read_differently(command):
    printed = command(f"rerun {run_id(ANSWERS, 'no_ids', 'logit')}").out
    assert "may only be read differently" in printed
    assert "Data: CHANGED" not in printed
