from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskdeck import Backtest, InputError, evaluate, load_fit, read_table
from riskdeck.metrics import auc
from riskdeck_spatial import (
    SARAR,
    SLM,
    InputOutput,
    Logit,
    NearestNeighbours,
    NetNaive,
    Payments,
    SimulatedFirms,
    SimulatedRatings,
    SpatialLogit,
    ZScoreOLS,
)
from riskdeck_spatial.default.task import DefaultTask
from riskdeck_spatial.firms.metrics import youden_threshold
from riskdeck_spatial.rating.task import RatingTask
from spatial_cases import borrowers, defaults, ratings, sector_firms


def splits(data, **backtest):
    return list(DefaultTask().splits(data, Backtest(**backtest), np.random.default_rng(0)))


def test_folds_test_each_firm_once_and_hide_its_outcome():
    data = defaults(*borrowers(200)[:2])
    folds = splits(data)
    assert sorted(pd.concat(fold.truth for fold in folds)["id"]) == list(data.ids)
    assert np.ptp([fold.truth["observed"].sum() for fold in folds]) <= 1
    for fold in folds:
        assert np.flatnonzero(~fold.train.observed).tolist() == fold.query.rows.tolist()
        assert not fold.query.data.observed.any()


def test_monthly_outcomes_come_four_months_late_unless_told_otherwise():
    data = SimulatedFirms(firms=30, periods=16).load()
    monthly = replace(data, periods=pd.period_range("2018-05", periods=16, freq="M"))
    (late,), (prompt,), (quarterly,) = (
        splits(monthly, horizon=1),
        splits(monthly, horizon=1, gap=0),
        splits(data, horizon=1),
    )
    assert [len(split.train.periods) for split in (late, prompt, quarterly)] == [12, 15, 15]
    assert set(late.query.ahead) == {4} and set(late.truth["horizon"]) == {1}


def test_a_backtest_of_the_wrong_kind_is_refused():
    with pytest.raises(InputError, match=r"backtest\.horizon needs a panel"):
        splits(defaults(borrowers(50)[0]), horizon=2)
    with pytest.raises(InputError, match=r"backtest\.folds is for cross-sections"):
        splits(SimulatedFirms(firms=30).load(), folds=3)


@pytest.mark.parametrize("per_period", [False, True])
def test_later_ratings_payments_and_firms_change_no_forecast(per_period):
    data, rng = SimulatedRatings(firms=150, periods=6).load(), np.random.default_rng(0)
    frame = data.to_frame()
    frame = frame[(frame["id"] > "F0010") | (frame["period"] > "2020-04")]
    payer, payee = rng.choice(data.ids, (2, 3000))
    payments = pd.DataFrame({"payer": payer, "payee": payee, "amount": rng.random(3000)})
    payments["period"] = data.periods[rng.integers(6, size=3000)]
    other_frame = frame.assign(rating=frame["rating"].where(frame["period"] < "2020-05", 18))
    other_payments = payments.assign(payee=payments["payee"].where(payments["period"] < "2020-05", "F0001"))
    model, network = SARAR(winsorize=0.05, woe_bins=5), Payments(per_period=per_period)
    first, second = (
        evaluate(model, ratings(rows, network, links=paid), Backtest(horizon=2))
        for rows, paid in ((frame, payments), (other_frame, other_payments))
    )
    columns = ["id", "prediction", "lower", "threshold"]
    pd.testing.assert_frame_equal(first.predictions[columns], second.predictions[columns])
    assert first.fit.rho != second.fit.rho


def test_the_youden_threshold_maximises_tpr_less_fpr():
    rng = np.random.default_rng(0)
    scores = rng.integers(20, size=300).astype(float)
    events = (rng.random(300) < scores / 30).astype(float)
    gains = [(scores[events == 1] >= cut).mean() - (scores[events == 0] >= cut).mean() for cut in range(20)]
    assert youden_threshold(events, scores) == np.argmax(gains) - 0.5


