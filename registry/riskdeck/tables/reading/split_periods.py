"""A period that is spread over several columns: a year, and a quarter, a week, or a month and a day."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from riskdeck.tables.reading.column import Column, spread
from riskdeck.tables.reading.names import loose
from riskdeck.tables.reading.numbers import WHOLE_NUMBER
from riskdeck.tables.reading.stamps import parse_stamp

JOINED_NAME = "period"

_HEADINGS = {
    "year": "year|yr|jahr|år|année|annee|anno|año|jaar|ano|rok|vuosi|isoyear|mmwryear",
    "quarter": "quarter|qtr|quartal|kvartal|kwartaal|trimestre|kwartał",
    "month": "month|monat|måned|mois|mese|mes|maand|mês|månad|miesiąc|kuukausi|monthname",
    "week": "(iso|mmwr|calendar)?week(no|nr|number)?|wk|kw|(kalender)?woche"
    "|semaine|semana|settimana|uke|uge|vecka|tydzień",
    "day": "day|tag|dag|jour|giorno|día",
}
_SAMPLE_CELLS = 40
_UNHEADED = re.compile(r"(column\d+)?")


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
    found = _by_values(columns, found) | found
    roles = ("year", "month", "day") if "month" in found else ("year", "quarter")
    if "week" in found and "day" not in found and not _one_row_each(found.get(roles[1]), found):
        roles = ("year", "week")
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


def _one_row_each(longer: Column | None, found: dict[str, Column]) -> bool:
    """Whether the year and the month or quarter tell rows apart as well as the weeks do."""
    if longer is None or "year" not in found:
        return False
    return pc.count_distinct(found["week"].cells).as_py() <= max(pc.count_distinct(longer.cells).as_py(), 6)


def _by_values(columns: Sequence[Column], headed: dict[str, Column]) -> dict[str, Column]:
    """A column of years and the one beside it, where the headings do not say what they are."""
    for first, second in pairwise(columns[:6]):
        for year, other in ((first, second), (second, first)):
            if year is not headed.get("year") and not _UNHEADED.fullmatch(year.name):
                continue
            years = spread(year.cells, _SAMPLE_CELLS).to_pylist()
            are_years = len(years) > 1 and all(re.fullmatch(r"(19|20)\d\d", cell or "") for cell in years)
            if are_years and other not in headed.values() and (role := _role_within(year, other)):
                return {"year": year, role: other}
    return {}


def _role_within(year: Column, column: Column) -> str | None:
    cells = pc.unique(column.cells.drop_null()).to_pylist()
    if not 2 <= len(cells) <= 53:
        return None
    if not all(cell.isdigit() for cell in cells):
        units = {stamp and stamp.unit for stamp in (parse_stamp(f"2020 {_short(cell)}") for cell in cells)}
        return {"M": "month", "Q": "quarter", "W": "week"}.get(str(units.pop())) if len(units) == 1 else None
    numbers = sorted(map(int, cells))
    # Plain numbers count only without a heading, and if they run through a whole year.
    if _UNHEADED.fullmatch(column.name) and numbers == list(range(1, len(numbers) + 1)):
        is_cycle = pc.count_distinct(year.cells).as_py() * 3 <= len(year.cells)
        return {4: "quarter", 12: "month", 52: "week", 53: "week"}.get(len(numbers)) if is_cycle else None
    return None


def _short(cell: str) -> str:
    """``W7`` for ``KW 7`` or ``Week 7``, and ``Q1`` for ``1. Quartal``."""
    cell = re.sub(r"(?i)^(?:kw|wk|week|woche|uke|semaine)\.? ?(\d+)$", r"W\1", cell)
    return re.sub(r"(?i)^([1-4])(?:st|nd|rd|th|\.)? ?(?:q|quarter|quartal|kvartal|trimestre)$", r"Q\1", cell)


def _weeks(years: pa.Array, weeks: pa.Array) -> pa.Array:
    """ISO weeks. A week 53 that ISO lacks shows another numbering, which is counted on from the start."""
    labels = pc.binary_join_element_wise(years, weeks, "W").fill_null("")
    found = (re.fullmatch(r"(\d{4})W(\d\d?)", text) for text in pc.unique(labels).to_pylist())
    pairs = {match[0]: (int(match[1]), int(match[2])) for match in found if match}
    long_years = {year for year, week in pairs.values() if week == 53}
    if all(datetime.date(year, 12, 28).isocalendar().week == 53 for year in long_years):
        return labels
    first = min(year for year, _ in pairs.values())

    def renumbered(text: str) -> str:
        if text not in pairs or not 1 <= pairs[text][1] <= 53:
            return text
        year, week = pairs[text]
        passed = 52 * (year - first) + sum(long < year for long in long_years) + week - 1
        return f"{datetime.date.fromisocalendar(first, 1, 1) + datetime.timedelta(weeks=passed):%GW%V}"

    return pa.array(map(renumbered, labels.to_pylist()), pa.string())


def _join(cells: dict[str, pa.Array]) -> pa.Array:
    """``2006Q1``, ``2006-3``, ``2006-Mar`` or ``2006-3-31``; empty where a part is missing."""
    year, within, *day = (pc.replace_substring_regex(part, WHOLE_NUMBER, r"\1") for part in cells.values())
    # The letters of Q1, KW 7, M03 or "1. Quartal" only repeat the heading.
    within = pc.replace_substring_regex(within, r"^[A-Za-z]*\.? ?(\d+)(?:[a-z.]* ?[QqKkTt][a-z]*)?$", r"\1")
    if "week" in cells:
        return _weeks(year, within)
    return pc.binary_join_element_wise(year, within, *day, "Q" if "quarter" in cells else "-").fill_null("")
