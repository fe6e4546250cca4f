from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from riskdeck import Backtest, Timeline, evaluate, read_table
from riskdeck_count import CountData, CountEnsemble, CountQuery, CountsFile, LocalLevel, SimulatedCounts
from riskdeck_count.models.states.filtering import Candidates, Design, run_filter
from riskdeck_count.task import CountTask


def quarterly(counts, start="2000Q1", **more):
    return CountData(
        target="y", counts=np.asarray(counts, float), timeline=Timeline(pd.Period(start)), **more
    )


@pytest.fixture(scope="module")
def large():
    rng = np.random.default_rng(0)
    return rng.poisson(np.exp(14 + np.cumsum(rng.normal(0, 0.02, 300)) + rng.normal(0, 0.03, 300))) + 0.0


def test_on_large_counts_the_filter_is_kalmans(large):
    one, none = np.ones(1), np.empty((303, 0))
    deviations = {"noise": 0.03, "level": 0.02, "slope": 0, "cycle": 0.01, "persistence": 0.6}
    candidates = Candidates(**{k: v * one for k, v in deviations.items()}, effects=none[:1], drift=none[:1])
    mean, dispersion = run_filter(large, Design(np.zeros(303), none, none, none), candidates)
    peer = sm.tsa.UnobservedComponents(np.log(large), "llevel", autoregressive=1)
    peer = peer.filter([0.03**2, 0.02**2, 0.01**2, 0.6]).get_prediction(50, 302)
    assert np.log(mean[50:, 0]) == pytest.approx(peer.predicted_mean + peer.var_pred_mean / 2, abs=1e-3)
    assert dispersion[50:, 0] == pytest.approx(peer.var_pred_mean, rel=5e-3)


def test_the_local_level_matches_statsmodels(large):
    peer = sm.tsa.UnobservedComponents(100 * np.log(large), "llevel").fit(disp=0)
    estimates = LocalLevel(season=1).fit(quarterly(large)).estimates
    assert estimates["estimate"].to_numpy() == pytest.approx(np.sqrt(peer.params[::-1]) / 100, rel=0.03)
    assert estimates["se"].to_numpy() == pytest.approx(
        (peer.bse / 200 / np.sqrt(peer.params))[::-1], rel=0.25
    )


@pytest.mark.parametrize("model", [LocalLevel(), CountEnsemble()])
@pytest.mark.parametrize("mean", [0.1, 3, 1e4])
def test_steady_counts_are_forecast_at_their_mean(model, mean):
    counts = np.random.default_rng(1).poisson(mean, 400)
    later = model.fit(quarterly(counts)).fitted().mean()[200:]
    assert later.mean() == pytest.approx(mean, abs=3 * np.sqrt(mean / 200))


@pytest.mark.parametrize("model", [LocalLevel(), CountEnsemble()])
@pytest.mark.parametrize("counts", [[0] * 30, [0, 5], [0] * 20 + [10**6] + [0] * 5, [10**12] * 9])
def test_awkward_series_get_finite_forecasts(model, counts):
    fit = model.fit(quarterly(counts))
    assert np.isfinite(fit.forecast(40)[["forecast", "upper"]].to_numpy()).all()
    assert any("Every count is zero" in text for text in fit.warnings) == (not any(counts))


def test_the_ensembles_fitted_values_are_its_forecasts():
    data = SimulatedCounts(periods=40, covariates=()).load()
    past = data.rows(0, 39)
    forecast = CountEnsemble().fit(past).predict(CountQuery(past, np.array([1])))
    assert CountEnsemble().fit(data).fitted().mean()[-1] == pytest.approx(forecast.mean()[0])


def test_a_scenario_moves_the_ensemble():
    fit = CountEnsemble().fit(SimulatedCounts().load())
    calm, stressed = (fit.forecast(3, scenario={"trade": [n, n]})["forecast"][2] for n in (100, 400))
    assert stressed > 1.3 * calm


def test_related_segments_help_a_thin_series_and_stop_at_the_origin():
    rng = np.random.default_rng(2)
    common = np.exp(np.cumsum(rng.normal(0, 0.25, 80)) + np.resize([0.5, 0, -0.5, 0], 80))
    thin, other = (quarterly(rng.poisson(size * common / common.mean())) for size in (6, 2000))
    others = {"other": other, "late": quarterly([10**6] * 80, "2001Q1")}
    pooled = CountsFile(path="unread.csv").with_related(thin.rows(4, 80), {"other": other})
    assert pooled.related.tolist() == other.counts[4:].tolist()
    assert thin.among(others.values()).related.tolist() == other.counts.tolist()
    alone, helped = (
        evaluate(CountEnsemble(), d, Backtest(kind="none")) for d in (replace(pooled, related=None), pooled)
    )
    assert helped.metrics["train.crps"] < alone.metrics["train.crps"]
    split = next(CountTask().splits(pooled, Backtest(), rng))
    assert len(split.query.history.related) == len(split.train)
    newer = helped.fit.new_data(read_table(pd.DataFrame({"period": ["2020Q1"], "y": [4]})))
    assert helped.fit.forecast(1, newer)["period"].tolist() == ["2020Q2"]
