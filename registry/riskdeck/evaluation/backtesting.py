"""Split, fit, predict and score one model. Neither Hydra nor MLflow is involved."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from riskdeck.contracts.backtest import Backtest
from riskdeck.contracts.data import Data
from riskdeck.contracts.evaluation import Evaluation
from riskdeck.contracts.fit import Fit
from riskdeck.contracts.metric import Metric
from riskdeck.contracts.model import Model
from riskdeck.contracts.predictive import Predictive
from riskdeck.contracts.task import Split, Task
from riskdeck.errors import InputError
from riskdeck.evaluation.asking import extra_columns, in_sample, predict_fold
from riskdeck.evaluation.segments import SEGMENT, SegmentedFit, Segments, stacked
from riskdeck.metrics import merge_ties
from riskdeck.plugins.discovery import get_registry
from riskdeck.storage.arrays import Array

# Each use has its own random stream, so the folds are the same whatever a model draws.
_SPLITS, _FULL_FIT, _IN_SAMPLE, _FOLD_FIT, _FOLD_PREDICT = range(5)


def evaluate(
    model: Model,
    data: Data,
    backtest: Backtest | None = None,
    seed: int = 0,
    on_fold: Callable[[int], object] | None = None,
    *,
    scored: pd.DataFrame | None = None,
) -> Evaluation:
    """Fit ``model`` on all of ``data``, then backtest it.

    Parameters
    ----------
    model : Model
        Any model of a registered task.
    data : Data
        Of that task's type.
    backtest : Backtest, optional
        By default the task's own.
    seed : int
        Of the folds, and of all that the model draws.
    on_fold : callable, optional
        Called with the number of each finished fold.
    scored : DataFrame, optional
        Another run's table of predictions. Only the rows that it has too are scored.

    Returns
    -------
    Evaluation
        The fit, the metrics, and a row for each prediction.
    """
    if isinstance(data, Segments):
        parts = {
            name: evaluate(model, own, backtest, seed, on_fold, scored=_rows_of(scored, name))
            for name, own in data.members.items()
        }
        return joined_evaluation(parts, data)
    registry = get_registry()
    model = registry.matched(model, data)
    task = registry.tasks.find(model.task)
    model.require_suitable(task.data_type.checked(data))
    scores, backtest = registry.metrics_of(task), backtest or Backtest()
    if backtest.kind != "none":
        # An impossible backtest is refused before the fit, which may take minutes.
        next(iter(backtest_splits(task, data, backtest, seed)), None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        evaluation = _fit_on_everything(task, scores, model, data, backtest, seed)
        if backtest.kind != "none":
            _run_backtest(task, scores, evaluation, data, seed, on_fold, scored)
    raised = [str(item.message) for item in caught if issubclass(item.category, UserWarning | RuntimeWarning)]
    evaluation.warnings = list(dict.fromkeys([*evaluation.warnings, *raised]))
    evaluation.metrics = _defined(evaluation.metrics)
    return evaluation


def _rows_of(scored: pd.DataFrame | None, segment: str) -> pd.DataFrame | None:
    return scored[scored[SEGMENT] == segment] if scored is not None and SEGMENT in scored else scored


def joined_evaluation(parts: dict[str, Evaluation], data: Segments) -> Evaluation:
    """One specification's evaluations on the groups of ``data`` as one, scored over all their rows."""
    first, registry = next(iter(parts.values())), get_registry()
    fit = SegmentedFit(
        model=first.model,
        columns=data.columns,
        members={name: part.fit for name, part in parts.items()},
        converged=all(part.fit.converged for part in parts.values()),
        warnings=[f"{name}: {warning}" for name, part in parts.items() for warning in part.fit.warnings],
    )
    metrics = {"fit.converged": float(fit.converged)}
    for key in ("fit.nobs", "test.nobs", "test.unconverged_folds", "test.unscored", "time.fit_s"):
        if counts := [part.metrics[key] for part in parts.values() if key in part.metrics]:
            metrics[key] = sum(counts)
    if tables := {name: part.predictions for name, part in parts.items() if part.predictions is not None}:
        metrics |= _score(
            registry.metrics_of(registry.tasks.find(first.model.task)), stacked(tables), "test."
        )
    return Evaluation(
        fit=fit,
        backtest=first.backtest,
        metrics=_defined(metrics),
        predictions=stacked(tables) if tables else None,
        warnings=[f"{name}: {warning}" for name, part in parts.items() for warning in part.warnings],
        data=data,
    )


