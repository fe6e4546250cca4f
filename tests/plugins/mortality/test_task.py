"""What holds for every model: the backtest, simulation settings, newer data, storage and plots."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskdeck_mortality as mortality
from riskdeck import Backtest, InputError, evaluate, load_fit, read_table
from riskdeck_mortality.task import MortalityTask

every_model = pytest.mark.parametrize("model", mortality.riskdeck_models(), ids=lambda model: model.name)


def splits(data, **settings):
    return list(MortalityTask().splits(data, Backtest(**settings), np.random.default_rng(0)))


def test_the_default_backtest_scores_every_age_in_the_last_ten_years(population):
    (split,) = splits(population)
    assert split.train.last_year == 1999 and len(split.truth) == 25 * 10
    cell = split.truth.set_index(["age", "period"]).loc[70, 2003]
    assert (cell.horizon, cell.cohort, cell.observed) == (4, 1933, population.rates[5, 18])


def test_rolling_backtests_with_a_gap(population):
    folds = splits(population, kind="rolling", window=12, horizon=2, gap=1, origins=2)
    assert [fold.train.years[[0, -1]].tolist() for fold in folds] == [[1993, 2004], [1995, 2006]]
    assert folds[0].truth.horizon.unique().tolist() == [2, 3]


def test_scoring_can_be_limited_to_cohorts(population):
    (split,) = splits(replace(population, scored_cohorts=(1925, 1927)))
    assert split.truth.groupby("cohort").size().to_dict() == {1925: 10, 1926: 10, 1927: 10}
    with pytest.raises(InputError, match="years of birth are 1911 to 1944"):
        splits(replace(population, scored_cohorts=(1800, 1810)))


@every_model
def test_no_forecast_depends_on_the_tested_years(model, population):
    task = MortalityTask()
    other = task.with_other_future(population, splits(population)[0], np.random.default_rng(0))
    first, second = (evaluate(model(paths=50, sampling_noise=True), data) for data in (population, other))
    columns = ["period", "age", "prediction", "lower", "upper"]
    pd.testing.assert_frame_equal(first.predictions[columns], second.predictions[columns])
    assert (first.predictions.observed != second.predictions.observed).all()
    assert len(first.fitted) == 24 * 24 and first.metrics["train.mare"] < 0.05


@every_model
def test_a_saved_fit_forecasts_the_same(model, population, tmp_path):
    fit = model(paths=50).fit(population)
    fit.save(tmp_path / "fit")
    loaded = load_fit(tmp_path / "fit")
    same_year = loaded.new_data(read_table(loaded.example_input()))
    pd.testing.assert_frame_equal(loaded.forecast(data=same_year), fit.forecast())
    expectancy = loaded.tables()["life_expectancy"]
    assert ((expectancy.lower < expectancy.forecast) & (expectancy.forecast < expectancy.upper)).all()


@every_model
def test_newer_data_moves_the_start_of_the_forecast(model, population):
    fit, newer = model(paths=50).fit(population.between(1985, 2004)), population.between(2008, 2009)
    forecast, higher = (fit.forecast(1, replace(newer, deaths=newer.deaths * k)) for k in (1, 1.2))
    assert (forecast.year == 2010).all()
    assert np.mean(np.abs(forecast.forecast / population.rates[:, -1] - 1)) < 0.06
    assert 1.1 < np.mean(higher.forecast / forecast.forecast) < 1.3


def test_newer_data_is_grouped_like_the_fit_or_refused(population):
    fit = mortality.CBD(paths=50).fit(population.between(1985, 2004).grouped(5))
    pd.testing.assert_frame_equal(fit.forecast(2, population), fit.forecast(2, population.grouped(5)))
    with pytest.raises(InputError, match="do not make up"):
        fit.forecast(data=population.grouped(2))
    with pytest.raises(InputError, match="ends in 2000, before"):
        fit.forecast(data=population.between(1985, 2000))


@every_model
def test_parameter_uncertainty_widens_the_paths(model, population):
    certain, uncertain = (
        np.log(model(paths=1000, parameter_uncertainty=setting).fit(population).project(10).rates[:, -1]).std(
            axis=1
        )
        for setting in (False, True)
    )
    assert 1.05 < np.mean(uncertain / certain) < 2


def test_sampling_noise_adds_the_poisson_variance():
    data = mortality.SimulatedMortality(ages=(60, 69), births=3000).load()
    fit = mortality.CBD(paths=20_000).fit(data)
    plain, noisy = (fit.project(1, sampling_noise=setting) for setting in (False, True))
    added = (noisy.rates - plain.rates).var(axis=2)
    np.testing.assert_allclose(added, plain.central / data.exposure[:, -1:], rtol=0.05)


@every_model
def test_parameters_are_recovered_or_the_model_cannot_simulate(model):
    case = model().recovery_case(np.random.default_rng(0))
    assert (case is None) == issubclass(model, mortality.MortalityEnsemble)
    if case is not None:
        estimates = model().fit(case[0]).estimates
        for name, truth in case[1].items():
            assert abs(estimates.estimate[name] - truth) < 4 * estimates.se[name]


def test_only_models_without_cohorts_take_age_groups(population):
    suited = {
        model.name for model in mortality.riskdeck_models() if not model().unsuitable(population.grouped(5))
    }
    assert suited == {
        "lee_carter",
        "poisson_lee_carter",
        "cbd",
        "mortality_ensemble",
        "last_rates",
        "li_lee",
        "common_age_effect",
        "relative_book",
        "pooled_ensemble",
    }


def test_models_of_adult_ages_warn_of_children():
    data = mortality.SimulatedMortality(ages=(0, 60), years=(2000, 2009)).load()
    assert "fails below" in mortality.CBD().fit(data).warnings[-1]


@pytest.mark.parametrize("model", [mortality.Plat, mortality.WillsSherris, mortality.Feller])
def test_plots_hold_data(model, population):
    evaluation = evaluate(model(paths=50), population)
    figures = MortalityTask().plots(evaluation) | evaluation.fit.plots()
    assert set(figures) == {"forecast", "backtest", "errors", "residuals", "parameters"}
    assert all(panel.has_data() for figure in figures.values() for panel in figure.axes)
