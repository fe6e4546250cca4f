"""The settings that ``riskdeck inspect`` tries on a table of counts, and what it is unsure of."""

from __future__ import annotations

from typing import Any

import numpy as np

from riskdeck import ColumnRole, Table
from riskdeck_count.reading.across import periods_in_rows
from riskdeck_count.reading.layout import Layout, count_columns, exposure_pairs, holds_days
from riskdeck_count.reading.summing import TOTAL

_MOST_SERIES = 200
_AGE = ColumnRole("age")


def _labels(table: Table, time: str) -> dict[str, list[str]]:
    """The values of each column of text that is no part of the time."""
    others = set(table.columns) - {time, *table.numeric_columns(), *table.period_parts}
    return {
        name: sorted(set(table.text(name, allow_missing=True)) - {""})
        for name in table.columns
        if name in others
    }


def candidate_settings(table: Table) -> list[dict[str, Any]]:
    """The likeliest first."""
    heads = [int(name) for name in table.columns if name.isdigit() and int(name) < 120]
    if (
        _AGE.find(table) == table.columns[0]
        or (_AGE.find(table) and table.find("deaths"))
        or (len(heads) >= 10 and np.ptp(heads) == len(heads) - 1 and min(heads) != 1)
    ):
        # Deaths by age and year are counts too, but the mortality models are made for them.
        return []
    turned, layout = periods_in_rows(table, Layout())
    if turned is not table:
        return [{"target": name} for name in count_columns(turned, [layout.time])[:1]]
    time = table.time_column()
    numeric = [name for name in table.numeric_columns() if name != time]
    counts, labels = count_columns(table, [time]), _labels(table, time)
    groups = {
        name: found for name, found in labels.items() if 1 < len(found) <= min(_MOST_SERIES, len(table) / 4)
    }
    measures = [{"target": name, "exposure": book} for name, book in exposure_pairs(table, counts)[:1]]
    measures += [{"target": name} for name in counts[:3]]
    candidates = list(measures)
    candidates += [
        book | {"series": name, "value": book["target"], "target": found[0]}
        for book in measures[:1]
        for name, found in groups.items()
        if "exposure" in book
    ]
    if len(numeric) == 1:
        candidates += [
            {"series": name, "value": numeric[0], "target": found[0]} for name, found in groups.items()
        ]
    if groups and not holds_days(table, time):
        totals = [
            f"{name}={value}" for name, found in groups.items() for value in found if TOTAL.fullmatch(value)
        ]
        rest = [name for name, found in groups.items() if not any(map(TOTAL.fullmatch, found))]
        whole = {"where": totals} if totals else {}
        candidates += [measure | whole | ({"sum_over": rest} if rest else {}) for measure in measures]
    # Market data has many columns of numbers; a list of defaults has a few ids and amounts, and often names.
    has_names = any(len(found) > len(table) / 2 for found in labels.values())
    is_list = labels and len(numeric) <= 4 and (has_names or not counts) and not table.find("strike", "bid")
    if is_list and holds_days(table, time) and table.periods(time).nunique() > 2:
        candidates.append({"form": "events", "frequency": "quarter"})
    return [{"time": time, **candidate} for candidate in candidates]


def doubts_about(table: Table, settings: dict[str, Any]) -> list[str]:
    if "time" not in settings:
        return []
    used = {settings.get(key) for key in ("target", "exposure", "value")}
    doubts, others = [], [name for name in count_columns(table, [settings["time"]]) if name not in used]
    if others:
        key = "data.value" if settings.get("form") == "events" else "data.target"
        doubts.append(f"The counts could also be {', '.join(others[:12])}: {key} chooses.")
    if "exposure" in settings:
        doubts.append(f"{settings['exposure']} is taken as the size of the book, since no count is above it.")
    if labels := settings.get("sum_over"):
        doubts.append(
            f"The rows are summed over {', '.join(labels)}. data.where=[{labels[0]}=...] keeps some, and "
            f"data.segment=[{labels[0]}] fits each by itself."
        )
    return doubts
