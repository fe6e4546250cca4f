"""One column of a table, whatever kind of file it came from."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from riskdeck.storage.arrays import Array
from riskdeck.tables.reading.grid import to_mask
from riskdeck.tables.reading.kinds import MISSING_MARKS, Kind, usual_kind


def spread(cells: pa.Array, count: int) -> pa.Array:
    """At most ``count`` cells, evenly spaced."""
    return cells if len(cells) <= count else cells.take(np.linspace(0, len(cells) - 1, count).astype(int))


@dataclass(eq=False)
class Column:
    name: str
    """Empty where the file gives none, until ``Names`` does."""
    source: pa.Array | Callable[[], pa.Array]
    """The cells as trimmed text, or a way to write them out: stored numbers seldom need that."""
    marks: Collection[str] | None = None
    aliases: tuple[str, ...] = ()
    """What the other rows of the header call it."""
    numbers: Array | None = None
    """The numbers that the source stores as such, and NaN elsewhere."""
    only_numbers: bool = False
    periods: pd.PeriodIndex | None = None

    @cached_property
    def written(self) -> pa.Array:
        return self.source() if callable(self.source) else self.source

    @cached_property
    def missing(self) -> Array:
        if self.only_numbers and self.numbers is not None and not self.marks:
            return np.isnan(self.numbers)
        marks = MISSING_MARKS if self.marks is None else {"", *self.marks}
        short = pc.binary_length(self.written).to_numpy() <= max(len(mark.encode()) for mark in marks)
        missing = np.zeros(len(short), dtype=bool)
        missing[short] = to_mask(pc.is_in(self.written.filter(short), pa.array(marks, pa.string())))
        return missing

    @property
    def cells(self) -> pa.Array:
        """The text, with nulls for missing cells."""
        return pc.if_else(self.missing, None, self.written) if self.missing.any() else self.written

    @property
    def typed_cells(self) -> pa.Array:
        """As ``cells``, without those that are stored as numbers."""
        return self.cells if self.numbers is None else pc.if_else(np.isnan(self.numbers), self.cells, None)

    @cached_property
    def kind(self) -> Kind:
        """What most of a sample of its cells look like."""
        if self.only_numbers:
            return "number"
        filled = np.flatnonzero(~self.missing)
        return usual_kind(self.written.take(filled[:: len(filled) // 40 + 1]).to_pylist())
