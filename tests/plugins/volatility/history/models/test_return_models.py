from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

from riskdeck import Normal, Parametric, Samples, load_fit, read_table
from riskdeck_volatility import SP500, BayesSV, Garch, Historical, NormalReturns, SimulatedIndex, StudentT
from riskdeck_volatility.history import MODELS
from riskdeck_volatility.history.models.sv_forecast import StateFilter, normal_mixture_quantiles
from riskdeck_volatility.history.predictive import LEVELS, QuantileGrid


@pytest.fixture(scope="module")
def sp500():
    return SP500().load()


def test_the_grid_gives_the_closed_forms_of_a_normal():
    exact, outcomes = Normal([0.1, -1], [2, 0.5]), np.array([1.0, -2.5])
    grid = QuantileGrid.of(exact)
    assert grid.cdf(outcomes) == pytest.approx(exact.cdf(outcomes), abs=1e-4)
    assert grid.crps(outcomes) == pytest.approx(exact.crps(outcomes), rel=1e-3)
    assert grid.quantile(0.3) == pytest.approx(exact.quantile(0.3), abs=1e-4)
    row = grid.describe().iloc[0]
    assert row["var_0.005"] == pytest.approx(-stats.norm.ppf(0.005, 0.1, 2), rel=1e-12)
    assert row["es_0.01"] == pytest.approx(2 * stats.norm.pdf(stats.norm.ppf(0.01)) / 0.01 - 0.1, rel=2e-4)
    assert row[["mean", "sd", "skewness", "kurtosis"]].tolist() == pytest.approx([0.1, 2, 0, 3], abs=2e-4)


def test_the_grid_takes_samples_and_scipy_distributions():
    draws = np.random.default_rng(0).gamma(3, size=(5000, 2))
    assert QuantileGrid.of(Samples(draws)).quantile(0.01) == pytest.approx(np.quantile(draws, 0.01, axis=0))
    row = QuantileGrid.of(Parametric(stats.gamma([3, 5]))).describe().iloc[0]
    assert row[["mean", "skewness", "kurtosis"]].tolist() == pytest.approx([3, 2 / 3**0.5, 5], rel=1e-3)


def test_historical_var_is_the_quantile_of_overlapping_returns_in_the_window(sp500):
    level = np.log(sp500.price[-501:])
    forecast = Historical(window=500).fit(sp500).forecast(10).iloc[-1]
    assert forecast["var_0.01"] == pytest.approx(-np.quantile(level[10:] - level[:-10], 0.01))


def test_historical_says_when_it_has_to_scale(sp500):
    fit = Historical(window=100).fit(sp500)
    sd = fit.forecast(200)["sd"]
    assert sd[199] == pytest.approx(2 * sd[49], rel=1e-6)
    assert any("square root of time" in warning for warning in fit.warnings)


def test_normal_and_student_agree_with_scipy(sp500):
    returns = sp500.returns
    normal = NormalReturns().fit(sp500)
    law = stats.norm(*stats.norm.fit(returns))
    assert normal.statistics["loglik"] == pytest.approx(law.logpdf(returns).sum())
    assert normal.forecast(1)["var_0.05"][0] == pytest.approx(-law.ppf(0.05))
    student, law = StudentT().fit(sp500, 0), stats.t(*stats.t.fit(returns))
    assert student.statistics["loglik"] == pytest.approx(law.logpdf(returns).sum(), abs=1e-3)
    forecast = student.forecast(10)
    assert forecast["var_0.005"][0] == pytest.approx(-law.ppf(0.005), rel=1e-3)
    sums = law.rvs((200_000, 10), random_state=1).sum(axis=1)
    assert forecast["var_0.05"][9] == pytest.approx(-np.quantile(sums, 0.05), rel=0.03)


