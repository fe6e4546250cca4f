"""Telling footnotes and totals from the last rows of data, damaged ones included."""

from __future__ import annotations

import re
from collections.abc import Callable

from riskdeck.tables.reading.header import Row, Shape
from riskdeck.tables.reading.kinds import is_value, kind_of

_NOTE_WORD = r"(?i:sources?|notes?)(:| |$)"
_NOTE_START = re.compile(r"[#*©†¹²³]|```|\(?\w\) |\[\w\] |[^\W\d][^:\d]{1,40}:( |$)|" + _NOTE_WORD)
_TOTAL = re.compile(r"(?i)(grand )?(total[set]?|totaal|sum(me|ma)?|gesamt|insgesamt|i alt|average|mean):?")


def find_footer(rows: list[Row], body: list[Row], shape: Shape, adds_up: Callable[[Row], bool]) -> list[Row]:
    """Those of the last ``rows`` that are not data.

    ``body`` is a sample of rows that are, and ``adds_up`` says whether a row holds the sums of those above.
    """
    usual_starts = sum(bool(_NOTE_START.match(row.filled[0])) for row in body) > len(body) / 2
    start = len(rows)
    for at in range(len(rows) - 1, 0, -1):
        row = rows[at]
        marked = not usual_starts and bool(_NOTE_START.match(row.filled[0]))
        if _TOTAL.fullmatch(row.filled[0]) and (_is_unkeyed(row, shape) or adds_up(row)):
            start = at
        elif _holds_data(row, shape, marked) or (marked and _has_odd_name(row, rows[at - 1], shape)):
            break
        elif marked or _is_prose(row, rows[at - 1], shape):
            start = at
    return rows[start:]


def _is_unkeyed(row: Row, shape: Shape) -> bool:
    """Whether a word stands in for the row's date or number. Among names, "Total" may well be a firm."""
    undated = any(kind == "period" and not row.cell(at) for at, kind in enumerate(shape.kinds))
    return undated or row.cells.index(row.filled[0]) in shape.value_columns


def _has_odd_name(row: Row, above: Row, shape: Shape) -> bool:
    """Whether a row that starts like a note is whole, under a name such as ``#12`` or ``Bank: North``."""
    whole = len(row.cells) == shape.size and len(row.filled) >= shape.fill > 1 and not shape.misfits(row)
    worded = re.match(_NOTE_WORD, row.filled[0]) or any(word.islower() for word in row.filled[0].split()[1:])
    return whole and not worded and above.line + 1 == row.line


def _holds_data(row: Row, shape: Shape, marked: bool) -> bool:
    matches = shape.matches(row)
    key = row.cell(shape.first)
    if shape.spaced and len(row.cells) != shape.size:
        return not marked and matches > len(row.cells) / 2
    if marked:
        return matches > 1 and 2 * matches >= len(shape.value_columns)
    if shape.first in shape.value_columns:
        return matches > 1 or (matches == 1 and (len(row.filled) > 1 or shape.fill == 1))
    return matches > 0 or (bool(key) and len(row.filled) >= max(shape.fill, 2) and not _is_sentence(key))


def _is_sentence(cell: str) -> bool:
    return len(cell.split()) > 3 and sum(word.islower() for word in cell.split()) > 1


def _is_prose(row: Row, above: Row, shape: Shape) -> bool:
    """Whether the row is words, and not a row of data that was cut short or has the wrong separator."""
    text = " ".join(row.filled)
    pieces = re.split(r"[\s;,|]+", text)
    if sum(map(is_value, pieces)) >= max(len(pieces) / 2, 1) or not re.search(r"[^\W\d]{3}", text):
        return False
    after_gap = above.line + 1 < row.line
    if shape.first in shape.value_columns:
        starts_as_data = kind_of(pieces[0]) == shape.kinds[shape.first]
        several_words = len(pieces) > 1 and not starts_as_data
        return several_words or (after_gap and (not starts_as_data or _is_sentence(text)))
    return _is_sentence(text) or (after_gap and len(pieces) > 1)
