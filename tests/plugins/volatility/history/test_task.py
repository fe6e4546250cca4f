from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from scipy import stats

from riskdeck import Backtest, InputError, Normal, evaluate
from riskdeck_volatility import SP500, Garch, HestonML, NormalReturns, ReturnFit, SimulatedIndex
from riskdeck_volatility.history.metrics import christoffersen, independence, kupiec
from riskdeck_volatility.history.task import IndexHistoryTask

TASK = IndexHistoryTask()


@pytest.fixture(scope="module")
def history():
    return SimulatedIndex(days=1001).load()


def splits(history, **settings):
    return list(TASK.splits(history, Backtest(**settings), np.random.default_rng(0)))


@dataclass(kw_only=True, eq=False, repr=False)
class Recorder(ReturnFit):
    seen: list = field(default_factory=list)

    def predict(self, query, rng=None):
        self.seen.append(query.history)
        return Normal([0.0], 1.0)


def test_the_default_forecasts_daily_over_the_later_half_and_refits_yearly(history):
    folds = splits(history)
    assert [len(fold.train) for fold in folds] == [500, 751]
    assert [fold.truth["origin"].iloc[0] for fold in folds] == [fold.train.dates[-1] for fold in folds]
    assert np.concatenate([fold.truth["observed"] for fold in folds]) == pytest.approx(history.returns[499:])


def test_the_backtest_settings_are_honoured(history):
    folds = splits(history, window=200, horizon=10, step=5, origins=40, folds=4)
    assert [(len(fold.train), len(fold.truth)) for fold in folds] == [(200, 10)] * 4
    assert [len(fold.truth) for fold in splits(history, origins=40, refits=4)] == [10] * 4
    assert folds[-1].truth["observed"].iloc[-1] == pytest.approx(history.returns[-10:].sum())
    assert len(splits(history, kind="holdout")) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"gap": 1}, "backtest.gap"), ({"kind": "folds"}, "time order"), ({"horizon": 990}, "too few")],
)
def test_impossible_backtests_are_refused(history, settings, message):
    with pytest.raises(InputError, match=message):
        splits(history, **settings)


def test_a_fit_cannot_reach_past_its_origin_even_through_the_base_of_a_view(history):
    (split,) = splits(history, origins=20, horizon=5)
    fit = Recorder(model=NormalReturns(), history=split.train)
    TASK.predict(fit, split, np.random.default_rng(0))
    assert [seen.dates[-1] for seen in fit.seen] == split.truth["origin"].tolist()
    for seen in (split.train, *fit.seen):
        for values in (seen.price, seen.implied_vol, seen.maturity, seen.rate, seen.dates.values):
            assert values.base is None or values.base.size == values.size


@pytest.mark.parametrize("model", [Garch(paths=2000), HestonML()], ids=lambda model: model.name)
def test_changing_a_day_changes_only_the_forecasts_from_it_on(model, history):
    history = history.rows(slice(300))
    later = np.arange(300) >= 290
    other = replace(
        history,
        price=history.price * (1 - 0.05 * later),
        implied_vol=history.implied_vol + 0.05 * later[:, None],
    )
    forecasts = []
    for data in (history, other):
        (split,) = splits(data, origins=20, horizon=2)
        forecasts.append(
            TASK.predict(model.fit(split.train, 0), split, np.random.default_rng(0)).quantile(0.01)
        )
    assert (forecasts[0] != forecasts[1]).tolist() == (split.truth["origin"] >= history.dates[290]).tolist()


@pytest.mark.parametrize(("horizon", "step", "overlap"), [(1, 1, 1), (10, 1, 10), (10, 4, 3), (10, 10, 1)])
def test_dependence_counts_the_forecasts_that_overlap(history, horizon, step, overlap):
    run = evaluate(NormalReturns(), history, Backtest(horizon=horizon, step=step, origins=40))
    dependence = TASK.dependence(run.predictions)
    assert (dependence.serial, dependence.overlap) == (True, overlap)
    hits = (run.predictions["observed"] < -run.predictions["var_0.05"]).to_numpy()
    assert run.metrics["test.kupiec_p_0.05"] == kupiec(hits, 0.05, overlap)


def test_metrics_are_those_of_the_stored_forecasts(history):
    run = evaluate(NormalReturns(), history)
    observed, quantile = run.predictions["observed"], -run.predictions["var_0.01"]
    loss = np.maximum(0.01 * (observed - quantile), 0.99 * (quantile - observed))
    assert run.metrics["test.quantile_loss_0.01"] == pytest.approx(loss.mean())
    assert run.metrics["test.breach_rate_0.01"] == (observed < quantile).mean()
    levels = [run.metrics[f"test.quantile_loss_{level}"] for level in (0.005, 0.01, 0.05)]
    assert run.metrics["test.quantile_loss"] == pytest.approx(np.mean(levels))
    assert "train.quantile_loss" in run.metrics
    assert list(TASK.plots(run)) == ["var_backtest"]


def test_the_statistics_are_g_tests():
    hits = np.zeros(500, dtype=bool)
    hits[[10, 11, 90, 200, 201, 202, 310, 400, 450]] = True
    frequency = stats.power_divergence([9, 491], [5, 495], lambda_="log-likelihood")
    clustering = stats.chi2_contingency([[484, 6], [6, 3]], correction=False, lambda_="log-likelihood")
    assert kupiec(hits, 0.01) == pytest.approx(frequency.pvalue)
    assert independence(hits, 0.01) == pytest.approx(clustering.pvalue)
    assert christoffersen(hits, 0.01) == pytest.approx(
        stats.chi2.sf(frequency.statistic + clustering.statistic, 2)
    )


def test_no_breach_and_too_few_horizons():
    assert kupiec(np.zeros(250, dtype=bool), 0.01) == pytest.approx(stats.chi2.sf(-500 * np.log(0.99), 1))
    assert np.isnan(kupiec(np.zeros(400, dtype=bool), 0.01, overlap=250))


def test_overlapping_horizons_keep_the_size_that_a_naive_test_loses():
    level = np.random.default_rng(0).standard_normal((300, 2010)).cumsum(axis=1)
    returns = (level[:, 10:] - level[:, :-10]) / np.sqrt(10)

    def rejected(test, overlap, sd=1.0):
        return np.mean([test(row < stats.norm.ppf(0.05, scale=sd), 0.05, overlap) < 0.05 for row in returns])

    assert rejected(kupiec, 1) > 0.25
    assert rejected(christoffersen, 1) > 0.95
    assert rejected(kupiec, 10) <= 0.07
    assert rejected(christoffersen, 10) <= 0.07
    assert rejected(kupiec, 10, sd=0.7) > 0.9


def test_on_the_sp500_garch_beats_the_normal_whose_var_is_rejected():
    normal, garch = (evaluate(model, SP500(vix=False).load()).metrics for model in (NormalReturns(), Garch()))
    assert garch["test.quantile_loss"] < 0.85 * normal["test.quantile_loss"]
    assert normal["test.christoffersen_p_0.05"] < 0.01
