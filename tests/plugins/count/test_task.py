import io
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import riskdeck
from riskdeck import Backtest, evaluate
from riskdeck_count import (
    ContagionParx,
    CountData,
    CountFit,
    CountModel,
    CountPredictive,
    LogPar,
    Naive,
    Par,
    Parx,
    SeasonalNaive,
    SimulatedCounts,
)
from riskdeck_count.plots import pit_heights
from riskdeck_count.task import CountTask

TASK = CountTask()
DATA = TASK.example()
MODELS = [Naive(), SeasonalNaive(), Par(), Parx(), LogPar(), ContagionParx()]


@dataclass(frozen=True, kw_only=True)
class Average(CountModel):
    """A stranger's model, with nothing optional."""

    name: ClassVar[str] = "average"

    def fit(self, data, rng=None):
        return AverageFit(model=self, history=data)


@dataclass(kw_only=True, eq=False, repr=False)
class AverageFit(CountFit):
    def predict(self, query, rng=None):
        return CountPredictive(np.full(len(query.steps), query.history.counts[-4:].mean()))


@dataclass(frozen=True, kw_only=True)
class OwnPresample(riskdeck.Model):
    presample: int = 1

    def fit(self, data, rng=None):
        raise NotImplementedError


def presamples(*models, data=DATA):
    return [model.presample for model in TASK.align(models, data)]


def test_a_sweep_shares_the_window_of_its_longest_lag():
    aligned = TASK.align([*MODELS, LogPar(start="marginal", p=[1, 8])], DATA)
    assert {model.fit(DATA).statistics["nobs"] for model in aligned} == {56}
    assert presamples(LogPar(), ContagionParx(), OwnPresample(), Average()) == [2, 2, 2, 2]
    assert presamples(LogPar(start="marginal", p=[1, 4]), ContagionParx(start="marginal")) == [0, 0]


def test_alignment_respects_the_user_and_ignores_models_that_cannot_run():
    assert presamples(LogPar(presample=3), LogPar(presample=6), Naive()) == [3, 6, 6]
    assert presamples(LogPar(), LogPar(p=[59]), SeasonalNaive(season=100)) == [1, None, None]


def test_the_default_backtest_forecasts_the_last_third_one_step_ahead():
    run = evaluate(Naive(), SimulatedCounts(periods=60).load())
    assert list(run.predictions["period"]) == list(DATA.periods[40:])
    assert run.metrics["test.rmse"] == pytest.approx(np.sqrt(np.mean(np.diff(DATA.counts)[39:] ** 2)))
    assert set(TASK.headline) <= set(run.metrics)
    long = CountData(target="y", counts=np.ones(3000))
    assert len(list(TASK.splits(long, Backtest(), None))) == 100


def test_a_gap_and_a_rolling_window_shift_what_is_known():
    [first, last] = TASK.splits(DATA, Backtest(kind="rolling", window=20, origins=2, horizon=2, gap=3), None)
    assert list(last.train.periods) == list(DATA.periods[35:55])
    assert last.query.steps.tolist() == last.truth["horizon"].tolist() == [4, 5]
    assert first.truth["observed"].tolist() == DATA.counts[56:58].tolist()


@pytest.mark.parametrize(
    "model", [*MODELS, ContagionParx(q=1, start="marginal")], ids=lambda model: model.name
)
def test_no_forecast_sees_future_counts_covariates_or_a_scenario(model):
    backtest = Backtest(kind="holdout", horizon=4, gap=1)
    [split] = TASK.splits(DATA, backtest, None)
    other = TASK.with_other_future(DATA, split, np.random.default_rng(0))
    assert all((other.regressors[name][-5:] != values[-5:]).all() for name, values in DATA.regressors.items())
    other = replace(other, scenario={"trade": np.full(5, 900.0)})
    before, after = (evaluate(model, data, backtest).predictions for data in (DATA, other))
    assert (before["observed"] != after["observed"]).all()
    pd.testing.assert_frame_equal(*(table[["prediction", "lower", "upper"]] for table in (before, after)))


def test_row_order_changes_nothing():
    assert TASK.shuffled(DATA, np.random.default_rng(0)).content_hash() == DATA.content_hash()


@pytest.mark.parametrize(
    "counts", [[0] * 14, [4] * 14, [0] * 11 + [3, 0, 1]], ids=["zeros", "constant", "late"]
)
def test_every_model_is_backtested_on_awkward_short_data(counts):
    data = replace(DATA.rows(0, 14), counts=np.array(counts, dtype=float))
    for model in [*TASK.align(MODELS, data), LogPar(q=1, distribution="negbin")]:
        run = evaluate(model, data)
        assert np.isfinite([run.metrics["test.crps"], run.metrics["test.log_score"]]).all()
        assert not [warning for warning in run.warnings if "encountered" in warning]
        run.fit.tables()


def test_a_strangers_model_gets_scores_plots_and_forecasts():
    run = evaluate(Average(), DATA)
    assert run.predictions["prediction"].iloc[-1] == DATA.counts[-5:-1].mean()
    assert "test.crps" in run.metrics
    assert "train.rg" not in run.metrics
    assert len(TASK.plots(run)) == 4
    assert run.fit.forecast()["period"].tolist() == ["2015Q1", "2015Q2", "2015Q3", "2015Q4"]


def test_plots_draw_without_the_data_and_keep_odd_names_as_text():
    run = evaluate(ContagionParx(), replace(DATA, target=r"$\bad$"), Backtest(kind="holdout", horizon=6))
    plots = TASK.plots(replace(run, data=None))
    assert set(plots) == {"fit_and_forecast", "concordance", "residual_autocorrelation", "pit_histogram"}
    for figure in plots.values():
        figure.savefig(io.BytesIO(), format="raw")


def test_the_pit_histogram_is_flat_for_the_true_model_and_u_shaped_for_poisson():
    data = SimulatedCounts(periods=3000, target="finance", contagion=["manufacturing"], dispersion=0.2).load()
    true, narrow = (
        pit_heights(evaluate(ContagionParx(distribution=name), data, Backtest(kind="none")).fitted)
        for name in ("negbin", "poisson")
    )
    np.testing.assert_allclose(true, 1, atol=4 * np.sqrt(9 / 3000))
    assert min(narrow[0], narrow[-1]) > 1.5


def test_a_season_that_takes_most_of_a_short_series_leaves_the_other_models_their_backtest():
    weeks = pd.date_range("2024-01-07", periods=60, freq="W")
    data = CountData.from_frame(pd.DataFrame({"week": weeks, "y": DATA.counts}), target="y")
    seasonal, *others = TASK.align([SeasonalNaive(), Naive(), LogPar(p=2)], data)
    assert "52 of the 60 periods" in seasonal.fit(data).warnings[0]
    assert [evaluate(model, data).metrics["fit.nobs"] for model in others] == [58, 58]