def backtest_splits(task: Task, data: Data, backtest: Backtest, seed: int) -> Iterable[Split]:
    if backtest.refits is not None and not task.reuses_fits:
        raise InputError(
            f"backtest.refits does not apply to the {task.name} task, which refits in every fold."
        )
    return task.splits(data, backtest, _stream(seed, _SPLITS))


def rows_among(truth: pd.DataFrame, other: pd.DataFrame) -> Array:
    """Which rows of ``truth`` stand in ``other`` too, with the same keys and outcome."""
    if not set(truth) <= set(other):
        return np.zeros(len(truth), dtype=bool)
    return pd.MultiIndex.from_frame(truth).isin(pd.MultiIndex.from_frame(other[list(truth)]))


def truth_of(predictions: pd.DataFrame) -> pd.DataFrame:
    """The columns of a table of predictions that came from the task."""
    return predictions.iloc[:, : predictions.columns.get_loc("prediction")].drop(
        columns="fold", errors="ignore"
    )


def _stream(seed: int, use: int, fold: int = 0) -> np.random.Generator:
    return np.random.default_rng([seed, use, fold])


def _fit_on_everything(
    task: Task, scores: Sequence[Metric], model: Model, data: Data, backtest: Backtest, seed: int
) -> Evaluation:
    started = time.perf_counter()
    fit = model.fit(data, _stream(seed, _FULL_FIT))
    metrics = {"time.fit_s": time.perf_counter() - started, **_describe_fit(fit)}
    evaluation = Evaluation(
        fit=fit,
        backtest=backtest,
        metrics=metrics,
        warnings=[*fit.warnings, *data.cautions(model)],
        data=data,
    )
    if (fitted := in_sample(task, fit, data, _stream(seed, _IN_SAMPLE))) is not None:
        evaluation.fitted = _table(fitted[0], _outputs(task, scores, fit, data, *fitted))
        metrics |= _score(scores, evaluation.fitted, "train.")
    return evaluation


def _describe_fit(fit: Fit) -> dict[str, float]:
    metrics = {f"fit.{name}": float(value) for name, value in fit.statistics.items()}
    metrics["fit.converged"] = float(fit.converged)
    for column in ("estimate", "se"):
        metrics |= {f"{column}.{name}": float(value) for name, value in fit.estimates[column].items()}
    if fit.posterior is not None:
        metrics |= {f"posterior.{name}": float(value) for name, value in fit.posterior.diagnostics.items()}
    return metrics


def _run_backtest(
    task: Task,
    scores: Sequence[Metric],
    evaluation: Evaluation,
    data: Data,
    seed: int,
    on_fold: Callable[[int], object] | None,
    scored: pd.DataFrame | None,
) -> None:
    started = time.perf_counter()
    truths, outputs, unconverged, unscored = [], [], 0, 0
    previous = None
    for fold, split in enumerate(backtest_splits(task, data, evaluation.backtest, seed)):
        kept = np.ones(len(split.truth), dtype=bool) if scored is None else rows_among(split.truth, scored)
        unscored += int((~kept).sum())
        if not kept.any():
            continue
        if previous is None or not _is_later(task, evaluation.backtest, previous, split.truth):
            fit_fold = evaluation.model.fold_fitter()
        previous = split.truth
        try:
            fit = fit_fold(split.train, _stream(seed, _FOLD_FIT, fold))
        except InputError as error:
            raise InputError(f"On the training data of backtest fold {fold}: {error}") from error
        unconverged += not fit.converged
        predictive = predict_fold(task, fit, split, _stream(seed, _FOLD_PREDICT, fold))
        output = _outputs(task, scores, fit, split.train, split.truth, predictive, split.details)
        truths.append(split.truth if scored is None else split.truth[kept])
        outputs.append({name: values[kept] for name, values in output.items()})
        if on_fold is not None:
            on_fold(fold)
    if unscored and not truths:
        raise InputError(f"The backtest of {data.label} has none of the rows that are to be scored.")
    if not truths:
        raise InputError(f"The backtest of {data.label} has no folds. Use backtest=none to fit only.")
    sizes = [len(truth) for truth in truths]
    joined = {name: np.concatenate([output[name] for output in outputs]) for name in outputs[0]}
    table = _table(pd.concat(truths), joined, fold=np.repeat(np.arange(len(sizes)), sizes))
    evaluation.predictions = table
    # Of a single observation, the other metrics are undefined or repeat its row of the table.
    by_fold = (
        scores if max(sizes) > 1 else [metric for metric in scores if metric.name == task.primary_metric]
    )
    evaluation.fold_metrics = [
        _defined(_score(by_fold, table.iloc[start:end], ""))
        for start, end in pairwise(np.cumsum([0, *sizes]))
    ]
    evaluation.metrics |= _score(scores, evaluation.predictions, "test.")
    evaluation.metrics |= {
        "test.nobs": float(len(evaluation.predictions)),
        "test.unconverged_folds": float(unconverged),
        "time.backtest_s": time.perf_counter() - started,
    }
    if unscored:
        evaluation.metrics["test.unscored"] = float(unscored)
    if unconverged:
        evaluation.warnings.append(f"{unconverged} of the backtest's {len(truths)} fits did not converge.")


