"""Adding up the rows of a long table over some of its labels."""

from __future__ import annotations

import re

import pandas as pd

from riskdeck import Table, read_table
from riskdeck_count.reading.layout import Layout, Roles

TOTAL = re.compile(
    r"(?i)(grand )?totale?s?|totaal|totalt|all|sum|insgesamt|gesamt|zusammen|ensemble|i alt|ogółem|razem"
)


def summed(table: Table, layout: Layout, roles: Roles) -> Table:
    """A row for each period and series. A sum with a missing part is missing, and covariates are averaged."""
    time = table.time_column(layout.time)
    keys = {
        time: table.periods(time),
        **({layout.series: table.text(layout.series)} if layout.series else {}),
    }
    labels = {name: table.text(table.column(name, "data.sum_over")) for name in layout.sum_over}
    for name, cells in labels.items():
        wholes = [cell for cell in pd.unique(cells) if TOTAL.fullmatch(cell)]
        problem = (
            f"is a total, which a sum would count twice. Add 'data.where=[{name}!={''.join(wholes[:1])}]'"
        )
        table.require(~pd.Index(cells).isin(wholes), name, problem)
    problem = (
        "repeats a period with the same labels. Add the column that tells the rows apart to data.sum_over"
    )
    table.require(~pd.DataFrame(keys | labels).duplicated().to_numpy(), time, problem)
    columns = {
        column for name in (layout.value, *roles.names) if name and (column := table.find(name))
    } - set(keys)
    averaged = {table.find(name) for name in roles.covariates}
    values = {column: table.numbers(column, allow_missing=True) for column in sorted(columns)}
    for column in columns - averaged:
        table.require(~(values[column] < 0), column, "is negative, and a count cannot be")
    groups = pd.DataFrame(keys | values).groupby(list(keys))
    totals = {
        name: (groups[name].mean if name in averaged else groups[name].sum)(skipna=False) for name in values
    }
    result = read_table(pd.DataFrame(totals).reset_index())
    result.name = f"{table.name} (summed, with its first period as row 0)"
    result.notes += [*table.notes, f"The rows of each period were summed over {', '.join(labels)}."]
    sizes = groups.size()
    if (sizes.groupby(level=1).nunique().max() if layout.series else sizes.nunique()) > 1:
        result.notes.append(
            f"Periods have from {sizes.min()} to {sizes.max()} rows. An absent row counts as zero."
        )
    return result
