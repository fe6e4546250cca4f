"""Choosing a table's covariates, and reading them for training or for a forecast."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from riskdeck import Array, InputError, Table
from riskdeck_spatial.firms.encoding import MISSING_LEVEL, Encoding
from riskdeck_spatial.firms.reading.checks import require_no_stray_cells
from riskdeck_spatial.rating.reading.grades import read_grades

FEW_LEVELS = 50
_MOST_LEVELS, _MOST_CELLS = 2000, 200_000_000
"""Each level is a column of numbers, and a regression's cost grows with the square of their count."""


def level_texts(table: Table, column: str) -> tuple[Array, list[str]]:
    """As ``Table.levels``, with a name for the missing cells."""
    codes, levels = table.levels(column)
    merged, distinct = pd.factorize(levels.where(levels != "", MISSING_LEVEL))
    return merged[codes], list(distinct)


def grade_texts(table: Table, column: str) -> Array:
    codes, written = level_texts(table, table.column(column, "data.grade"))
    return np.array(written, dtype=object)[codes]


def why_no_category(table: Table, column: str) -> str | None:
    """For a column of text that the user has not named."""
    levels = len(level_texts(table, column)[1])
    if levels == 1:
        return "it has one value"
    if levels > min(FEW_LEVELS, len(table) / 2):
        return f"it has {levels:,} different values"
    try:
        table.select(~table.missing(column)).dates(column)
    except InputError:
        return None
    return "it holds dates"


def learn_encoding(table: Table, names: Sequence[str], declared: Collection[str], flag: bool) -> Encoding:
    """Text and the ``declared`` columns are categories. With ``flag``, missing numbers get an indicator."""
    numeric, levels = table.numeric_columns(), {}
    for name in names:
        column = table.column(name, "data.covariates")
        if column not in declared:
            if column in numeric or _reads_as_numbers(table, column):
                continue
            require_no_stray_cells(table, column)
        found = sorted(level_texts(table, column)[1], key=lambda level: (level == MISSING_LEVEL, level))
        if len(found) > _MOST_LEVELS or len(found) * len(table) > _MOST_CELLS:
            problem = f"has {len(found):,} levels, too many for a category. Group them, or leave it out"
            raise table.error(problem, column)
        levels[name] = tuple(found)
    if levels:
        listed = ", ".join(f"{name} ({len(found)} levels)" for name, found in levels.items())
        table.notes.append(f"Categories: {listed}.")
    flagged = [name for name in names if flag and name not in levels and table.missing(name).any()]
    encoding = Encoding(inputs=tuple(names), levels=levels, flagged=tuple(flagged))
    if len(encoding.input_of) < sum(span.stop - span.start for span in encoding.spans.values()) + len(
        flagged
    ):
        raise table.error("has a column with the name of another's indicator, such as 'x missing'. Rename it")
    return encoding


def _reads_as_numbers(table: Table, column: str) -> bool:
    try:
        table.numbers(column, allow_missing=True)
    except InputError:
        return False
    return True


def read_covariates(table: Table, encoding: Encoding, allow_missing: bool) -> dict[str, Array]:
    inputs = {}
    for name in encoding.inputs:
        column = table.column(name, "data.covariates")
        if name in encoding.levels:
            inputs[name] = _level_codes(table, column, encoding.levels[name])
        else:
            inputs[name] = table.numbers(column, allow_missing=True)
            _require_present(table, column, inputs[name], allow_missing)
    return encoding.expanded(inputs)


def _require_present(table: Table, column: str, values: Array, allow_missing: bool) -> None:
    problem = "is missing. Fill it in, or fit with data.missing=impute, indicator or drop"
    table.require(allow_missing | ~np.isnan(values), column, problem)


def _level_codes(table: Table, column: str, levels: tuple[str, ...]) -> Array:
    codes, written = level_texts(table, column)
    places = pd.Index(levels, dtype=object).get_indexer(written)
    if (unseen := (places < 0)[codes]).any():
        table.notes.append(
            f"{column}: {int(unseen.sum()):,} rows have a level that the fit never saw, such as "
            f"{written[codes[unseen][0]]!r}. They count as an average of the levels."
        )
    return np.where(unseen, np.nan, places[codes])


def read_forecasts(
    table: Table, names: Collection[str], grades: Sequence[str], allow_missing: bool
) -> dict[str, Array]:
    """Numbers, or grades as their places on the scale."""
    forecasts = {}
    for name in names:
        column = table.column(name, "model.column")
        first = table.text(column, allow_missing=True)[np.argmin(table.missing(column))]
        in_grades = first[:1].isalpha() or first in grades
        forecasts[name] = read_grades(table, column, grades) if in_grades else table.numbers(column, True)
        _require_present(table, column, forecasts[name], allow_missing)
    return forecasts
