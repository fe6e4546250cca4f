"""The unseen rows of a task that says nothing of monitoring, from its source and its own splits."""

from __future__ import annotations

import bisect
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskdeck.contracts.backtest import Backtest
from riskdeck.contracts.data import Data, Source
from riskdeck.contracts.fit import Fit
from riskdeck.contracts.monitoring import Reference, Unseen
from riskdeck.contracts.task import Split, Task
from riskdeck.errors import InputError
from riskdeck.evaluation import rows_among
from riskdeck.evaluation.asking import predict_fold
from riskdeck.plugins.discovery import get_registry
from riskdeck.storage.settings import default_values, field_types
from riskdeck.tables.reading import Table

_KEYS = ("id", "period", "horizon")


def _sources(task: Task, fit: Fit, reference: Reference, path: str) -> Iterator[Source]:
    """The run's own at the newer file, or else each of the task's that needs only a path."""
    own: Any = reference.source
    if own is not None and "path" in field_types(type(own)):
        plain = {"read": type(own.read)()} if hasattr(own, "read") else {}
        yield replace(own, path=path, **plain)
        return
    for source in get_registry().sources["data"].values():
        required = set(field_types(source)) - set(default_values(source))
        if source.task == task.name and "path" in field_types(source) and required <= {"path"}:
            used = fit.used_inputs()
            if not used and default_values(source).get("covariates") in ([], ()):
                used = {"covariates": [name for name in fit.example_input() if name not in _KEYS]}
            yield source.from_dict(
                {key: used[key] for key in used if key in field_types(source)} | {"path": path}
            )


def _as_frame(table: Table) -> pd.DataFrame:
    numeric = table.numeric_columns()

    def column(name: str) -> Any:
        text = table.text(name, allow_missing=True)
        is_code = name in numeric and all(cell.isdecimal() or not cell for cell in text)
        return table.numbers(name, allow_missing=True) if name in numeric and not is_code else text

    return pd.DataFrame({name: column(name) for name in table.columns})


def with_outcomes(task: Task, fit: Fit, table: Table, reference: Reference) -> Data:
    """A source reads only files, so the table, which may be a frame or a selection, is written to one."""
    problem = f"The {task.name} task has no source that reads a file. Give monitor() its data object instead."
    with tempfile.TemporaryDirectory(prefix="riskdeck-") as folder:
        path = Path(folder, "newer.csv")
        _as_frame(table).to_csv(path, index=False)
        for source in _sources(task, fit, reference, str(path)):
            try:
                return source.load()
            except InputError as error:
                problem = str(error).replace(str(path), table.name)
    raise InputError(problem)


def _every_origin(task: Task, data: Data, periods: int) -> list[Split]:
    """One step ahead from as many origins as the task allows."""

    def splits(origins: int) -> Iterator[Split]:
        backtest = Backtest(kind="expanding", horizon=1, origins=origins)
        return iter(task.splits(data, backtest, np.random.default_rng(0)))

    def too_many(origins: int) -> bool:
        try:
            return next(splits(origins), None) is None
        except InputError:
            return True

    most = bisect.bisect_left(range(1, periods + 1), True, key=too_many)
    return list(splits(most)) if most else []


def training_data(fit: Fit, reference: Reference) -> Data | None:
    with suppress(InputError):
        return reference.data if reference.data is not None else fit.kept_data()
    return None


def _truths(task: Task, data: Data) -> list[Split]:
    splits = _every_origin(task, data, len(data.to_frame()))
    if splits and "period" in splits[0].truth:
        return splits
    return list(task.splits(data, Backtest(), np.random.default_rng(0)))


