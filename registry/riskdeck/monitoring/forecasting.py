"""One fit's forecasts of the rows that it has not seen."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskdeck.contracts.data import Data, Source
from riskdeck.contracts.fit import Fit
from riskdeck.contracts.monitoring import Monitored, Reference, Unseen
from riskdeck.contracts.predictive import Predictive
from riskdeck.contracts.task import Split, Task
from riskdeck.errors import InputError
from riskdeck.evaluation.asking import predict_fold
from riskdeck.evaluation.backtesting import predicted_table
from riskdeck.monitoring.any_task import inputs_only, unseen_of, with_outcomes
from riskdeck.monitoring.distribution import pit
from riskdeck.plugins.discovery import get_registry
from riskdeck.tables.reading import Table


class NothingNew(InputError):
    """The data holds only rows that the fit was trained on."""


@dataclass(frozen=True, eq=False)
class Forecaster:
    task: Task
    unseen: Unseen
    is_new: Callable[[pd.DataFrame], Any] | None = None

    def table(self, steps: Iterable[tuple[Fit, Split]]) -> tuple[pd.DataFrame, list[Predictive]]:
        """Each split is answered by the fit beside it, with a random stream of its own."""
        tables, predictives, metrics = [], [], get_registry().metrics_of(self.task)
        for fold, (fit, split) in enumerate(steps):
            rng, ask = np.random.default_rng([0, fold]), self.unseen.predict
            predictive = ask(fit, split, rng) if ask else predict_fold(self.task, fit, split, rng)
            truth, train = split.truth.fillna({"observed": 0.0}), None if ask else split.train
            table = predicted_table(self.task, metrics, fit, train, truth, predictive)
            table.insert(0, "fold", fold)
            table["observed"] = split.truth["observed"].to_numpy()
            if (pending := table["observed"].isna()).any():
                table.loc[pending, [metric.name for metric in metrics if metric.loss]] = np.nan
            tables.append(table)
            predictives.append(predictive)
        whole = all((table["observed"].dropna() % 1 == 0).all() for table in tables)
        rng = np.random.default_rng(1)
        joined = pd.concat(tables, ignore_index=True)
        joined["pit"] = np.concatenate(
            [
                pit(p, t["observed"].to_numpy(float), whole, rng)
                for p, t in zip(predictives, tables, strict=True)
            ]
        )
        if self.is_new is not None:
            truth = joined.iloc[:, 1 : joined.columns.get_loc("prediction")]
            joined = joined[self.is_new(truth)].reset_index(drop=True)
        return joined, predictives


def forecast_unseen(
    fit: Fit,
    newer: Table | Data,
    reference: Reference,
    settings: Mapping[str, Any],
    parts: Mapping[str, Source],
) -> tuple[Monitored, Forecaster]:
    task, unseen, is_new, table = get_registry().tasks.find(fit.model.task), None, None, None
    if isinstance(newer, Data):
        unseen, is_new = unseen_of(task, fit, task.data_type.checked(newer), reference)
    elif (unseen := task.unseen_rows(fit, newer, reference, settings, **parts)) is None:
        try:
            data = with_outcomes(task, fit, newer, reference)
        except InputError as error:
            try:
                unseen, table = inputs_only(fit, newer, reference, **parts)
            except InputError:
                raise error from None
            unseen.notes.append(f"No outcomes could be read: {error}")
        else:
            unseen, is_new = unseen_of(task, fit, data, reference)
    forecaster, predictives = Forecaster(task, unseen, is_new), list[Predictive]()
    if table is None:
        if not unseen.splits:
            problem = f"{newer.label} holds nothing that the fit has not seen and can score. Give newer data."
            raise NothingNew(" ".join([problem, *unseen.notes]))
        table, predictives = forecaster.table((fit, split) for split in unseen.splits)
    monitored = Monitored(
        task=task.name,
        fit=fit,
        forecasts=table,
        predictives=predictives,
        unseen=unseen,
        reference=reference,
        settings=settings,
    )
    return monitored, forecaster
