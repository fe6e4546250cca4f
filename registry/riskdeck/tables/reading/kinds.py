"""What a cell looks like by itself: the evidence from which a file's layout is worked out."""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal

from riskdeck.tables.reading.numbers import is_number
from riskdeck.tables.reading.stamps import parse_stamp

Kind = Literal["missing", "number", "period", "text"]

_WORDS = ("NA", "N/A", "N.A.", "#N/A", "#NA", "#NV", "<NA>", "NaN", "NaT", "NULL", "Null")
DASHES = ("-", "--", "–", "—")
# Statistics offices say why a figure is withheld: [x] not available, [c] confidential, Eurostat's ": c".
_WITHHELD = [form.format(code) for form in ("[{}]", "({})", ": {}") for code in (*"xXcCzZuwdDS", "NA", "na")]
MISSING_MARKS = frozenset(
    {"", ".", "..", "...", "…", ":", "?", "\\N", "NAN", *DASHES, *_WORDS, *map(str.lower, _WORDS), *_WITHHELD}
)
STATUS_FLAG = r"(\d)(?: [bdefpru]{1,3}| ?\[[a-z]\]| ?\([a-zA-Z]\)| ?\*{1,2})$"
"""After a number: provisional, estimated, revised, a break in the series."""


@functools.lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    if cell in MISSING_MARKS:
        return "missing"
    if len(cell) > 60:
        return "text"
    return (
        "number" if is_number(re.sub(STATUS_FLAG, r"\1", cell)) else "period" if parse_stamp(cell) else "text"
    )


def is_value(cell: str) -> bool:
    return kind_of(cell) in ("number", "period")


def usual_kind(cells: Iterable[str], share: float = 0.5) -> Kind:
    """The commoner of number and period if it makes up ``share`` of the filled cells, or else text."""
    counts = Counter(map(kind_of, cells))
    filled = counts.total() - counts["missing"]
    if not filled:
        return "missing"
    kind: Kind = "period" if counts["period"] >= counts["number"] else "number"
    return kind if counts[kind] >= share * filled else "text"
