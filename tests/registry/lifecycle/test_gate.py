"""The gate, where the holder and the candidate were scored on different tests."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from riskdeck import load_fit, read_table
from riskdeck.plugins.discovery import get_registry
from riskdeck.tracking.files import read_predictions
from stored import all_runs, open_store
from team import Team

LOGIT = "model=logit data=firms backtest.folds=3"
any_store_will_do = pytest.mark.parametrize("team", ["sqlite"], indirect=True)


def book(file, seed, signal=2.0, leave_out=()):
    """Borrowers whose default follows ``x``, to a degree ``y``, and not ``noise``."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(600, 3)).round(6), columns=["x", "y", "noise"])
    table["default"] = (signal * (table["x"] + table["y"] / 2) - 1 > rng.logistic(size=600)).astype(int)
    table.insert(0, "id", [f"borrower-{seed}-{number}" for number in range(600)])
    table.drop(columns=list(leave_out)).to_csv(file, index=False)
    return table


def logit(team, file, covariates=None, more=""):
    (run,) = team.sweep(
        f"{LOGIT} data.path={file} {more}" + f" data.covariates=[{covariates}]" * bool(covariates)
    )
    return run


@pytest.mark.parametrize("holder", ["run destroyed", "scoring only"])
def test_noise_on_newer_data_does_not_replace_the_champion(team, command, holder):
    book("old.csv", 1), book("new.csv", 2)
    first = logit(team, "old.csv", "x")
    command(f"promote {first} --name m" + " --scoring-only" * (holder == "scoring only"))
    Path("old.csv").unlink()
    if holder == "run destroyed":
        team.destroy(first)
    noise, same, better = (logit(team, "new.csv", columns) for columns in ("noise", "x", "x,y"))

    refusal = command(f"promote {noise} --name m", status=2).err
    own, holders = (
        roc_auc_score(table["observed"], table["prediction"])
        for table in (read_predictions(team.store, team.store.run(run)) for run in (noise, same))
    )
    assert "scores worse than the champion (version 1)" in refusal
    assert f"test.auc = {own:.6g} against {holders:.6g}. p <0.001 on 600 rows" in refusal
    assert team.champion().run_id == first

    assert "cannot lead" in command(f"promote {same} --name m --require-lead", status=2).err
    assert "Clearly better" in command(f"promote {better} --name m --require-lead").out
    assert team.history()[0]["against_score"] == pytest.approx(holders)


@any_store_will_do
def test_a_refit_of_the_same_specification_passes_even_with_a_lower_score(team, command):
    scores = []
    for seed, signal in enumerate((3, 1, 0)):
        book(f"{seed}.csv", seed, signal)
        run = logit(team, f"{seed}.csv")
        printed = command(f"promote {run} --name m").out
        assert ("does not clearly beat the no-skill baseline" in printed) == (not signal)
        scores.append(team.history()[0]["score"])
    assert scores == sorted(scores, reverse=True)
    command(f"promote {logit(team, '1.csv', more='backtest=none')} --name m")
    assert team.champion().number == 4


def test_where_the_holders_columns_are_gone_the_candidate_must_beat_the_baseline(team, command):
    book("old.csv", 1, leave_out=["y"]), book("noise.csv", 2, leave_out=["x", "y"])
    book("fair.csv", 2, leave_out=["x"])
    # All three take "every other column", so their configurations differ only in the path.
    first, noise, fair = (logit(team, f"{name}.csv") for name in ("old", "noise", "fair"))
    command(f"promote {first} --name m")
    refusal = command(f"promote {noise} --name m", status=2).err
    for part in ("Not compared with the champion (version 1)", "'x'", "baseline base_rate", "--force"):
        assert part in refusal
    assert "Clearly better than the no-skill baseline" in command(f"promote {fair} --name m").out
    command(f"promote {noise} --name m --force")
    assert [move["forced"] for move in team.history()] == [True, False, False]


