"""How a table of counts is arranged, worked out from the table where the user has not said."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd

from riskdeck import Array, ColumnRole, InputError, Settings, Table

Form = Literal["auto", "wide", "long", "events"]
Frequency = Literal["day", "week", "month", "quarter", "year"]

ALL_EVENTS = "events"
"""The name of the series that counts every row of a list of events."""

_IDENTIFIER = re.compile(r"(^|[\W_])id($|[\W_])", re.IGNORECASE)
_FEWEST_TO_TELL = 12
EXPOSURE = ColumnRole(
    "obligors",
    setting="data.exposure",
    pattern=r"((n|no|num|number|total|active|performing|rated)[ _.]*(of[ _])?)?"
    r"(obligors|borrowers|exposures?|at[ _]?risk|accounts|loans|firms|companies|issuers|customers|policies)"
    r"([ _](at[ _]risk|at[ _]start|outstanding))?",
)


class Roles(NamedTuple):
    target: str
    contagion: tuple[str, ...]
    covariates: tuple[str, ...]
    exposure: str | None = None
    forecasts: tuple[str, ...] = ()

    @property
    def required(self) -> tuple[str, ...]:
        """The series that need a value in every period."""
        return (self.target, *self.contagion, *self.covariates, *filter(None, [self.exposure]))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.required, *self.forecasts)))

    def setting(self, name: str) -> str:
        """The key of ``data=counts`` that named this series."""
        named = {
            "target": [self.target],
            "contagion": self.contagion,
            "exposure": [self.exposure],
            "covariates": self.covariates,
        }
        return next((key for key, names in named.items() if name in names), "forecasts")


@dataclass(frozen=True, kw_only=True)
class Layout(Settings):
    """The settings of ``data=counts`` that say where the numbers are."""

    group: ClassVar[str] = "data"

    time: str | None = None
    form: Form = "auto"
    series: str | None = None
    value: str | None = None
    frequency: Frequency | None = None
    sum_over: tuple[str, ...] = ()

    def resolve(
        self,
        table: Table,
        target: str | None,
        contagion: Sequence[str],
        covariates: Sequence[str],
        exposure: str | None = None,
        forecasts: Sequence[str] = (),
    ) -> tuple[Layout, Roles]:
        """Fill in what was left open, or say which setting would settle it."""
        contagion, covariates = _as_names(contagion), _as_names(covariates)
        forecasts = _as_names(forecasts)
        beside = (*covariates, *filter(None, [exposure]), *forecasts)
        layout = self.located(table, target, beside)
        if layout.form == "events" and beside:
            raise table.error(
                "a list of events holds no covariates, exposure or forecasts. Count it by period and add "
                "them there"
            )
        target = target or layout._only_target(table, (*contagion, *beside))
        roles = Roles(target, contagion, covariates, exposure, forecasts)
        if target.strip().casefold() in (name.strip().casefold() for name in forecasts):
            raise InputError(f"{target!r} is the target, so it cannot be a forecast of it too.")
        names = [name.strip().casefold() for name in (layout.time or "", *roles.required)]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(
                f"{repeated[0]!r} is named twice among data.time, data.target, data.contagion, "
                "data.exposure and data.covariates. The target's own past enters through model.p."
            )
        return layout, roles

    def located(self, table: Table, target: str | None, covariates: Sequence[str] = ()) -> Layout:
        """The layout with its form decided and its columns named as the table spells them."""
        if not len(table):
            raise table.error("there are no rows")
        time = table.time_column(self.time)
        series = self.series and table.column(self.series, "data.series")
        value = self.value and table.column(self.value, "data.value")
        form = self.form
        if form == "wide" and (series or value):
            raise InputError("data.series and data.value do not apply to data.form=wide.")
        if form != "wide" and target is not None and not series and not table.find(target):
            series = _column_holding(table, target, time)
        if form == "auto" and not series and (target or value):
            form = "long" if value else "wide"
        if form in ("auto", "long") and not value:
            candidates = count_columns(table, (time, series, *covariates))
            if form == "auto" and not candidates and self.frequency and holds_days(table, time):
                form = "events"
            elif series or form == "long":
                numeric = _other_numbers(table, (time, series, *covariates))
                value = _only(table, candidates or numeric, "data.value")
        if form == "auto":
            form = "long" if series else "wide"
        return replace(self, time=time, form=form, series=series, value=value)

    def series_names(self, table: Table, covariates: Sequence[str] = ()) -> list[str]:
        """Every series of counts in a table whose layout is ``located``."""
        if self.series:
            return sorted(set(table.text(self.series)) - set(covariates))
        if self.value or self.form == "events":
            return [self.value or ALL_EVENTS]
        return count_columns(table, (self.time, *covariates))

    def _only_target(self, table: Table, others: Sequence[str]) -> str:
        if self.form == "events":
            return ALL_EVENTS
        # A column of bad counts gets a better message from the checks that follow.
        candidates = self.series_names(table, others) or _other_numbers(table, (self.time, *others))
        if not self.series and len(candidates) == 2 and (pairs := exposure_pairs(table, candidates)):
            (target, book), *_ = pairs
            table.notes.append(
                f"Took {target!r} as the counts. data.exposure={book} would make it their book."
            )
            return target
        return _only(table, candidates, "data.target")


def exposure_pairs(table: Table, counts: Sequence[str]) -> list[tuple[str, str]]:
    """Each series of counts with a column that could be its book, the likeliest first.

    A book is never below its count. Without a usual heading, it is also far above it, and steady.
    """
    named = [name for name in EXPOSURE.candidates(table) if name in table.numeric_columns()]
    values = {name: table.numbers(name, allow_missing=True) for name in (*named, *counts)}

    def is_book(book: str, name: str) -> bool:
        if book == name or name in named or (values[name] > values[book]).any():
            return False
        size, count = values[book], values[name]
        if book in named or not (size > 0).all() or len(counts) > 2:
            return book in named
        wobble = np.std(np.diff(np.log(size))) / np.nanstd(np.diff(np.log1p(count)))
        return bool(np.nanmean(count) < 0.1 * size.mean() and wobble < 0.1)

    with np.errstate(all="ignore"):
        return [
            (name, book)
            for book in dict.fromkeys((*named, *counts))
            for name in counts
            if is_book(book, name)
        ]


def _other_numbers(table: Table, excluded: Sequence[str | None]) -> list[str]:
    taken = {table.find(name) for name in excluded if name}
    names = [name for name in table.numeric_columns() if name not in taken and not _IDENTIFIER.search(name)]
    time = excluded[0] and table.find(excluded[0])
    return [name for name in names if not time or not _is_no_measure(table, name, time, len(names) == 1)]


def _is_no_measure(table: Table, name: str, time: str, alone: bool) -> bool:
    """Whether the column is an id in a list of events or, beside others, restates the time."""
    values = table.numbers(name, allow_missing=True)
    if len(values) < _FEWEST_TO_TELL or np.isnan(values).any():
        return False
    try:
        periods = table.periods(time)
    except InputError:
        return False
    ordinals = periods.astype("int64").to_numpy()
    restatements = [ordinals - ordinals[0] + values[0]]
    if isinstance(periods, pd.PeriodIndex):
        year = periods.year.to_numpy()
        restatements += [year, periods.quarter, periods.month, periods.week, periods.day]
        restatements += [
            100 * year + periods.month,
            10 * year + periods.quarter,
            periods.asfreq("M", "start").month,
        ]
    # A constant restates a year's first month too, but may be a count that never moves.
    restates = any(np.array_equal(values, each) for each in restatements)
    if restates and not alone and (np.ptp(values) or values[0] > 1800):
        return True
    irregular = getattr(periods, "freqstr", None) == "D" and np.ptp(ordinals) > 1.5 * len(np.unique(ordinals))
    return (
        irregular
        and (values % 1 == 0).all()
        and len(np.unique(values)) >= 0.9 * len(values)
        and values.min() > 0
    )


def count_columns(table: Table, excluded: Sequence[str | None]) -> list[str]:
    """The columns that could hold counts: whole numbers from zero up, and not called an id."""
    found = []
    for name in _other_numbers(table, excluded):
        values = table.numbers(name, allow_missing=True)
        values = values[~np.isnan(values)]
        if len(values) and ((values >= 0) & (values == np.rint(values))).all():
            found.append(name)
    return found


def holds_days(table: Table, time: str) -> bool:
    """Whether the dates follow no calendar of weeks, months or longer, as those of events do not."""
    return getattr(table.periods(time), "freqstr", None) == "D"


def rows_named(table: Table, column: str, name: str) -> Array:
    """Which cells of ``column`` say ``name``, whatever their case."""
    wanted = name.strip().casefold()
    return np.array(
        [cell.casefold() == wanted for cell in table.text(column, allow_missing=True)], dtype=bool
    )


def _as_names(names: Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(map(str, names))


def _column_holding(table: Table, name: str, time: str) -> str | None:
    """The one column in which ``name`` labels rows. Numbers, such as industry codes, need data.series."""
    labels = set(table.columns) - {time, *table.numeric_columns()}
    holding = [column for column in labels if rows_named(table, column, name).any()]
    if not holding and name != ALL_EVENTS and not get_close_matches(name, table.columns):
        # A mistyped label is then refused with the labels, not with the headings.
        holding = [
            column
            for column in labels
            if not _IDENTIFIER.search(column)
            and get_close_matches(name, set(table.text(column, allow_missing=True)))
        ]
    return holding[0] if len(holding) == 1 else None


def _only(table: Table, candidates: Sequence[str], setting: str) -> str:
    if len(candidates) == 1:
        return candidates[0]
    shown = ", ".join(candidates[:12]) + (", ..." if len(candidates) > 12 else "")
    found = f"several series could be the counts ({shown})" if candidates else "no column of counts was found"
    # The reader's notes say which cell keeps a column from being numeric.
    why = f" ({' '.join(table.notes).rstrip('.')})" if table.notes and not candidates else ""
    raise table.error(
        f"{found}{why}. Name one with {setting}=..., or, if each row is one default, "
        "add data.form=events data.frequency=quarter (or day, week, month, year)"
    )
