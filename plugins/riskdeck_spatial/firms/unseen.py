"""Newer firms for a monitoring: their outcomes, read as in training, without the training rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import (
    Array,
    Fit,
    InputError,
    Predictive,
    Reference,
    Source,
    Split,
    Table,
    Timeline,
    Unseen,
    stratified_folds,
)
from riskdeck_spatial.firms.data import FirmData
from riskdeck_spatial.firms.encoding import MISSING_LEVEL
from riskdeck_spatial.firms.fit import FirmFit
from riskdeck_spatial.firms.reading.covariates import grade_texts
from riskdeck_spatial.firms.reading.newer import merged_network
from riskdeck_spatial.firms.reading.repeats import repeated_rows
from riskdeck_spatial.firms.sources import FirmFile

_FOLDS, _USUAL_ROWS = 5, 100_000
Predict = Callable[[Any, Split, np.random.Generator], Predictive]
"""Its split's query is the firms themselves, with no outcome."""


@dataclass(frozen=True, eq=False)
class Book:
    """What the checks of firms need beside the forecasts."""

    training: FirmData | None
    """The latest training rows, if they are at hand."""
    grades: Array | None
    """The user's own, for each forecast."""
    usual_grades: Mapping[str, int] | None


def _reader(kind: type[FirmFile], kept: FirmData, reference: Reference) -> FirmFile:
    settings = kept.origin.get("settings")
    if settings is None and isinstance(reference.source, FirmFile):
        settings = reference.source.outcome_settings()
    return kind(path="", **settings or {})


def _inputs(data: FirmData) -> pd.DataFrame:
    coding = data.coding
    inputs = pd.DataFrame(coding.compacted(data.covariates), columns=list(coding.inputs))
    for name, levels in coding.levels.items():
        inputs[name] = inputs[name].map(dict(enumerate(levels))).replace(MISSING_LEVEL, np.nan).astype(object)
    return inputs.assign(
        **{name: values for name, values in (data.forecasts or {}).items() if name not in inputs}
    )


def _read(
    kept: FirmData, table: Table, reader: FirmFile, parts: Mapping[str, Source]
) -> tuple[FirmData, Table]:
    if table.find(kept.target_column) is None or table.missing(kept.target_column).all():
        table.notes.append(f"{table.label} has no outcomes in a column {kept.target_column!r}.")
        outcome = np.full(len(table), np.nan)
    else:
        table, outcome = reader.newer_outcomes(table, kept)
    if kept.network is None:
        parts = {}
    # Missing inputs are a finding here, not a fault of the file.
    newer = replace(kept, imputes=True).read_newer(table, **parts)
    notes = tuple(note for note in newer.notes if "is not used: refit" not in note)
    return replace(newer, outcome=outcome[newer.table_rows], notes=notes, imputes=kept.imputes), table


def _seen(newer: FirmData, kept: FirmData, training: FirmData | None, notes: list[str]) -> Array:
    if newer.periods is not None and kept.periods is not None:
        # A fit keeps its periods from the last one with an outcome.
        return np.asarray(newer.periods <= kept.periods[0])[newer.period]
    if training is None:
        raise InputError(
            f"Training rows in {newer.label} cannot be told from new ones: a scoring-only fit has none, and "
            "its training file is not at hand, or has changed. Put that back, or monitor a full version."
        )
    return repeated_rows(newer, training, notes)


