"""What statistics offices put beside and in place of their figures."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import pyarrow as pa
import pyarrow.compute as pc

from riskdeck.tables.reading.column import Column
from riskdeck.tables.reading.kinds import DASHES, STATUS_FLAG
from riskdeck.tables.reading.origin import Origin

_PUBLISHED_ROWS = 100_000
"""Larger files are no published tables, and are spared the search for flags in every cell."""
_FLAG_HEADING = re.compile(r"(.*[ _])?(flags?|obs_status|q|qualit(y|ät))", re.IGNORECASE)


def without_flags(columns: list[Column], rows: int, origin: Origin) -> list[Column]:
    """Status flags are left out, with a note, and dashes become zeros on request."""
    if origin.options.dash_is_zero:
        columns = [_dashes_as_zeros(column) for column in columns]
    if rows > _PUBLISHED_ROWS:
        return columns
    flags = [after for before, after in pairwise(columns) if _is_flag_of(before, after)]
    if flags:
        origin.note(f"{len(flags)} column(s) of status flags beside the values are left out")
    return [_stripped(column, origin) for column in columns if column not in flags]


def _dashes_as_zeros(column: Column) -> Column:
    if column.only_numbers or column.kind not in ("number", "missing"):
        return column
    return replace(column, source=pc.if_else(pc.is_in(column.written, pa.array(DASHES)), "0", column.written))


def _is_flag_of(values: Column, flags: Column) -> bool:
    if flags.name not in ("", values.name) and not _FLAG_HEADING.fullmatch(flags.name):
        return False
    if values.kind != "number" or flags.kind != "text":
        return False
    return bool(
        pc.all(pc.match_substring_regex(flags.cells, r"^([a-z]{1,2}|[AEPR*]|\(\)|\[[a-z]\])$")).as_py()
    )


def _stripped(column: Column, origin: Origin) -> Column:
    if column.only_numbers or column.kind != "number":
        return column
    if not (count := pc.match_substring_regex(column.written, STATUS_FLAG).true_count):
        return column
    origin.note(f"column {column.name!r}: the status flags after {count:,} value(s) are left out")
    return replace(column, source=pc.replace_substring_regex(column.written, STATUS_FLAG, r"\1"))