@any_store_will_do
def test_a_lead_that_could_be_chance_passes_only_without_require_lead(team, command):
    book("book.csv", 1)
    runs = [logit(team, "book.csv", columns) for columns in ("x", "x,noise")]
    behind, ahead = sorted(runs, key=lambda run: team.store.run(run).metrics["test.auc"])
    noise = logit(team, "book.csv", "noise")
    assert "base_rate" in command(f"promote {noise} --name m --require-lead", status=2).err
    command(f"promote {behind} --name m --require-lead")
    assert "by more than chance" in command(f"promote {ahead} --name m --require-lead", status=2).err
    assert "on the same test" in command(f"promote {ahead} --name m").out


@any_store_will_do
def test_a_run_that_cannot_be_compared_at_all_needs_force(team, command):
    book("old.csv", 1), book("new.csv", 2)
    command(f"promote {logit(team, 'old.csv', 'x')} --name m")
    untested, better = logit(team, "new.csv", "x,y", "backtest=none"), logit(team, "new.csv", "x,y")
    assert "no test.auc from a backtest" in command(f"promote {untested} --name m", status=2).err
    shutil.move("new.csv", "moved.csv")
    assert "cannot be read" in command(f"promote {better} --name m", status=2).err
    book("new.csv", 3)
    assert "has changed since" in command(f"promote {better} --name m", status=2).err
    command(f"promote {better} data.path=moved.csv --name m")


@any_store_will_do
def test_the_holder_keeps_its_network_and_takes_the_newer_links(team, command):
    for seed in (1, 2):
        ids = book(f"{seed}.csv", seed)["id"]
        pd.DataFrame({"source": ids, "target": np.roll(ids, 1)}).to_csv(f"links{seed}.csv", index=False)
    line = "data=firms backtest.folds=3 data.path={0}.csv network=edges network.path=links{0}.csv"
    (first,) = team.sweep(f"model=spatial_logit {line.format(1)}")
    command(f"promote {first} --name m")
    Path("links1.csv").unlink()
    same, other = team.sweep(f"model=spatial_logit,net_naive {line.format(2)}")
    score = team.store.run(same).metrics["test.auc"]
    assert f"against {score:.6g}" in command(f"promote {other} --name m", status=2).err
    assert "fitted again" in command(f"promote {same} --name m").out


@pytest.mark.system
@pytest.mark.parametrize(
    ("data", "holder", "poor"),
    [
        ("simulated_counts", "log_par", "naive"),
        ("simulated_mortality", "lee_carter", "last_rates"),
        ("simulated_ratings data.firms=150", "zscore_ols", "mean_rating"),
    ],
)
def test_other_tasks_have_the_same_gate(command, data, holder, poor):
    team = Team(command, None, Path.cwd())
    (first,) = team.sweep(f"model={holder} data={data}")
    command(f"promote {first} --name m")
    same, baseline = team.sweep(f"model={holder},{poor} data={data} data.seed=1")
    score = team.store.run(same).metrics[team.history()[0]["metric"]]
    assert f"against {score:.6g}" in command(f"promote {baseline} --name m --dry-run --force").out
    command(f"promote {same} --name m")


def test_every_task_has_its_baseline():
    registry = get_registry()
    for name, task in registry.tasks.items():
        assert registry.models.find(task.baseline).task == name