def unseen_of(task: Task, fit: Fit, newer: Data, reference: Reference) -> tuple[Unseen, Any]:
    """Also a function that marks the rows of a truth on which the fit was not trained."""
    training, notes, rows = training_data(fit, reference), list(newer.notes), newer.to_frame()
    known = [] if reference.backtest is None else [reference.backtest]
    usual = None if training is None else training.to_frame()
    own: list[Split] = []
    if training is not None:
        newer = training.continued_by(newer)
        with suppress(InputError):
            own = _truths(task, training)
            known += [split.truth for split in own]
    splits = _truths(task, newer)
    seen = pd.concat(known, ignore_index=True) if known else None
    if seen is None:
        notes.append("Training rows in the file cannot be told: neither they nor a backtest are at hand.")

    outcomes = pd.concat([split.truth for split in splits]) if splits else pd.DataFrame({"observed": []})
    # A source may number a file's rows from 0. Then none of them has its period's training outcome.
    is_renumbered = False
    if (
        seen is not None
        and "period" in seen
        and "period" in outcomes
        and outcomes["period"].dtype.kind in "iu"
    ):
        shared = outcomes.loc[outcomes["period"].isin(seen["period"]), ["period", "observed"]]
        is_renumbered = len(shared) > 0 and rows_among(shared, seen).mean() < 0.5

    def is_new(truth: pd.DataFrame) -> Any:
        if seen is None:
            return np.ones(len(truth), dtype=bool)
        if "period" in truth and "period" in seen and not is_renumbered:
            return (truth["period"] > seen["period"].max()).to_numpy()
        return ~rows_among(truth, seen) | is_renumbered

    serial = bool(splits) and "period" in splits[0].truth and "id" not in splits[0].truth
    inputs = [
        name for name in rows if _is_input(name, rows[name], outcomes) and (usual is None or name in usual)
    ]
    given = len(rows)
    if usual is not None and list(usual) == list(rows):
        rows = rows[~rows_among(rows, usual)]
    splits = [split for split in splits if is_new(split.truth).any()]
    if left_out := given - len(rows) or (0 if usual is not None else int((~is_new(outcomes)).sum())):
        notes.append(f"Training rows in the file, left out: {left_out:,}.")
    if (scored := sum(int(is_new(split.truth).sum()) for split in splits)) < len(rows) and usual is not None:
        notes.append(f"The task's splits score {scored:,} of the {len(rows):,} newer rows.")
    before = None
    if own and not serial and "period" not in own[0].truth:
        rng = np.random.default_rng(0)
        before = np.concatenate([predict_fold(task, fit, split, rng).point() for split in own])
    unseen = Unseen(
        usual_forecasts=before,
        splits=splits,
        inputs=rows[inputs],
        usual_inputs=None if usual is None else usual[inputs],
        serial=serial,
        notes=notes,
    )
    return unseen, is_new


def _is_input(name: Any, values: pd.Series, truth: pd.DataFrame) -> bool:
    """Not a key, a time or an outcome."""
    if name in _KEYS or name in truth or values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype):
        return False
    if values.dtype.kind not in "biuf":
        return values.nunique() <= len(values) / 2
    is_counter = values.dtype.kind in "iu" and values.is_unique and values.is_monotonic_increasing
    observed = truth["observed"]
    is_outcome = min(observed.isin(values).mean(), values.isin(observed).mean() * 2) > 0.99
    return not (is_counter or (is_outcome and values.nunique() > 2))


def inputs_only(fit: Fit, table: Table, reference: Reference, **parts: Source) -> tuple[Unseen, pd.DataFrame]:
    """Where the table has no outcomes. These forecasts need not be on the scale of the backtest's."""
    newer, training = fit.new_data(table, **parts), training_data(fit, reference)
    forecast = fit.forecast(None, newer, np.random.default_rng(0)).rename(columns={"forecast": "prediction"})
    rows, none = newer.to_frame(), pd.DataFrame({"observed": [np.nan]})
    usual = None if training is None else training.to_frame()
    names = [name for name in rows if rows[name].notna().any() and _is_input(name, rows[name], none)]
    names = [name for name in names if usual is None or name in usual]
    before = fit.forecast(
        None, training if fit.row_by_row or "id" in forecast else None, np.random.default_rng(0)
    )
    unseen = Unseen(
        splits=[],
        inputs=rows[names],
        usual_inputs=None if usual is None else usual[names],
        usual_forecasts=before["forecast"],
        serial="id" not in forecast and not fit.row_by_row,
        notes=list(newer.notes),
    )
    return unseen, forecast.assign(observed=np.nan)
