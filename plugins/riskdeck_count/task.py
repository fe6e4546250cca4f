"""The count task: forecast the coming periods of one series from its past."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from riskdeck import (
    Array,
    Backtest,
    Check,
    Column,
    Evaluation,
    Findings,
    InputError,
    Metric,
    Model,
    Monitored,
    Predictive,
    Reference,
    Seed,
    Source,
    Split,
    Table,
    Task,
    Unseen,
    time_splits,
)
from riskdeck_count.data import CountData, CountQuery
from riskdeck_count.fit import CountFit, CountModel, longest_shared_presample
from riskdeck_count.models.column import fit_column
from riskdeck_count.monitoring import count_checks, unseen_counts
from riskdeck_count.predictive.distribution import CountPredictive
from riskdeck_count.simulated import SimulatedCounts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL_TRAINING, _LEAST_TRAINING = 12, 3
_MOST_DEFAULT_ORIGINS = 100

MID_PIT = Metric(
    "mid_pit",
    0.5,
    "mean predictive probability of a lower count, with half that of an equal one",
    loss=lambda predictive, counts: (predictive.cdf(counts - 1) + predictive.cdf(counts)) / 2,
)


class CountTask(Task):
    """Forecast the number of defaults in the coming periods.

    Under ``model=column``, a negative binomial lies around each expected count, with κ fitted to the training
    rows. The column is taken for a score if it has negative numbers, if its total is off by a factor of ten
    from that of 20 or more training defaults, or with ``model.direction=down``. The log mean (with an
    exposure, the log rate) is then a line in the score, or in its log if it is positive.
    """

    name: ClassVar[str] = "count"
    data_type = CountData
    simulated_source = SimulatedCounts
    metrics = (
        *("crps", "log_score", "rmse", "mae", "coverage_90", "interval_score_90", "mid_pit"),
        *("rg", "rg_max", "rg_norm", "rga"),
    )
    primary_metric = "crps"
    baseline = "naive"
    template_module = "riskdeck_count.template"
    headline = ("train.rg", "test.rg", "test.rga", "fit.aic")

    def splits(self, data: CountData, backtest: Backtest, rng: np.random.Generator) -> Iterator[Split]:
        """By default, one-step forecasts of the last third of the periods, or of the last hundred."""
        backtest = backtest.with_defaults(kind="expanding")
        # The folds are those of the target alone, whatever the periods that its regressors cost.
        lost = data.lead_in or 0
        periods, least = len(data) + lost, _LEAST_TRAINING
        if backtest.origins is None and backtest.window is None:
            available = len(data) - (backtest.horizon or 1) - (backtest.gap or 0)
            least = max(min(_USUAL_TRAINING, available), least)
        folds: Sequence[tuple[range, range]] = time_splits(periods, backtest, least)
        if backtest.origins is None and len(folds) > _MOST_DEFAULT_ORIGINS:
            folds = time_splits(periods, replace(backtest, origins=_MOST_DEFAULT_ORIGINS), least)
        folds = [
            (range(max(train.start - lost, 0), train.stop - lost), range(test.start - lost, test.stop - lost))
            for train, test in folds
            if train.stop - lost >= least
        ] or time_splits(len(data), backtest, least)
        for name, values in (data.forecasts or {}).items():
            folds = [(train, test) for train, test in folds if np.isfinite(values[test]).all()]
            if not folds:
                raise InputError(
                    f"{data.label}: {name!r} has no forecast for the periods that the backtest scores. Fill "
                    "them in, or end earlier with data.last=..."
                )
        # Building a frame costs about as much as a fit, so the folds are slices of one.
        tested = np.concatenate([test for _, test in folds])
        steps = np.concatenate([np.asarray(test) - train.stop + 1 for train, test in folds])
        truth = pd.DataFrame(
            {"period": data.periods.array[tested], "horizon": steps, "observed": data.counts[tested]}
        )
        stop = 0
        for train, test in folds:
            history, start, stop = data.rows(train.start, train.stop), stop, stop + len(test)
            known = history
            if data.exposure is not None or data.forecasts:
                known = data.at_origin(train.start, train.stop, test.stop - train.stop)
            yield Split(history, CountQuery(known, steps[start:stop]), truth[start:stop])

    def in_sample(
        self, fit: Any, data: CountData, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, Predictive] | None:
        fitted = fit.fitted() if isinstance(fit, CountFit) else None
        if fitted is None:
            return None
        first = len(data) - len(fitted.point())
        return pd.DataFrame({"period": data.periods[first:], "observed": data.counts[first:]}), fitted

    def extra_columns(self, fit: Any, train: CountData, predictive: Any) -> dict[str, Array | float]:
        return {"sd": np.sqrt(predictive.variance())} if isinstance(predictive, CountPredictive) else {}

    def fit_column(self, model: Column, data: CountData, rng: Seed) -> CountFit:
        return fit_column(model, data)

    def align(self, models: Sequence[Any], data: CountData) -> Sequence[Model]:
        """Set ``presample``, wherever the user left it alone, to the most that any of the models needs."""
        affordable = longest_shared_presample(data)
        sharing = [
            model
            for model in models
            if hasattr(model, "presample")
            and not model.unsuitable(data)
            and (_presample(model, data) <= affordable or not _has_default_presample(model))
        ]
        longest = max((_presample(model, data) for model in sharing), default=0)
        adjustable = {id(model) for model in sharing if _has_default_presample(model)}
        return [replace(model, presample=longest) if id(model) in adjustable else model for model in models]

    def plots(self, evaluation: Evaluation) -> dict[str, Figure]:
        from riskdeck_count.plots import count_plots

        return count_plots(evaluation)

    def unseen_rows(
        self, fit: Any, table: Table, reference: Reference, settings: Mapping[str, Any], **parts: Source
    ) -> Unseen | None:
        return unseen_counts(fit, table)

    def monitoring_checks(self, monitored: Monitored) -> Iterator[Check | Findings]:
        return count_checks(monitored)

    def example(self) -> CountData:
        data = SimulatedCounts(periods=60).load()
        in_use = np.r_[100, 50 + data.counts[:-1] / 2]
        return replace(data, exposure=10_000 + 20.0 * np.arange(len(data)), forecasts={"in_use": in_use})

    def example_backtest(self) -> Backtest:
        return Backtest(kind="holdout", horizon=3)

    def other_examples(self) -> list[tuple[CountData, Backtest]]:
        return [(self.example(), Backtest(kind="rolling", origins=3, gap=1))]

    def shuffled(self, data: CountData, rng: np.random.Generator) -> CountData:
        frame = data.to_frame().sample(frac=1, random_state=rng).reset_index(drop=True)
        return CountData.from_frame(
            frame,
            time=frame.columns[0],
            target=data.target,
            contagion=list(data.contagion),
            covariates=list(data.covariates),
            exposure=None if data.exposure is None else data.exposure_name,
            forecasts=data.forecast_columns(),
        )

    def with_other_future(self, data: CountData, split: Split, rng: np.random.Generator) -> CountData:
        history = split.query.history
        known = (history.timeline.ordinal - data.timeline.ordinal) // data.timeline.stride + len(history)

        def changed(values: Array, known: int = known) -> Array:
            return np.r_[values[:known], 2 * values[known:] + rng.integers(1, 20, len(values[known:]))]

        return replace(
            data,
            counts=changed(data.counts),
            related=None if data.related is None else changed(data.related),
            exposure=None if data.exposure is None else changed(data.exposure, known + 1),
            contagion={name: changed(values) for name, values in data.contagion.items()},
            covariates={name: changed(values) for name, values in data.covariates.items()},
        )


def _presample(model: Any, data: CountData) -> int:
    return model.first_fitted(data) if isinstance(model, CountModel) else model.presample or 0


def _has_default_presample(model: Any) -> bool:
    return any(f.name == "presample" and f.default == model.presample for f in dataclasses.fields(model))