def unseen_firms(
    fit: Fit,
    table: Table,
    reference: Reference,
    settings: Mapping[str, Any],
    parts: Mapping[str, Source],
    kind: type[FirmFile],
    predict: Predict,
    truth_of: Callable[..., pd.DataFrame],
) -> Unseen | None:
    members = [member for _, member in fit.pooled_fits() if isinstance(member, FirmFit)]
    if len(members) < len(fit.pooled_fits()):
        return None
    kept = training = FirmData.checked(fit.kept_data())
    if members[0].scoring_only:
        training = reference.data and reference.data.select(
            reference.data.period >= reference.data.last_observed
        )
    reader = _reader(kind, kept, reference)
    newer, table = _read(kept, table, reader, parts)
    notes, places = list(newer.notes), np.asarray(newer.table_rows)
    if (seen := _seen(newer, kept, training, notes)).any():
        notes.append(f"Training rows in the file, left out: {int(seen.sum()):,}.")
    inputs = _inputs(newer)
    numbers = [name for name in inputs if name not in kept.coding.levels]
    incomplete = inputs[numbers].isna().any(axis=1).to_numpy() & (not kept.imputes) & ~seen
    if incomplete.any():
        notes.append(f"Rows with a missing input, which this fit cannot score: {int(incomplete.sum()):,}.")
    if not (keep := ~seen & ~incomplete).any():
        return Unseen(splits=[], notes=notes)
    for name in kept.coding.levels:
        inputs[name] = pd.Series(grade_texts(table, name)[places], dtype=object).replace(
            MISSING_LEVEL, np.nan
        )
    column, grades, usual_grades = settings["grades"]["column"] or reader.grade, None, None
    if column is not None:
        grades = grade_texts(table, column)[places]
        usual_grades = kept.origin.get("grades") if column == reader.grade else None
        if usual_grades is None and seen.any():
            usual_grades = pd.Series(grades[seen]).value_counts().to_dict()
    newer = newer.select(keep)

    def split(train: FirmData, rows: Array, among: Array) -> Split:
        """Of the ``rows``, with all that are ``among`` them as their neighbours."""
        firms = replace(newer.select(among), outcome=np.full(int(among.sum()), np.nan))
        more = {}
        if newer.periods is not None and kept.periods is not None:
            period = newer.periods[newer.period[rows]]
            more["horizon"] = np.ceil(Timeline(kept.periods[0], members[0].step).positions(period)).astype(
                int
            )
            firms = replace(
                firms, network=firms.network and firms.network.known_at(period[0], firms.network.ids)
            )
        return Split(train, firms, truth_of(newer, np.flatnonzero(rows), **more))

    periods = [newer.period == period for period in np.unique(newer.period)]

    def refits() -> Iterator[Split]:
        lag = kept.outcome_lag or 1
        if len(periods) > lag:
            if reference.data is None:
                notes.append("The fresh fits have only the last training period, and the newer ones.")
            for place, rows in list(enumerate(periods))[lag:]:
                earlier = newer.select(newer.period <= place - lag)
                yield split(_followed_by(reference.data or training, earlier), rows, rows)
            notes.append(
                f"The fresh fits are scored from the newer period {lag + 1} on: before, nothing new is known."
            )
            return
        notes.append(
            f"With no later origin, the fresh fits are cross-validated on the newer rows, in {_FOLDS} folds."
        )
        among = periods[0]
        known, firms = np.flatnonzero(among & newer.observed), newer.select(among)
        firms = replace(firms, network=merged_network(kept, firms))
        for _, test in stratified_folds(newer.outcome[known], _FOLDS, np.random.default_rng(0)):
            tested = np.isin(np.arange(len(newer)), known[test])
            yield split(replace(firms, outcome=np.where(tested[among], np.nan, firms.outcome)), tested, among)

    usual_forecasts = None
    if training is not None:
        latest = training.select(training.period == 0)
        if len(latest) > _USUAL_ROWS and latest.network is None:
            latest = latest.select(np.arange(len(latest)) % (1 + len(latest) // _USUAL_ROWS) == 0)
        blind = replace(latest, outcome=np.full(len(latest), np.nan), periods=None)
        asked = Split(kept, blind, pd.DataFrame({"id": blind.row_ids}))
        usual_forecasts = predict(fit, asked, np.random.default_rng(0)).point()
    return Unseen(
        splits=[split(kept, rows, rows) for rows in periods],
        predict=predict,
        refits=refits,
        inputs=inputs[~seen],
        usual_inputs=None if training is None else _inputs(training).reindex(columns=inputs.columns),
        usual_missing=kept.origin.get("missing", {}),
        usual_forecasts=usual_forecasts,
        notes=notes,
        context=Book(training, None if grades is None else grades[keep], usual_grades),
    )


def _followed_by(training: FirmData | None, newer: FirmData) -> FirmData:
    if training is None:
        return newer
    training = training.select(training.period <= training.last_observed)
    both = (training, newer)
    keys = [part.keys() for part in both]
    joined = FirmData.from_arrays(
        ids=np.concatenate([part.row_ids for part in both]),
        periods=keys[0]["period"].append(keys[1]["period"]),
        outcome=np.concatenate([part.outcome for part in both]),
        covariates={
            name: np.concatenate([part.covariates[:, part.names.index(name)] for part in both])
            for name in newer.names
        },
        forecasts={
            name: np.concatenate([(part.forecasts or {})[name] for part in both])
            for name in newer.forecasts or ()
        },
        case_weights=None
        if training.case_weights is None
        else np.r_[training.case_weights, np.ones(len(newer))],
        network=merged_network(training, newer),
    )
    return newer.with_rows(joined, network=joined.network_at(int(joined.period[-1])))