def test_confusion_figures_count_defaults_at_the_training_threshold():
    data = SimulatedRatings(firms=300, periods=5).load()
    result, train = evaluate(ZScoreOLS(), data), data.select(data.period < 4)
    cut = youden_threshold(train.events, ZScoreOLS().fit(train).fitted(train).point())
    flagged, default = result.predictions["prediction"] >= cut, result.predictions["observed"] >= 14
    precision, recall = default[flagged].mean(), flagged[default].mean()
    expected = {
        "threshold": cut,
        "tpr": recall,
        "fpr": flagged[~default].mean(),
        "accuracy": (flagged == default).mean(),
        "precision": precision,
        "f_score": 2 / (1 / precision + 1 / recall),
        "auc": auc(default, result.predictions["prediction"]),
    }
    assert {name: result.metrics[f"test.{name}"] for name in expected} == pytest.approx(expected)


def test_ratings_with_no_default_level_have_no_classification():
    result = evaluate(ZScoreOLS(), replace(SimulatedRatings(firms=50, periods=3).load(), distress=None))
    assert "test.rmse" in result.metrics and not {"test.auc", "test.tpr", "test.qrec_0.1"} & set(
        result.metrics
    )
    assert list(RatingTask().plots(result)) == ["calibration"]


def test_plots_of_a_run():
    result = evaluate(Logit(), SimulatedFirms(firms=200, periods=3).load())
    figures = DefaultTask().plots(result)
    assert list(figures) == ["roc", "capture", "calibration"]
    false_rate, true_rate = figures["roc"].axes[0].lines[0].get_data()
    assert np.trapezoid(true_rate, false_rate) == pytest.approx(result.metrics["train.rga"])
    assert "periods pooled" in figures["roc"].axes[0].lines[0].get_label()
    assert list(result.data.plots()) == ["degrees", "ego_network"]


@pytest.mark.parametrize(
    ("model", "source"),
    [(SpatialLogit(), SimulatedFirms), (SLM(), SimulatedRatings), (NetNaive(), SimulatedFirms)],
)
def test_a_saved_fit_forecasts_later_periods_as_the_backtest_does(tmp_path, model, source):
    data = source(firms=200, periods=6).load()
    model.fit(data.select(data.period < 4)).save(tmp_path)
    fit = load_fit(tmp_path)
    later = data.select(data.period >= 4).to_frame().drop(columns=data.target_column)
    tested = evaluate(model, data, Backtest(horizon=2)).predictions
    np.testing.assert_allclose(
        fit.forecast(data=fit.new_data(read_table(later)))["forecast"], tested["prediction"]
    )
    assert len(fit.recent) == 200
    assert fit.forecast(2)["period"].unique().tolist() == [str(period) for period in data.periods[4:]]


def test_a_single_date_is_read_on_the_fits_calendar():
    fit = Logit().fit(SimulatedFirms(firms=100, periods=4).load())
    for date, quarter in {"2021-12-31": "2021Q4", "2021-05-17": "2021Q2"}.items():
        new = fit.new_data(read_table(fit.example_input().assign(period=date)))
        assert set(fit.forecast(data=new)["period"]) == {quarter}
    assert set(fit.forecast_query(data=new).ahead) == {2}


def test_rows_that_await_their_outcome_are_what_is_forecast():
    data = SimulatedFirms(firms=100, periods=5).load()
    result = evaluate(Logit(), replace(data, outcome=np.where(data.period == 4, np.nan, data.outcome)))
    assert set(result.predictions["period"]) == {data.periods[3]}
    expected = result.fit.forecast(data=data.select(data.period == 4))
    pd.testing.assert_frame_equal(result.fit.forecast(), expected)


@pytest.mark.parametrize("kind", ["input_output", "knn"])
def test_new_borrowers_join_a_derived_network_through_their_columns(tmp_path, kind):
    frame, flows, _ = sector_firms(150)
    network = (
        {"network": InputOutput(), "links": flows}
        if kind == "input_output"
        else {"network": NearestNeighbours(k=3, coordinates=["size"])}
    )
    SpatialLogit().fit(defaults(frame.iloc[:140], covariates=["a"], **network)).save(tmp_path)
    fit = load_fit(tmp_path)
    together = fit.fitted(defaults(frame, covariates=["a"], **network)).point()[140:]
    new = fit.new_data(read_table(frame.iloc[140:].drop(columns="default")))
    np.testing.assert_allclose(fit.forecast(data=new)["forecast"], together)
    assert len(fit.forecast(data=fit.new_data(read_table(fit.example_input())))) == 5
    with pytest.raises(InputError, match="cross-section"):
        fit.forecast(horizon=3)
