"""Tables with a row a series and the periods across the header, as statistics offices publish them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from riskdeck import InputError, Table, Timeline, read_table
from riskdeck_count.reading.layout import Layout

_FEWEST_PERIODS, _MOST_LABEL_COLUMNS = 3, 6


def periods_in_rows(table: Table, layout: Layout) -> tuple[Table, Layout]:
    """The table with its periods down the rows, turned if need be, and the layout that then applies."""
    if layout.time or _has_time_column(table):
        return table, layout
    columns = table.columns
    splits = range(1, min(_MOST_LABEL_COLUMNS, len(columns) - _FEWEST_PERIODS) + 1)
    split = next((at for at in splits if _are_periods(columns[at:])), None)
    if split is None:
        return table, layout
    periods, labels = columns[split:], _label_column(table, columns[:split], layout.series)
    names = table.text(labels)
    table.require(~pd.Index(names).duplicated(), labels, "appears twice. Keep one row for each series")
    frame = pd.DataFrame(
        np.array([table.numbers(name, allow_missing=True) for name in periods]), columns=names
    )
    frame.insert(0, "period", periods, allow_duplicates=True)
    turned = read_table(frame)
    turned.name = f"{table.name} (turned, with its column {periods[0]!r} as row 0)"
    turned.notes += [*table.notes, f"The periods run across {table.label}, and {labels!r} names the series."]
    return turned, replace(layout, time="period", series=None)


def _has_time_column(table: Table) -> bool:
    try:
        table.time_column()
    except InputError:
        return False
    return True


def _are_periods(headings: list[str]) -> bool:
    try:
        periods = read_table(pd.DataFrame({"period": headings})).periods("period")
    except InputError:
        return False
    # Plain numbers could be codes, such as those of industries, unless they look like years.
    return Timeline.on_calendar(periods) is not None


def _label_column(table: Table, leading: list[str], series: str | None) -> str:
    if series:
        return table.column(series, "data.series")
    varying = [name for name in leading if len(set(table.text(name, allow_missing=True))) > 1] or leading[:1]
    if len(varying) > 1:
        raise table.error(f"any of {', '.join(varying)} could name the series. Choose with data.series=...")
    return varying[0]
