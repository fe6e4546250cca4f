"""Runs that forecast the same outcomes meet on one leaderboard, with the same rows and knowledge."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskdeck import Backtest, evaluate
from riskdeck.comparison.paired import paired_test
from riskdeck.plugins.discovery import get_registry
from riskdeck_spatial import DefaultData, Logit

FIRMS = "data=firms data.path=book.csv data.id=id data.target=default"


@pytest.fixture
def book(cases):
    return pd.read_csv(cases / "no_ids.csv").assign(id=[f"b{row}" for row in range(300)])


def board(command):
    """The one leaderboard, as text on one line and as its runs."""
    text = " ".join(command("compare").out.split())
    assert text.count("Verdict") <= 1
    return text, json.loads(command("compare --format json").out)


def test_a_variable_that_helps_is_found(command, book):
    book.to_csv("book.csv", index=False)
    command(f"run -m model=logit {FIRMS} 'data.covariates=[margin],[leverage,margin]'")
    text, runs = board(command)
    assert ["leverage" in run["params"]["data.covariates"] for run in runs] == [True, False]
    assert "covariates=[margin]" in text
    assert "more than chance" in text


def test_inputs_that_cost_rows_are_scored_on_the_rows_they_share(command, book):
    book.assign(leverage=book["leverage"].mask(book.index % 10 == 0)).to_csv("book.csv", index=False)
    command(f"run -m model=logit {FIRMS} data.missing=drop 'data.covariates=[margin],[leverage,margin]'")
    text, runs = board(command)
    assert [run["metrics"]["test.nobs"] for run in runs] == [270, 270]
    assert [run["metrics"].get("test.unscored") for run in runs] == [None, 30]
    assert "270 rows" in text


def test_a_network_is_tested_against_none(command, book):
    book.to_csv("book.csv", index=False)
    pd.DataFrame({"source": book["id"], "target": np.roll(book["id"], 1)}).to_csv("links.csv", index=False)
    command(f"run -m name=n model=logit {FIRMS}")
    command(f"run -m name=n model=spatial_logit {FIRMS} network=edges network.path=links.csv")
    text = " ".join(command("compare n").out.split())
    assert text.count("Paired") + text.count("DeLong") == 1


def test_contagion_series_that_start_late_share_a_leaderboard(command):
    rng = np.random.default_rng(0)
    finance, transport = rng.poisson(6, (2, 80)).astype(float)
    trade = rng.poisson(1 + 2 * np.roll(finance, 1))
    transport[:8] = np.nan
    quarters = pd.period_range("2000Q1", periods=80, freq="Q")
    pd.DataFrame({"q": quarters, "trade": trade, "finance": finance, "transport": transport}).to_csv(
        "counts.csv", index=False
    )
    command(
        "run -m model=contagion_parx data=counts data.path=counts.csv data.target=trade "
        "'data.contagion=[finance],[transport]'"
    )
    text, runs = board(command)
    assert ["finance" in run["params"]["data.contagion"] for run in runs] == [True, False]
    assert runs[0]["metrics"]["test.nobs"] == runs[1]["metrics"]["test.nobs"]
    assert "more than chance" in text


def test_folds_do_not_depend_on_the_covariates(book):
    book = book.assign(leverage=book["leverage"].mask(book.index % 7 == 0))
    folds = [
        evaluate(
            Logit(), DefaultData.from_frame(book, id="id", target="default", covariates=names, missing="drop")
        ).predictions.set_index("id")["fold"]
        for names in (["margin"], ["leverage", "margin"])
    ]
    assert len(folds[1]) < len(folds[0])
    assert folds[0][folds[1].index].equals(folds[1])


def test_a_backtest_without_variation_shows_nothing(command, cases):
    command("run -m model=naive,par data=counts", f"data.path={cases / 'all_zero.csv'}")
    text, _ = board(command)
    assert "The backtest shows nothing" in text
    assert "rules out" not in text


def test_differences_within_rounding_are_ties(book):
    registry = get_registry()
    table = evaluate(Logit(), DefaultData.from_frame(book, id="id", target="default")).predictions
    task, brier = registry.tasks.find("default"), registry.metrics.find("brier")
    assert paired_test(task, brier, table, table.assign(brier=table["brier"] + 1e-16)).tied
    worse = paired_test(task, brier, table, table.assign(brier=table["brier"] * 1.5)[::-1][:200])
    assert (worse.tied, worse.rows) == (False, 200)
    assert worse.p_value < 0.001


def models_of(task):
    models = get_registry().models
    return [name for name in models if models.find(name).task == task and "bayes" not in name]


@pytest.mark.parametrize("name", models_of("index_history"))
def test_every_var_model_takes_in_the_day_of_its_origin(name):
    task, model = get_registry().tasks.find("index_history"), get_registry().models.find(name).from_dict({})
    data, rng = task.example(), np.random.default_rng
    split = next(iter(task.splits(data, Backtest(kind="holdout", origins=20), rng(0))))
    fit, query = model.for_checks().fit(split.train, rng(0)), list(task.queries(split))[-1]
    history = query.history
    last = np.arange(len(history)) == len(history) - 1
    crash = replace(
        history,
        price=np.where(last, 0.85, 1) * history.price,
        implied_vol=np.where(last, 2, 1)[:, None] * history.implied_vol,
    )
    calm, after = (fit.predict(replace(query, history=h), rng(0)).quantile(0.01) for h in (history, crash))
    assert after < calm
