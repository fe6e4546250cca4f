"""A period that is spread over several columns: a year, and a quarter or a month and perhaps a day."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from riskdeck.tables.reading.column import Column, spread
from riskdeck.tables.reading.names import loose
from riskdeck.tables.reading.stamps import parse_stamp

JOINED_NAME = "period"

_HEADINGS = {
    "year": "year|yr|jahr|år|année|annee|anno|año|jaar",
    "quarter": "quarter|qtr|quartal|kvartal|kwartaal|trimestre",
    "month": "month|monat|måned|mois|mese|mes|maand",
    "day": "day|tag|dag|jour|giorno|día",
}
_SAMPLE_CELLS = 40


class SplitPeriod(NamedTuple):
    joined: Column
    parts: list[Column]
    """The year first."""


def find_split_period(columns: Sequence[Column]) -> SplitPeriod | None:
    """``None`` where another column holds whole periods, or the cells do not add up to periods."""
    found = {
        role: headed[0]
        for role, names in _HEADINGS.items()
        if len(headed := [column for column in columns if re.fullmatch(names, loose(column.name))]) == 1
    }
    roles = ("year", "month", "day") if "month" in found else ("year", "quarter")
    if not all(role in found for role in roles[:2]):
        return None
    if any(c.kind == "period" or c.periods is not None or loose(c.name) == JOINED_NAME for c in columns):
        return None
    parts = {role: found[role] for role in roles if role in found}
    sample = _join({role: spread(column.cells, _SAMPLE_CELLS) for role, column in parts.items()})
    if 2 * sum(parse_stamp(cell) is not None for cell in sample.to_pylist()) <= len(sample):
        return None
    joined = Column(JOINED_NAME, lambda: _join({role: column.cells for role, column in parts.items()}))
    return SplitPeriod(joined, list(parts.values()))


def _join(cells: dict[str, pa.Array]) -> pa.Array:
    """``2006Q1``, ``2006-3``, ``2006-Mar`` or ``2006-3-31``; empty where a part is missing."""
    year, within, *day = cells.values()
    # The letter of Q1, K1 or M03 only repeats the heading.
    within = pc.replace_substring_regex(within, r"^[A-Za-z](\d)", r"\1")
    return pc.binary_join_element_wise(year, within, *day, "Q" if "quarter" in cells else "-").fill_null("")