def test_a_scoring_only_version_holds_no_borrower_and_answers_no_rows_with_none(team, command, monkeypatch):
    table = book("book.csv", 1)
    run = logit(team, "book.csv")
    command(f"promote {run} --name m --alias whole")
    command(f"promote {run} --name m --scoring-only")

    def traces(version):
        """The files in which a borrower's id or ratio can be found."""
        found = set()
        for file in filter(Path.is_file, team.files_of_version(version).rglob("*")):
            content = file.read_bytes()
            if file.suffix == ".parquet":
                content = pd.read_parquet(file).to_csv().encode()
            elif file.suffix == ".npz":
                content = b"".join(array.tobytes() for array in np.load(file).values())
            signs = [
                b"borrower-",
                "borrower-".encode("utf-32-le"),
                *(x.tobytes() for x in table["x"].to_numpy()),
            ]
            signs += [repr(x).encode() for x in table["x"] if len(repr(x)) > 7]
            found |= {file.name} if any(sign in content for sign in signs) else set()
        return found

    in_whole = traces(team.model().holder("whole"))
    assert len(in_whole) >= 2
    assert not [name for name in in_whole if "example" in name]
    assert not traces(team.champion())

    book("applicants.csv", 5)
    whole, scoring = (
        command(f"predict models:/m@{alias} --data applicants.csv --format csv").out
        for alias in ("whole", "champion")
    )
    assert scoring == whole
    served = team.pyfunc("models:/m@champion", monkeypatch)
    assert len(served.predict(served.input_example)) == 5
    nothing = served.predict(served.input_example.head(0))
    assert (len(nothing), list(nothing)) == (0, list(pd.read_csv(io.StringIO(whole))))
    assert command("predict models:/m@champion --format json").out.strip() == "[]"


@any_store_will_do
def test_a_model_that_needs_its_training_rows_has_no_scoring_only_form(team, command):
    (network,) = team.sweep("model=net_naive data=simulated_firms data.firms=100 backtest=none")
    (series,) = team.sweep("model=naive backtest=none")
    assert "its neighbours" in command(f"promote {network} --name m --scoring-only --force", status=2).err
    assert "no scoring-only form" in command(f"promote {series} --name m --scoring-only", status=2).err
    assert not team.client.search_registered_models()
    assert len(load_fit(network).forecast()) == 100


@pytest.mark.parametrize(
    "model",
    [
        "logit",
        "altman_z",
        "base_rate",
        "zscore_ols",
        "mean_rating",
        pytest.param("bayes_logit", marks=pytest.mark.system),
    ],
)
def test_the_scoring_form_of_a_panel_model_gives_the_same_forecasts(model, tmp_path):
    model = get_registry().models[model]().for_checks()
    data = get_registry().tasks[model.task].example()
    fit = model.fit(data, 0)
    fit.for_scoring().save(tmp_path / "fit")
    scoring = load_fit(tmp_path / "fit")
    assert scoring.recent.network is None
    assert not set(scoring.recent.ids) & set(data.ids)
    newer = data.to_frame().tail(20)
    for table in (newer, newer.drop(columns="period")):
        whole, reduced = (one.forecast(2, one.new_data(read_table(table)), 0) for one in (fit, scoring))
        pd.testing.assert_frame_equal(reduced, whole)
    assert list(scoring.forecast()) == list(whole)
    assert scoring.forecast().empty


def test_the_baselines_are_the_training_means():
    for name, task in (("base_rate", "default"), ("mean_rating", "rating")):
        data = get_registry().tasks[task].example()
        forecast = get_registry().models[name]().fit(data).forecast()
        np.testing.assert_allclose(forecast["forecast"], data.to_frame()[data.target_column].mean())
    data = get_registry().tasks["mortality"].example()
    central = get_registry().models["last_rates"]().fit(data).project(3).central
    np.testing.assert_allclose(central.T, [data.deaths[:, -1] / data.exposure[:, -1]] * 3)


def test_a_run_that_was_scored_on_shared_rows_reruns_on_them(command):
    table = book("book.csv", 1)
    table.assign(y=table["y"].mask(table.index < 50)).to_csv("book.csv", index=False)
    command(f"run {LOGIT} data.path=book.csv data.missing=drop data.covariates=[x],[x,y] plots=none")
    (run,) = (run for run in all_runs(open_store()) if run.metrics.get("test.unscored"))
    assert "Results: reproduced" in command(f"rerun {run.run_id}").out
