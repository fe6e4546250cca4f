"""Tables of ages by years, with a sheet or a file for each measure."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from riskdeck import Table, read_table

_YEAR = re.compile(r"[XxYy]?((1[7-9]|20)\d\d(\s*[-–]\s*\d{4})?)")
_AGE = re.compile(r"[Xx]?(\d{1,3}(\+|\s*[-–]\s*\d{1,3})?)")
_FEWEST = 3
MEASURES = {
    "exposure": "(?i)expos|popul|bevölk|ext\\b",
    "rate": "(?i)rate|\\bmx",
    "deaths": "(?i)death|dxt|sterbe|décès",
}
"""By what a sheet or a file is called."""
VALUES = "total"
"""The column of the long table: that of both sexes in the Human Mortality Database's."""


def measure_of(name: str) -> str | None:
    return next((measure for measure, pattern in MEASURES.items() if re.search(pattern, name)), None)


def _layout(table: Table) -> tuple[str, str, dict[str, str]] | None:
    """What runs across, the column of what runs down, and the year or age of each column of values."""
    for across, pattern, other in (("year", _YEAR, _AGE), ("age", _AGE, _YEAR)):
        found = {name: match[1] for name in table.columns if (match := pattern.fullmatch(name))}
        if len(found) >= _FEWEST:
            for name in (name for name in table.columns if name not in found):
                if (
                    np.mean([bool(other.fullmatch(cell)) for cell in table.text(name, allow_missing=True)])
                    > 0.5
                ):
                    return across, name, found
    return None


def is_wide(table: Table) -> bool:
    return _layout(table) is not None


def as_long(table: Table) -> Table:
    """With a row for each age and year, unless it has that already."""
    if (layout := _layout(table)) is None:
        return table
    across, down, columns = layout
    labels = table.text(down)
    cells = {
        across: np.repeat(list(columns.values()), len(table)),
        "age" if across == "year" else "year": np.tile(labels, len(columns)),
        VALUES: np.concatenate([table.numbers(name, allow_missing=True) for name in columns]),
    }
    long = read_table(pd.DataFrame(cells))
    long.name = f"{table.name} (column after column, from row 0)"
    long.notes += table.notes
    return long
