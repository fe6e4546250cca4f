"""Whether 1.234 and 1,234 are fractions or thousands, from what the rest of the file shows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdeck.tables.reading.column import spread
from riskdeck.tables.reading.numbers import parse_numbers
from riskdeck.tables.reading.options import DecimalMark

_SAMPLE_CELLS = 5000


@dataclass(frozen=True)
class MarkEvidence:
    """What one column says of its decimal mark."""

    proven: DecimalMark | None
    """The mark that most of the cells which can be read in only one way have."""
    proofs: int
    open_cells: int
    """The cells that are different numbers under the two marks."""
    seen: frozenset[DecimalMark]
    """The marks in those cells."""
    looks_grouped: bool
    """Whether the other cells are whole numbers in the hundreds: 845, 1.178, 920."""


def weigh(cells: pa.Array) -> MarkEvidence:
    sample = spread(cells, _SAMPLE_CELLS)
    if len(sample) < len(cells) and not _has_mark(sample).true_count:
        sample = spread(cells.filter(_has_mark(cells)), _SAMPLE_CELLS)
    if not _has_mark(sample).true_count:
        return MarkEvidence(None, 0, 0, frozenset(), False)
    point, comma = parse_numbers(sample, "point").values, parse_numbers(sample, "comma").values
    only_point = int(np.sum(~np.isnan(point) & np.isnan(comma)))
    only_comma = int(np.sum(np.isnan(point) & ~np.isnan(comma)))
    signs: dict[DecimalMark, int] = {
        "point": int(np.sum(abs(point) < abs(comma))),
        "comma": int(np.sum(abs(comma) < abs(point))),
    }
    whole = abs(point[point == comma])
    return MarkEvidence(
        proven=None if not only_point + only_comma else "point" if only_point >= only_comma else "comma",
        proofs=max(only_point, only_comma),
        open_cells=sum(signs.values()),
        seen=frozenset(mark for mark, count in signs.items() if count),
        looks_grouped=bool(np.sum(whole >= 100) >= 3 and whole.max() < 1000),
    )


def _has_mark(cells: pa.Array) -> pa.Array:
    return pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ","))


def choose_mark(
    own: MarkEvidence, other_columns: Callable[[], set[DecimalMark]], separator: str | None
) -> DecimalMark | None:
    """The column's decimal mark, or ``None`` if the file does not settle it."""
    if own.proofs >= own.open_cells:
        return own.proven or "point"
    elsewhere = other_columns()
    # A few odd cells do not outvote the rest of the file: they are then reported as not being numbers.
    agreed = next(iter(elsewhere)) if len(elsewhere) == 1 else None
    if own.proven:
        return agreed or own.proven
    if separator == ",":
        against_custom = "comma" in elsewhere if "comma" in own.seen else own.looks_grouped
        return agreed or (None if against_custom else "point")
    if len(own.seen) > 1:
        return agreed
    (seen,) = own.seen
    if own.looks_grouped and separator is not None:
        return None if agreed == seen else "point" if seen == "comma" else "comma"
    if elsewhere:
        return agreed
    if seen == "comma":
        return "comma" if separator == ";" else None
    return None if separator in (";", "\t") else "point"
