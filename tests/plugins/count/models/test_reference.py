"""Agreement with other implementations on real data."""

import json

import numpy as np
import pytest

import riskdeck
from riskdeck_count import ContagionParx, CountData, CountsFile, LogPar, Par
from riskdeck_count.task import CountTask

NAMES = ["omega", "alpha", "zeta_trade_1", "zeta_trade_2"]


@pytest.fixture(scope="module")
def answers(reference):
    return json.loads(reference("reference/counts.json").read_text())


@pytest.fixture(scope="module")
def norway(reference):
    path = reference("data/counts/norway_sectors.csv")
    return CountsFile(path=path, target="real_estate", contagion=["trade"]).load()


@pytest.mark.parametrize("position", [0, 1])
def test_a_sweep_matches_the_poisson_glm(answers, norway, position):
    model = CountTask().align([LogPar(), ContagionParx()], norway)[position]
    expected = answers["norway_sectors"][model.name]
    run = riskdeck.evaluate(model, norway, riskdeck.Backtest(kind="none"))
    table = run.fit.standard_errors().loc[NAMES[: len(expected["coef"])]]

    assert run.metrics["fit.nobs"] == expected["n"]
    for ours, theirs in {"estimate": "coef", "se_model": "se_model", "se_sandwich": "se_sandwich"}.items():
        np.testing.assert_allclose(table[ours], expected[theirs], atol=1e-6, rtol=0)
    assert run.metrics["se.alpha"] == pytest.approx(expected["se_sandwich"][1], abs=1e-6)
    for key in ("fit.loglik", "fit.aic", "train.rmse"):
        assert run.metrics[key] == pytest.approx(expected[key.split(".")[1]], abs=1e-4)
    for key in ("rg", "rg_max"):
        assert run.metrics[f"train.{key}"] == pytest.approx(expected[key], abs=1e-6)


@pytest.mark.parametrize("position", range(5))
def test_feedback_models_reach_the_best_known_optimum(answers, reference, position):
    case = answers["feedback"]["cases"][position]
    data = CountsFile(path=reference(f"data/counts/{case['file']}"), target=case["target"]).load()
    [model] = CountTask().align([{"log": LogPar, "identity": Par}[case["link"]](q=1, start="marginal")], data)
    fit = model.fit(data)

    assert fit.converged
    assert fit.statistics["nobs"] == len(data)
    assert fit.statistics["loglik"] > case["tscount_loglik"]
    found = {"loglik": fit.statistics["loglik"], **fit.estimates["estimate"]}
    for name, value in case["best_known"].items():
        assert found[name] == pytest.approx(value, abs=1e-4)


def test_an_optimum_on_the_edge_of_stationarity_is_flagged(norway):
    fit = Par(q=1, start="marginal").fit(norway)
    assert fit.statistics["stationary"] == 0
    assert any("Σα + Σβ < 1" in warning for warning in fit.warnings)


def test_the_industry_file_loads_as_it_is(reference):
    path = reference("data/counts/norway_by_industry.csv")
    data = CountsFile(path=path, target="01-99", contagion=["01", "00"]).load()
    assert (len(data), str(data.periods[0]), str(data.periods[-1])) == (78, "2006Q1", "2025Q2")
    assert {"zeta_01_1", "zeta_00_2"} <= set(ContagionParx().fit(data).estimates.index)


def test_sparse_industries_fit_or_say_why_not(reference):
    table = riskdeck.read_table(reference("data/counts/norway_by_industry.csv"))
    for name in table.columns[1::3]:
        data = CountData.from_frame(table, target=name)
        for model in (Par(q=1), LogPar(distribution="negbin"), LogPar(q=1, start="marginal")):
            fit = model.fit(data)
            assert fit.converged or (data.counts.sum() < 20 and fit.warnings), (name, model)
            assert np.isfinite(fit.forecast(1)[["forecast", "lower", "upper"]]).all(axis=None)
