import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from option_chains import chain
from riskdeck import Backtest, InputError, evaluate, load_fit, read_table
from riskdeck_volatility import BlackScholes, HestonSurface, OptionSurface, SimulatedSurface, heston_price
from riskdeck_volatility.surface.task import OptionSurfaceTask

QUICK = HestonSurface(starts=1)


@pytest.fixture(scope="module")
def surface():
    return SimulatedSurface().load()


@pytest.fixture(scope="module")
def evaluation(surface):
    return evaluate(QUICK, surface)


def splits(surface, **settings):
    return list(OptionSurfaceTask().splits(surface, Backtest(**settings), np.random.default_rng(0)))


def test_each_quote_is_held_out_once_by_strike_and_once_by_maturity(surface):
    folds = splits(surface)
    for split in folds:
        assert split.truth.merge(split.train.to_frame(), on=["maturity", "strike"]).empty
        seen = np.isin(split.truth["maturity"], split.train.maturity)
        assert np.array_equal(seen, split.truth["held_out"] == "strikes")
    counts = pd.concat(split.truth for split in folds).value_counts(["held_out", "maturity", "strike"])
    assert counts.tolist() == [1] * 2 * len(surface)


def test_a_horizon_holds_out_the_longest_maturities(surface):
    (split,) = splits(surface, horizon=2)
    assert set(split.truth["maturity"]) == {2.0, 3.0}
    assert split.train.maturity.max() == 1.5


@pytest.mark.parametrize(
    "settings",
    [{"kind": "rolling"}, {"gap": 1}, {"horizon": 8}, {"folds": 500}, {"kind": "folds", "horizon": 1}],
)
def test_a_backtest_that_makes_no_sense_is_refused(surface, settings):
    with pytest.raises(InputError, match="backtest"):
        splits(surface, **settings)


def test_one_smile_is_tested_on_strikes_alone():
    metrics = evaluate(QUICK, SimulatedSurface(years=(0.5,), quotes=7).load(), Backtest(folds=2)).metrics
    assert metrics["test.iv_rmse"] == metrics["test.iv_rmse_strikes"]
    assert "test.iv_rmse_maturities" not in metrics


def test_scores(surface, evaluation):
    metrics, flat = evaluation.metrics, evaluate(BlackScholes(), surface).metrics
    assert metrics["fit.iv_rmse"] == pytest.approx(metrics["train.iv_rmse"])
    assert metrics["train.iv_rmse"] < metrics["test.iv_rmse"] < 1.25 * SimulatedSurface.noise
    halves = metrics["test.iv_rmse_strikes"], metrics["test.iv_rmse_maturities"]
    assert metrics["test.iv_rmse"] == pytest.approx(np.hypot(*halves) / 2**0.5)
    assert 0.8 < metrics["test.coverage_90"] < 0.98
    assert flat["train.iv_rmse"] == pytest.approx(surface.implied_vol.std())
    assert flat["test.price_rmse"] > 10 * metrics["test.price_rmse"]


def test_plots_draw(evaluation):
    figures = OptionSurfaceTask().plots(evaluation)
    assert set(figures) == {"smiles", "errors", "term_structure"}
    assert len(figures["smiles"].axes) == 8
    for figure in figures.values():
        figure.savefig(io.BytesIO(), dpi=30)


def test_a_saved_fit_prices_options_on_its_own_curves(evaluation, tmp_path):
    evaluation.fit.save(tmp_path / "fit")
    fit = load_fit(tmp_path / "fit")
    wanted = fit.new_data(read_table(pd.DataFrame({"maturity": [0.4, 5.0], "strike": [90, 120]})))
    forecast, years = fit.forecast(data=wanted), np.array([0.4, 5.0])
    terms = (years, [90, 120], 100 * np.exp(0.02 * years), np.exp(-0.02 * years))
    assert_allclose(forecast["call"], heston_price(fit.parameters, fit.v0, *terms))
    assert_allclose(forecast["put"], heston_price(fit.parameters, fit.v0, *terms, call=False))
    assert (forecast["lower"] < forecast["forecast"]).all()
    assert "quoted" not in forecast
    assert "from the fit's curve" in wanted.notes[0]
    with pytest.raises(InputError, match="has expired"):
        fit.new_data(read_table(pd.DataFrame({"maturity": [0.0], "strike": [90]})))


def test_a_horizon_is_a_grid_of_months(evaluation):
    grid = evaluation.fit.forecast(horizon=6)
    assert_allclose(grid["maturity"].unique(), np.arange(1, 7) / 12)
    assert_allclose((grid["strike"] / grid["forward"]).agg(["min", "max"]), [0.8, 1.2])


def in_days_and_percent():
    frame = OptionSurface.from_frame(chain()).to_frame().drop(columns="discount")
    frame[["maturity", "implied_vol"]] *= [365, 100]
    return frame.rename(columns={"maturity": "tenor", "implied_vol": "IV"})


@pytest.mark.parametrize(
    ("frame", "settings"),
    [
        (chain(), {}),
        (chain().rename(columns={"price": "px", "expiry": "due"}), {"price": "px", "expiry": "due"}),
        (chain().assign(bid=chain()["price"]).rename(columns={"price": "ask"}), {}),
        (chain().drop(columns=["date", "spot"]), {"as_of": "2024-01-02"}),
        (chain().query("type == 'call'"), {"rate": 0.03, "dividend": 0.01}),
        (
            in_days_and_percent(),
            {"maturity": "tenor", "maturity_unit": "days", "implied_vol_unit": "percent"},
        ),
    ],
)
def test_the_example_input_is_in_the_training_tables_form(frame, settings):
    fit = BlackScholes().fit(OptionSurface.from_frame(frame, **settings))
    example = fit.example_input()
    assert set(example) - {"date"} <= set(frame)
    forecast = fit.forecast(data=fit.new_data(read_table(example.astype(str))))
    trained = fit.forecast().set_index(["maturity", "strike"]).loc[91 / 365].loc[forecast["strike"]]
    assert_allclose(forecast[["call", "quoted"]], trained[["call", "quoted"]], rtol=1e-7)


def test_a_newer_chain_brings_its_own_forwards():
    fit = BlackScholes().fit(OptionSurface.from_frame(chain()))
    newer = fit.new_data(read_table(chain(rate=0.06)))
    forecast = fit.forecast(data=newer)
    assert_allclose(forecast["forward"], 100 * np.exp(0.05 * forecast["maturity"]))
    assert "priced with the fit's parameters" in newer.notes[-1]
