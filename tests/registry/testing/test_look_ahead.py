"""``riskdeck check`` catches deliberately leaky tasks and models, whatever the task says of itself."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from riskdeck import Backtest, Data, Normal, Split, Task, stratified_folds
from riskdeck.plugins.discovery import get_registry
from riskdeck.testing import check_model
from riskdeck.testing.look_ahead import no_look_ahead
from riskdeck.testing.trial import Trial
from riskdeck_spatial import DefaultTask, Logit


def leak_found(monkeypatch, command, model="logit", **methods):
    """What the command says of a sound model, on a default task with these methods."""
    for name, method in methods.items():
        monkeypatch.setattr(DefaultTask, name, method)
    monkeypatch.setattr(DefaultTask, "with_other_future", Task.with_other_future)
    return " ".join(command(f"check {model}", status=1).out.split())


def altering(change, sound=DefaultTask.splits):
    def splits(self, data, backtest, rng):
        return (change(split, data) for split in sound(self, data, backtest, rng))

    return splits


def test_an_outcome_in_the_query_is_caught(monkeypatch, command):
    def change(split, data):
        outcome = split.query.data.outcome.copy()
        outcome[split.query.rows] = split.truth["observed"]
        return replace(split, query=replace(split.query, data=replace(split.query.data, outcome=outcome)))

    assert "`query.data.outcome` changes with" in leak_found(monkeypatch, command, splits=altering(change))


def test_order_by_outcome_is_caught(monkeypatch, command):
    def change(split, data):
        order = np.argsort(split.truth["observed"].to_numpy(), kind="stable")
        query = replace(split.query, rows=split.query.rows[order])
        return replace(split, query=query, truth=split.truth.iloc[order])

    assert "`query.rows` changes with" in leak_found(monkeypatch, command, splits=altering(change))


def test_a_neighbours_held_out_outcome_is_caught(monkeypatch, command):
    def change(split, data):
        return split if data.is_panel else replace(split, train=replace(split.train, outcome=data.outcome))

    assert "`train.outcome` changes with" in leak_found(monkeypatch, command, splits=altering(change))


def test_a_leak_in_a_later_fold_only_is_caught(monkeypatch, command):
    def splits(self, data, backtest, rng, sound=DefaultTask.splits):
        *first, last = sound(self, data, backtest, rng)
        return [*first, replace(last, train=replace(last.train, outcome=data.outcome)) if first else last]

    assert "of fold 2" in leak_found(monkeypatch, command, splits=splits)


def with_covariates(prepare, sound=DefaultTask.splits):
    return lambda self, data, backtest, rng: sound(
        self, replace(data, covariates=prepare(data)), backtest, rng
    )


def test_a_task_that_scales_on_all_rows_is_caught(monkeypatch, command):
    splits = with_covariates(lambda data: data.covariates / data.covariates.std(axis=0))
    assert "`train.covariates` changes with the inputs" in leak_found(monkeypatch, command, splits=splits)


def test_a_future_covariate_is_caught(monkeypatch, command):
    def next_period(data):
        later = pd.DataFrame(data.covariates).groupby(data.firm).shift(-1).to_numpy()
        return np.where(np.isnan(later), data.covariates, later)

    assert "which come later" in leak_found(monkeypatch, command, splits=with_covariates(next_period))


def test_a_task_that_predicts_from_the_truth_is_caught(monkeypatch, command):
    def predict(self, fit, split, rng):
        return Normal(split.truth["observed"].to_numpy(), 1)

    assert "moves its prediction" in leak_found(monkeypatch, command, predict=predict)


def test_a_model_that_scales_on_the_tested_rows_is_caught():
    @dataclass(frozen=True, kw_only=True)
    class Rescaling(Logit):
        def fit(self, data, rng=None):
            fit = Logit().fit(data)
            sound = fit.predict

            def predict(query, rng):
                scaled = query.data.covariates / query.data.covariates.std(axis=0)
                return sound(replace(query, data=replace(query.data, covariates=scaled)), rng)

            object.__setattr__(fit, "predict", predict)
            return fit

    (result,) = [result for result in check_model(Rescaling()) if result.name == "no_look_ahead"]
    assert result.status == "failed"
    assert "move other rows' predictions" in result.detail


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample(Data):
    x: np.ndarray
    level: np.ndarray

    def to_frame(self):
        return pd.DataFrame({"x": self.x, "level": self.level})


class TiesByOutcome(Task):
    """Reads rows in the order of ``x``, and of the outcome where that ties."""

    def splits(self, data, backtest, rng):
        for train, test in stratified_folds(np.zeros(len(data.x)), 3, rng):
            truth = pd.DataFrame({"id": test, "observed": data.level[test]})
            yield Split(Sample(x=data.x[train], level=data.level[train]), data.x[test], truth)

    def shuffled(self, data, rng):
        order = np.lexsort([data.level, data.x])
        return Sample(x=data.x[order], level=data.level[order])

    def example_backtest(self):
        return Backtest()


def test_ties_that_reading_breaks_by_outcome_are_caught(toy):
    rng, task = np.random.default_rng(0), TiesByOutcome()
    data = task.shuffled(Sample(x=rng.normal(size=90), level=rng.normal(size=90)), rng)

    def predict(fit, query, rng):
        return Normal(np.zeros(len(query)), 1)

    class Blind(toy.Mean):
        def fit(self, data, rng=None):
            return type("Fit", (), {"predict": predict, "pooled_fits": lambda fit: [(1, fit)]})()

        def unsuitable(self, data):
            return None

    with pytest.raises(AssertionError, match="order of the rows gives their outcomes away"):
        no_look_ahead(Trial(Blind(), task, data, 0))


@pytest.mark.parametrize("task", get_registry().tasks)
def test_every_task_is_searched_and_found_sound(task):
    task = get_registry().tasks.find(task)
    baseline = {"default": "logit", "rating": "zscore_ols", "mortality": "lee_carter"}.get(
        task.name, task.baseline
    )
    model = get_registry().models.find(baseline).from_dict({})
    assert no_look_ahead(Trial(model, task, task.example(), 0)) is None