def test_garch_forecasts_agree_with_arch(sp500):
    peer = arch_model(100 * sp500.returns, o=1, dist="t").fit(disp="off")
    fit = Garch().fit(sp500, 0)
    assert fit.statistics["loglik"] == pytest.approx(peer.loglikelihood + 1256 * np.log(100), abs=0.05)
    forecast, variances = fit.forecast(10), peer.forecast(horizon=10).variance.to_numpy()[-1]
    assert forecast["sd"][0] == pytest.approx(np.sqrt(variances[0]) / 100, rel=5e-3)
    assert forecast["sd"][9] == pytest.approx(np.sqrt(variances.sum()) / 100, rel=0.04)
    assert forecast["skewness"][9] < -0.3


@pytest.mark.parametrize("model", [m for m in MODELS if m is not BayesSV], ids=lambda model: model.name)
def test_a_saved_fit_forecasts_from_a_few_newer_rows(model, sp500, tmp_path):
    fit = model().fit(sp500.rows(slice(-3)), 0)
    fit.save(tmp_path / "fit")
    loaded = load_fit(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.forecast(5), fit.forecast(5))
    pd.testing.assert_frame_equal(
        fit.forecast(5, fit.new_data(read_table(fit.example_input()))), fit.forecast(5)
    )
    newer = loaded.forecast(5, loaded.new_data(read_table(sp500.rows(slice(-3, None)).as_input())))
    pd.testing.assert_frame_equal(newer, fit.forecast(5, sp500))
    assert newer["origin"][0] == "2018-12-31"
    assert newer["sd"][0] != fit.forecast(5)["sd"][0] or model in (NormalReturns, StudentT)
    assert (newer["es_0.01"] > newer["var_0.01"]).all()
    assert (newer["var_0.005"] > newer["var_0.01"]).all()
    assert "return_forecast" in fit.plots()


@pytest.mark.parametrize("model", [m for m in MODELS if m is not BayesSV], ids=lambda model: model.name)
def test_the_shortest_history_gives_a_forecast(model):
    forecast = model().fit(SimulatedIndex(days=31).load(), 0).forecast(20)
    assert np.isfinite(forecast.drop(columns="origin").to_numpy(dtype=float)).all()


def test_the_grid_filter_agrees_with_a_particle_filter(sp500):
    rng, returns = np.random.default_rng(0), sp500.returns[-60:]
    particles = rng.normal(-10, 0.35 / np.sqrt(1 - 0.94**2), 50_000)
    for value in returns:
        weights = stats.norm.pdf(value, 5e-4, np.exp(particles / 2))
        particles = rng.normal(
            -10 + 0.94 * (rng.choice(particles, 50_000, p=weights / weights.sum()) + 10), 0.35
        )
    states = StateFilter(5e-4, -10, 0.94, 0.35).next_states(returns, 4000)
    assert [states.mean(), states.std()] == pytest.approx([particles.mean(), particles.std()], abs=0.02)


def test_a_normal_mixture_over_inverse_gammas_is_student():
    variances = stats.invgamma(4, scale=4).ppf((np.arange(20_000) + 0.5) / 20_000)
    inner = (LEVELS > 0.004) & (LEVELS < 0.996)
    expected = stats.t(8).ppf(LEVELS[inner])
    assert normal_mixture_quantiles(variances)[inner] == pytest.approx(expected, rel=2e-3, abs=1e-4)


@pytest.mark.system
def test_bayes_sv_converges_recovers_and_follows_the_latest_returns(tmp_path):
    history, truth = BayesSV().recovery_case(np.random.default_rng(0))
    fit = BayesSV().fit(history, 0)
    assert fit.converged
    assert (np.abs(fit.estimates["estimate"] - pd.Series(truth)) < 3.5 * fit.estimates["se"]).all()
    fit.save(tmp_path / "fit")
    forecast = load_fit(tmp_path / "fit").forecast(250)
    pd.testing.assert_frame_equal(forecast, fit.forecast(250))
    last = np.exp(fit.posterior.pooled("log_variance")[:, -1]).mean()
    assert forecast["sd"][0] == pytest.approx(np.sqrt(last), rel=0.12)
    crash = replace(history, price=np.append(history.price[:-1], 0.92 * history.price[-2]))
    assert fit.forecast(1, crash)["var_0.01"][0] > 1.5 * forecast["var_0.01"][0]
    assert len(fit.tables()["variance_path"]) == len(history) - 1
    assert "volatility" in fit.plots()
