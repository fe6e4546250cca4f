"""Which rows of a newer table belong to a fit, and to each of its segments."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from riskdeck.contracts.data import Data, Source
from riskdeck.contracts.fit import Fit
from riskdeck.contracts.monitoring import Reference
from riskdeck.errors import InputError
from riskdeck.evaluation.segments import SEGMENT, SegmentedFit, Segments
from riskdeck.tables.reading import Table
from riskdeck.tables.reading.conditions import CONDITION
from riskdeck.tables.reading.selection import groups_of

_TIME = re.compile(r"(?i)(^|[\W_])(year|quarter|month|date|period|time|vintage)($|[\W_])")


def selected(table: Table, fit: Fit, source: Source | None) -> Table:
    """The rows of the population that the run's ``data.where`` and ``data.groups`` chose.

    A bound such as ``year<=2020`` only ended the training data, so one on a column of periods is not applied.
    """
    if source is None:
        return table
    selection = source.row_selection
    for condition in selection.where or ():
        name, sign, wanted = CONDITION.findall(condition)[0]
        if table.find(name) is None:
            table.notes.append(f"data.where={condition} is not applied: there is no such column.")
        elif sign != "!=" and _is_time(table, name, source):
            table.notes.append(f"data.where={condition} set the training period, and is not applied.")
        elif sign in ("=", "==", "!="):
            # That a value does not occur would be a slip in training, but is none in one quarter's file.
            cells = table.levels(table.column(name))[1].str.casefold()
            present = [value for value in {wanted, *wanted.split("|")} if value.strip().casefold() in cells]
            if present or sign != "!=":
                table = table.where(f"{name}{sign}{'|'.join(sorted(present)) or wanted}")
        else:
            table = table.where(condition)
    if selection.segment and selection.groups and all(map(table.find, selection.segment)):
        groups = groups_of(table, selection.segment)
        wanted = fit.members if isinstance(fit, SegmentedFit) else selection.picked(list(groups))
        keep = np.zeros(len(table), dtype=bool)
        for name in set(wanted) & set(groups):
            keep[groups[name]] = True
        if others := [name for name in groups if name not in wanted]:
            table.notes.append(f"Segments that the model does not cover, left out: {', '.join(others)}.")
        table = table.select(keep)
    return table


def _is_time(table: Table, name: str, source: Source) -> bool:
    column = table.column(name)
    if column == table.find(getattr(source, "time", None) or "") or _TIME.search(column):
        return True
    try:
        return isinstance(table.periods(column), pd.PeriodIndex)
    except InputError:
        return False


def segments(
    fit: Fit, newer: Table | Data, reference: Reference
) -> Iterator[tuple[str, Fit, Any, Reference]]:
    if not isinstance(fit, SegmentedFit):
        yield "", fit, newer, reference
        return
    if isinstance(newer, Data):
        raise InputError("A fit of several segments is monitored on a table with the segments' columns.")
    backtest = reference.backtest

    def training(name: str) -> Data | None:
        return reference.data.members.get(name) if isinstance(reference.data, Segments) else None

    for name, _, table in fit.routed(newer):
        own = None
        if backtest is not None and SEGMENT in backtest and (backtest[SEGMENT] == name).any():
            own = backtest[backtest[SEGMENT] == name].drop(columns=SEGMENT).reset_index(drop=True)
        known = Reference(backtest=own, source=reference.source, load=partial(training, name))
        yield name, fit.members[name], table, known
