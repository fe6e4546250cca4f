"""Numbers as people write them: either decimal mark, grouped thousands, percent and currency signs."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdeck.limits import in_threads
from riskdeck.storage.arrays import Array
from riskdeck.tables.reading.grid import (
    ROWS_A_THREAD,
    change_non_ascii,
    has_character,
    swap_character,
    to_mask,
)
from riskdeck.tables.reading.options import DecimalMark

UNITS = "%€$£¥"
WHOLE_NUMBER = r"^(-?\d+)\.0+$"
"""As pandas writes a code or a year in a column that has a gap: ``10.0``."""

_PLAIN_SIGNS = str.maketrans("０１２３４５６７８９．，％－−–’", "0123456789.,%---'")
_TRUTH = {"true": "1", "false": "0"}
_GROUPED = r"[1-9]\d{{0,2}}(?:[{} ']\d{{3}})+"
_LAKHS = r"[1-9]\d?(?:,\d\d)+,\d{3}"
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_UNSIGNED = {
    "point": rf"(?:(?:\d+|{_GROUPED.format(',')}|{_LAKHS})(?:\.\d*)?|\.\d+){_EXPONENT}",
    "comma": rf"(?:(?:\d+|{_GROUPED.format('.')})(?:,\d+)?|,\d+){_EXPONENT}",
}
_UNIT = rf"(?: ?[{UNITS}] ?)"
_EITHER = rf"(?:{_UNSIGNED['point']}|{_UNSIGNED['comma']})"
_NUMBER = re.compile(rf"\(?[+-]?{_UNIT}?[+-]?{_EITHER}{_UNIT}?\)?|[\d.,]*[.,]\d+-|(?i:true|false)", re.ASCII)


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return _NUMBER.fullmatch(cell.translate(_PLAIN_SIGNS)) is not None


@dataclass(frozen=True)
class Numbers:
    values: Array
    """NaN where a cell is missing or is not a finite number."""
    units: Array | None = None
    """For each cell, 0 or the position in ``UNITS``, from 1, of the sign that it carries."""


def parse_numbers(cells: pa.Array, decimal: DecimalMark) -> Numbers:
    # A cast that fails is slow, so the first cells are tried before all of them.
    if _cast(cells[:100], decimal) is not None and (plain := _cast(cells, decimal)) is not None:
        return Numbers(plain)
    cells, units = _without_units(change_non_ascii(cells, lambda text: text.translate(_PLAIN_SIGNS)))
    if pc.match_substring(cells, "(").true_count:
        cells = pc.replace_substring_regex(cells, r"^\((.*)\)$", r"-\1")
    # Ledgers put the minus last. Without decimals in the column, 90- is more likely an open range.
    if pc.ends_with(cells, "-").true_count and pc.match_substring_regex(cells, r"[.,]\d+-$").true_count:
        cells = pc.replace_substring_regex(cells, r"^(.*)-$", r"-\1")
    valid = pc.match_substring_regex(cells, rf"^[+-]?{_UNSIGNED[decimal]}$")
    if valid.false_count:
        lower = pc.ascii_lower(cells)
        cells = pc.if_else(valid, cells, None)
        for word, digit in _TRUTH.items():
            cells = pc.if_else(pc.equal(lower, word), digit, cells)
    for grouping in (" ", "'", "," if decimal == "point" else "."):
        cells = pc.replace_substring(cells, grouping, "")
    cells = pc.replace_substring(cells, ",", ".")
    if units is None:
        return Numbers(_finite(cells))
    # Moving the decimal mark gives exactly the number that 0.035 would; dividing by 100 may not.
    percent, scientific = units == 1, to_mask(pc.match_substring(cells, "e", ignore_case=True))
    values = _finite(pc.if_else(percent & ~scientific, pc.binary_join_element_wise(cells, "e-2", ""), cells))
    return Numbers(np.where(percent & scientific, values / 100, values), units)


def _finite(cells: pa.Array, decimal: DecimalMark = "point") -> Array:
    values = np.empty(len(cells))

    def convert(first: int) -> None:
        part = cells.slice(first, ROWS_A_THREAD)
        part = swap_character(part, ",", ".") if decimal == "comma" else part
        found = part.cast(pa.float64()).to_numpy(zero_copy_only=False)
        values[first : first + len(part)] = np.where(np.isinf(found), np.nan, found)

    in_threads(convert, range(0, len(cells), ROWS_A_THREAD))
    return values


def _cast(cells: pa.Array, decimal: DecimalMark) -> Array | None:
    """The fast way, for cells with nothing but digits, signs and the decimal mark."""
    if decimal == "comma" and has_character(cells, "."):
        return None
    try:
        return _finite(cells, decimal)
    except pa.ArrowInvalid:
        return None


def _without_units(cells: pa.Array) -> tuple[pa.Array, Array | None]:
    if not pc.match_substring_regex(cells, f"[{UNITS}]").true_count:
        return cells, None
    units = np.zeros(len(cells), dtype=np.int8)
    for code, sign in enumerate(UNITS, start=1):
        units[to_mask(pc.match_substring(cells, sign))] = code
    # One sign is taken off, so that a cell with two is left invalid.
    outer = rf"^(\(?[+-]?){_UNIT}([^{UNITS}]*)$|^([^{UNITS}]*?){_UNIT}(\)?)$"
    return pc.replace_substring_regex(cells, outer, r"\1\2\3\4", max_replacements=1), units
