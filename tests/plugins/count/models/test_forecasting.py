from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.stats

from riskdeck import InputError, load_fit, read_table
from riskdeck_count import (
    ContagionParx,
    CountData,
    CountQuery,
    LogPar,
    Naive,
    Par,
    Parx,
    SeasonalNaive,
    SimulatedCounts,
)

DATA = SimulatedCounts(periods=80).load()
EARLIER = DATA.rows(0, 70)
MODELS = [
    Naive(),
    SeasonalNaive(),
    Par(q=1),
    Parx(),
    LogPar(p=[1, 4]),
    ContagionParx(q=1, distribution="negbin"),
]


@pytest.fixture(scope="module")
def fit():
    return ContagionParx(q=1).fit(EARLIER)


@pytest.mark.parametrize("distribution", ["poisson", "negbin"])
def test_linear_forecasts_have_the_closed_form_mean_and_variance(distribution):
    model = Par(q=1, distribution=distribution, paths=40_000)
    fit = model.fit(model.recovery_case(np.random.default_rng(0))[0])
    (omega, alpha, beta), kappa = fit.parameters.coefficients, fit.parameters.dispersion
    mean, spread = omega + alpha * fit.history.counts[-1] + beta * fit.fitted().mean()[-1], 0.0
    predictive = fit.predict(CountQuery(fit.history, np.arange(1, 7)), 0)
    assert predictive.mean()[0] == pytest.approx(mean)
    for step in range(6):
        noise = mean + kappa * (spread + mean**2)
        assert predictive.mean()[step] == pytest.approx(mean, abs=4 * (spread / 40_000) ** 0.5 + 1e-9)
        assert predictive.variance()[step] == pytest.approx(noise + spread, rel=0.02)
        mean, spread = omega + (alpha + beta) * mean, (alpha + beta) ** 2 * spread + alpha**2 * noise


def test_a_two_step_log_linear_forecast_matches_the_sum_over_the_first_step():
    fit = ContagionParx(paths=20_000).fit(DATA)
    omega, zeta_1, zeta_2, gamma, alpha = fit.parameters.coefficients
    forecast = fit.forecast(2, scenario={"trade": [400], "gdp": [-3.0]})["forecast"]
    first = np.arange(1000)
    known = omega + zeta_1 * np.log(401) + zeta_2 * np.log1p(DATA.contagion["trade"][-1]) - 3 * gamma
    expected = scipy.stats.poisson.pmf(first, forecast[0]) @ np.exp(known + alpha * np.log1p(first))
    assert forecast[1] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("start", ["conditional", "marginal"])
def test_a_one_step_forecast_is_the_next_fitted_value(start):
    fit = ContagionParx(p=[1, 4], q=2, start=start).fit(DATA)
    for known in (5, 30, 79):
        forecast = fit.forecast(1, DATA.rows(0, known))["forecast"][0]
        assert forecast == pytest.approx(fit.fitted().mean()[known - len(DATA)])


def test_unknown_futures_widen_the_interval_and_are_stated():
    simulated, held = (ContagionParx(future=future).fit(DATA) for future in ("ar1", "last"))
    last = {name: [values[-1]] * 5 for name, values in DATA.regressors.items()}
    tables = [simulated.forecast(6), held.forecast(6), simulated.forecast(6, scenario=last)]
    widths = [(table["upper"] - table["lower"]).iloc[-1] for table in tables]
    assert widths[0] > 1.2 * widths[1]
    np.testing.assert_allclose(tables[1]["forecast"], tables[2]["forecast"], rtol=1e-3)
    assert tables[0]["assumes"][0] == "observed values only"
    for table, words in zip(
        tables, ["simulated as AR(1)", "held at its last value", "from the scenario"], strict=True
    ):
        assert table["assumes"][1] == f"trade {words}; gdp {words}"


def test_a_simulated_covariate_reverts_as_its_autoregression_does():
    data = replace(DATA, contagion={})
    fit = ContagionParx(p=0, paths=20_000).fit(data)
    (omega, gamma), gdp = fit.parameters.coefficients, data.covariates["gdp"]
    slope, constant = np.polyfit(gdp[:-1], gdp[1:], 1)
    shocks = gdp[1:] - constant - slope * gdp[:-1]
    forecast = fit.forecast(3, scenario={"gdp": [-10.0, np.nan]})
    expected = np.exp(omega + gamma * (constant - 10 * slope + shocks)).mean()
    assert forecast["forecast"][2] == pytest.approx(expected, rel=2e-3)
    assert forecast["assumes"][2] == "gdp from the scenario, else simulated as AR(1)"


