"""The question: which loan defaults first?"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from riskdeck import Backtest, Evaluation, InputError, Metric, Split, Task, read_table, stratified_folds
from riskdeck.plotting import new_figure
from riskdeck_time_to_default.data import Loans
from riskdeck_time_to_default.fit import SurvivalFit
from riskdeck_time_to_default.simulated import SimulatedLoans


def concordance(table: pd.DataFrame) -> float:
    """Harrell's C: of the pairs in which one loan is seen to default first, the share predicted so.

    A tie counts half. Pairs lie within a fold, as each fold has its own baseline.
    """
    agreeing = pairs = 0.0
    for _, fold in table.groupby("fold"):
        duration, lifetime, defaulted = fold[["observed", "prediction", "defaulted"]].to_numpy().T
        for loan in np.flatnonzero(defaulted):
            outlasts = (duration > duration[loan]) | ((duration == duration[loan]) & (defaulted == 0))
            # Equal curves can give means that differ in the last digit.
            lead = np.round(lifetime[outlasts] / lifetime[loan] - 1, 12)
            agreeing += (np.sign(lead).sum() + len(lead)) / 2
            pairs += len(lead)
    return agreeing / pairs if pairs else np.nan


CONCORDANCE = Metric("concordance", "max", "Harrell's concordance", score=concordance)


class TimeToDefault(Task):
    name: ClassVar[str] = "time_to_default"
    data_type = Loans
    metrics = ("concordance",)
    primary_metric = "concordance"
    simulated_source = SimulatedLoans

    def splits(self, data: Loans, backtest: Backtest, rng: np.random.Generator) -> Iterator[Split]:
        backtest = backtest.with_defaults(kind="folds", folds=5)
        if backtest.kind != "folds" or backtest.folds is None:
            raise InputError("Loans have no calendar here: use backtest=folds or backtest=none.")
        for train, test in stratified_folds(data.defaulted, backtest.folds, rng):
            held_out = data.take(test)
            truth = {
                "id": held_out.covariates.index,
                "defaulted": held_out.defaulted,
                "observed": held_out.duration,
            }
            yield Split(data.take(train), held_out.covariates, pd.DataFrame(truth))

    def plots(self, evaluation: Evaluation) -> dict[str, Any]:
        fit = evaluation.fit
        assert isinstance(fit, SurvivalFit)
        figure, axes = new_figure("Survival of a loan with average covariates")
        axes.step([0, *fit.times], [1, *fit.baseline], where="post")
        axes.set(xlabel="duration", ylabel="share not in default")
        return {"survival": figure}

    def shuffled(self, data: Loans, rng: np.random.Generator) -> Loans:
        rows = data.to_frame().sample(frac=1, random_state=rng)
        return Loans.from_table(read_table(rows), list(data.covariates.columns))

    def with_other_future(self, data: Loans, split: Split, rng: np.random.Generator) -> Loans:
        held_out = data.covariates.index.isin(split.truth["id"])
        return replace(data, duration=np.where(held_out, data.duration * rng.uniform(0.5, 2), data.duration))