def _is_later(task: Task, backtest: Backtest, earlier: pd.DataFrame, truth: pd.DataFrame) -> bool:
    """Whether the fold with this ``truth`` has a later origin, and so may know all that the other one did.

    Later tested periods alone do not show it: folds that leave out a period each train on the future.
    """
    by_origin = task.reuses_fits or backtest.with_defaults(kind="holdout").kind in ("expanding", "rolling")
    return by_origin and "period" in truth and bool(earlier["period"].min() < truth["period"].min())


def predicted_table(
    task: Task,
    scores: Sequence[Metric],
    fit: Fit,
    train: Data | None,
    truth: pd.DataFrame,
    predictive: Predictive,
) -> pd.DataFrame:
    """One fold's rows of a table of predictions. Without ``train`` it lacks the task's extra columns."""
    return _table(truth, _outputs(task, scores, fit, train, truth, predictive))


def _outputs(
    task: Task,
    scores: Sequence[Metric],
    fit: Fit,
    train: Data | None,
    truth: pd.DataFrame,
    predictive: Predictive,
    details: Mapping[str, Array] | None = None,
) -> dict[str, Array]:
    """The columns that a model's predictions add to the truth."""
    point = predictive.point()
    if np.shape(point) != (len(truth),):
        raise ValueError(
            f"{fit.model.name} gave predictions of shape {np.shape(point)} for {len(truth)} rows"
        )
    if missing := int(np.isnan(point).sum()):
        raise ValueError(f"{fit.model.name} gave no number for {missing} of {len(truth)} predictions")
    lower, upper = predictive.interval(0.9)
    columns: dict[str, Any] = {"prediction": point, "lower": lower, "upper": upper}
    if train is not None:
        columns |= extra_columns(task, fit, train, predictive)
    observed = truth["observed"].to_numpy(dtype=float)
    for metric in scores:
        if metric.loss is not None:
            given = {name: values for name, values in (details or {}).items() if name in metric.needs}
            known = len(given) == len(metric.needs)
            columns[metric.name] = metric.loss(predictive, observed, **given) if known else np.nan
    return {name: np.broadcast_to(values, len(truth)) for name, values in columns.items()}


def _table(truth: pd.DataFrame, outputs: dict[str, Array], **leading: Array) -> pd.DataFrame:
    known = {str(name): values.array for name, values in truth.items()}
    return pd.DataFrame({**leading, **known, **outputs, "prediction": merge_ties(outputs["prediction"])})


def _score(scores: Sequence[Metric], table: pd.DataFrame, prefix: str) -> dict[str, float]:
    return {prefix + metric.name: metric.value(table) for metric in scores}


def _defined(metrics: dict[str, float]) -> dict[str, float]:
    return {key: value for key, value in metrics.items() if not math.isnan(value)}