def test_a_scenario_comes_from_rows_without_a_count(fit):
    scenario = {"trade": [300.0, 350.0, 400.0], "gdp": [-2.0, -3.0, np.nan]}
    rows = pd.DataFrame({"period": ["2017Q3", "2017Q4", "2018Q1"], "real_estate": np.nan, **scenario})
    expected = fit.forecast(scenario=scenario)
    assert expected["period"].tolist() == rows["period"].tolist()
    assert expected["forecast"][2] > 1.3 * fit.forecast()["forecast"][2]
    whole = pd.concat([EARLIER.to_frame(), rows], ignore_index=True)
    for frame in (rows, whole):
        pd.testing.assert_frame_equal(fit.forecast(data=fit.new_data(read_table(frame))), expected)
    data = CountData.from_frame(whole, target="real_estate", contagion=["trade"], covariates=["gdp"])
    assert "scenario" in data.notes[-1]
    pd.testing.assert_frame_equal(fit.model.fit(data).forecast(), expected)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"oil": [1]}, "uses trade, gdp"),
        ({"trade": [-1]}, "negative"),
        ({"gdp": 1.0}, "list"),
        ({"gdp": ["x"]}, "list"),
    ],
)
def test_a_bad_scenario_is_refused(fit, scenario, message):
    with pytest.raises(InputError, match=message):
        fit.forecast(scenario=scenario)


@pytest.mark.parametrize("first", [0, 60, 70])
def test_newer_rows_may_repeat_or_continue_the_training_data(fit, first):
    forecast = fit.forecast(data=fit.new_data(read_table(DATA.to_frame().iloc[first:])))
    assert forecast["period"][0] == "2020Q1"
    pd.testing.assert_frame_equal(forecast, fit.forecast(data=DATA))


def test_one_newer_row_with_a_date_takes_the_frequency_of_the_fit(fit):
    row = DATA.to_frame().iloc[[70]].assign(period="2017-09-30")
    pd.testing.assert_frame_equal(
        fit.forecast(data=fit.new_data(read_table(row))), fit.forecast(data=DATA.rows(0, 71))
    )


def test_newer_data_that_cannot_be_used_is_refused(fit):
    with pytest.raises(InputError, match="too few to forecast"):
        fit.forecast(data=DATA.rows(79, 80))
    with pytest.raises(InputError, match="lacks the series 'gdp'"):
        fit.forecast(data=DATA.keeping(["trade"]))
    with pytest.raises(InputError, match="every period, and the fit one every quarter"):
        fit.new_data(read_table(DATA.to_frame().assign(period=np.arange(80) + 1)))
    with pytest.raises(InputError, match="first period must be 2017Q3"):
        fit.forecast(data=fit.new_data(read_table(DATA.to_frame().iloc[75:].assign(real_estate=np.nan))))
    with pytest.raises(InputError, match="neither a whole period"):
        fit.forecast(data=DATA.rows(5, 5))
    with pytest.raises(InputError, match="at least 1"):
        fit.forecast(0)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_a_saved_fit_forecasts_the_same_from_its_example_input(model, tmp_path):
    fit = model.fit(DATA)
    fit.save(tmp_path / "fit")
    loaded = load_fit(tmp_path / "fit")
    pd.testing.assert_frame_equal(
        loaded.forecast(data=loaded.new_data(read_table(loaded.example_input()))), fit.forecast()
    )
    assert loaded.tables().keys() == fit.tables().keys()


def test_an_explosive_model_still_gives_finite_forecasts():
    fit = LogPar().fit(CountData(target="y", counts=np.round(np.exp(1.1 ** np.arange(25)))))
    assert np.isfinite(fit.forecast(40)[["forecast", "lower", "upper"]]).all(axis=None)


def test_baselines_repeat_the_last_count_or_season():
    assert Naive().fit(DATA).forecast(3)["forecast"].tolist() == [DATA.counts[-1]] * 3
    assert SeasonalNaive().fit(DATA).forecast(6)["forecast"].tolist() == list(
        DATA.counts[[-4, -3, -2, -1, -4, -3]]
    )
    assert "model.season" in SeasonalNaive().unsuitable(CountData(target="y", counts=DATA.counts))


def test_the_naive_dispersion_is_the_maximum_likelihood_of_each_horizon():
    predictive = Naive().fit(DATA).predict(CountQuery(DATA, np.array([1, 3])))
    for position, lag in enumerate([1, 3]):

        def loss(kappa, counts=DATA.counts[lag:], means=DATA.counts[:-lag]):
            return -scipy.stats.nbinom.logpmf(counts, 1 / kappa, 1 / (1 + kappa * means)).sum()

        kappa = scipy.optimize.minimize_scalar(loss, bounds=(1e-4, 1), options={"xatol": 1e-9}).x
        assert predictive.variance()[position] == pytest.approx(
            DATA.counts[-1] * (1 + kappa * DATA.counts[-1]), rel=1e-5
        )


def test_after_a_zero_the_naive_forecast_is_zero_but_a_default_is_possible():
    data = CountData(target="y", counts=np.array([1.0, 0, 2, 0, 0]))
    predictive = Naive().fit(data).predict(CountQuery(data, np.array([1])))
    assert predictive.point()[0] == 0
    assert predictive.log_density(np.array([1.0]))[0] > -3
