import sys

import numpy as np
import pytest

from processes import run
from riskdeck import Backtest, InputError, evaluate
from riskdeck.evaluation import backtesting


def test_the_backtest_scores_forecasts_made_from_the_past_alone(toy):
    data = toy.SimulatedLevels().load()
    result = evaluate(toy.Mean(), data, Backtest(kind="expanding", horizon=1, origins=4))
    errors = np.array([data.level[:end].mean() - data.level[end] for end in range(26, 30)])
    assert result.metrics["test.rmse"] == pytest.approx(np.sqrt((errors**2).mean()))
    assert [fold["crps"] for fold in result.fold_metrics] == result.predictions["crps"].tolist()
    assert result.metrics["train.rmse"] == pytest.approx(data.level.std())
    assert result.metrics["estimate.mu"] == pytest.approx(data.level.mean())


def lengths_seen_by_each_fitter(toy, monkeypatch, backtest):
    seen = []

    def fold_fitter(model):
        seen.append(own := [])
        return lambda data, rng: own.append(len(data.level)) or model.fit(data, rng)

    monkeypatch.setattr(toy.Mean, "fold_fitter", fold_fitter)
    evaluate(toy.Mean(), toy.SimulatedLevels().load(), backtest)
    return seen


def test_a_fold_may_start_from_earlier_origins_and_never_from_the_whole_fit(toy, monkeypatch):
    backtest = Backtest(kind="expanding", horizon=1, origins=3)
    assert lengths_seen_by_each_fitter(toy, monkeypatch, backtest) == [[27, 28, 29]]


def test_no_later_fit_reaches_an_earlier_fold(toy, monkeypatch):
    splits = backtesting.backtest_splits
    monkeypatch.setattr(backtesting, "backtest_splits", lambda *given: list(splits(*given))[::-1])
    backtest = Backtest(kind="expanding", horizon=1, origins=3)
    assert lengths_seen_by_each_fitter(toy, monkeypatch, backtest) == [[29], [28], [27]]


def test_folds_that_are_not_known_to_be_origins_share_nothing(toy, monkeypatch):
    splits, origins = backtesting.backtest_splits, Backtest(kind="expanding", horizon=1, origins=3)
    monkeypatch.setattr(
        backtesting, "backtest_splits", lambda task, data, _, seed: splits(task, data, origins, seed)
    )
    for backtest in (Backtest(kind="folds"), Backtest()):
        assert lengths_seen_by_each_fitter(toy, monkeypatch, backtest) == [[27], [28], [29]]


def test_without_a_backtest_there_are_no_test_metrics(toy):
    result = evaluate(toy.Mean(), toy.SimulatedLevels().load(), Backtest(kind="none"))
    assert result.predictions is None
    assert not [key for key in result.metrics if key.startswith("test.")]


def test_the_seed_decides_the_numbers(toy):
    data = toy.SimulatedLevels().load()
    first, again, other = (evaluate(toy.Noisy(), data, seed=seed).metrics["test.crps"] for seed in (1, 1, 2))
    assert first == again != other


def test_unconverged_folds_are_counted(toy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = evaluate(toy.Faulty(fault="unconverged"), toy.SimulatedLevels().load())
    assert (result.metrics["fit.converged"], result.metrics["test.unconverged_folds"]) == (0, 3)
    assert "NOT CONVERGED" in result.fit.summary()


def test_data_that_does_not_suit_is_refused(toy):
    with pytest.raises(InputError, match="needs 99 rows"):
        evaluate(toy.Noisy(least_rows=99), toy.SimulatedLevels().load())
    with pytest.raises(InputError, match="must be a Levels, not a list"):
        evaluate(toy.Mean(), [1, 2])


def test_a_notebook_needs_neither_hydra_nor_mlflow(toy, tmp_path):
    code = (
        "import sys, riskdeck, riskdeck_count as count;"
        "riskdeck.evaluate(count.LogPar(), count.SimulatedCounts().load()).fit.save('fit');"
        "riskdeck.load_fit('fit').forecast(2);"
        "print([name for name in ('hydra', 'omegaconf', 'mlflow') if name in sys.modules])"
    )
    assert run([sys.executable, "-c", code], tmp_path).stdout.strip() == "[]"


def test_refits_are_refused_where_every_fold_is_fitted_anew(toy):
    with pytest.raises(InputError, match=r"backtest\.refits does not apply"):
        evaluate(toy.Mean(), toy.SimulatedLevels().load(), Backtest(refits=2))
