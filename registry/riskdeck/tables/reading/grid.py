"""Every row of a text file or a worksheet as cells of text, before anything is known of its layout."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdeck.storage.arrays import Array

ROWS_A_THREAD = 1 << 17
"""Enough cells of a column to be worth a thread."""
_PADDING = " \t\r\n\x00"
_PLAIN_SPACES = str.maketrans(
    dict.fromkeys("\xa0\u2007\u2009\u202f\u3000", " ") | dict.fromkeys("\u200b\ufeff")
)


def to_mask(flags: pa.Array) -> Array:
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def joined_bytes(cells: pa.Array) -> Array:
    """The cells end to end, without a copy: one scan of these is far quicker than one for each cell."""
    if not len(cells):
        return np.empty(0, np.uint8)
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    return np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]


def has_character(cells: pa.Array, character: str) -> bool:
    """For an ASCII ``character``. The second search is needed because a null may keep its bytes."""
    return bool(
        np.any(joined_bytes(cells) == ord(character)) and pc.match_substring(cells, character).true_count
    )


def swap_character(cells: pa.Array, old: str, new: str) -> pa.Array:
    """For ASCII characters, which leave each cell where it is."""
    cells = pa.concat_arrays([cells])  # a slice then has buffers of its own
    valid, offsets, _ = cells.buffers()
    codes = joined_bytes(cells)
    swapped = (codes == ord(old)).view(np.uint8)
    swapped *= ord(old) ^ ord(new)
    swapped ^= codes
    return pa.Array.from_buffers(cells.type, len(cells), [valid, offsets, pa.py_buffer(swapped)])


def distinct_cells(cells: pa.Array) -> tuple[list[str], Array]:
    """The different texts, and each cell's position among them. A missing cell is the empty text."""
    encoded = cells.fill_null("").dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def change_non_ascii(cells: pa.Array, change: Callable[[str], str]) -> pa.Array:
    special = pc.invert(pc.string_is_ascii(cells)).fill_null(False)
    if not special.true_count:
        return cells
    texts, positions = distinct_cells(cells.filter(special))
    return pc.replace_with_mask(cells, special, pa.array(map(change, texts), cells.type).take(positions))


def tidy_text(text: str) -> str:
    """In the result, what looks the same is the same: spaces, and letters with accents."""
    return unicodedata.normalize("NFC", text).translate(_PLAIN_SPACES)


def tidy(cells: pa.Array) -> pa.Array:
    # As signed bytes, both padding and whatever is not ASCII lie at or below the space.
    if joined_bytes(cells).view(np.int8).min(initial=127) > ord(" "):
        return cells
    return pc.ascii_trim(change_non_ascii(cells, tidy_text), _PADDING)


@dataclass(frozen=True)
class Block:
    """Consecutive rows, each of at least one cell. Row ``i`` is ``cells[offsets[i]:offsets[i + 1]]``."""

    cells: pa.Array
    offsets: Array
    lines: Array

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> Block:
        lists = pa.array([row or [""] for row in rows], pa.list_(pa.string()))
        return cls(tidy(lists.values), lists.offsets.to_numpy(), np.array(lines, dtype=np.int64))

    def sizes(self) -> Array:
        return np.diff(self.offsets)

    def extents(self) -> Array:
        """For each row, the number of cells up to its last filled one."""
        filled = pc.binary_length(self.cells).to_numpy() > 0
        last = np.maximum.reduceat(np.arange(1, len(filled) + 1) * filled, self.offsets[:-1])
        return np.maximum(last - self.offsets[:-1], 0)

    def row(self, position: int) -> list[str]:
        return self.cells[self.offsets[position] : self.offsets[position + 1]].to_pylist()

    def column(self, position: int, keep: Array) -> pa.Array:
        wanted = self.offsets[:-1][keep] + position
        return self.cells.take(pa.array(wanted, mask=wanted >= self.offsets[1:][keep])).fill_null("")


@dataclass(frozen=True)
class EvenBlock:
    """As ``Block``, for rows of one size, which are held by column."""

    columns: list[pa.Array]
    lines: Array

    def sizes(self) -> Array:
        return np.full(len(self.lines), len(self.columns), np.int32)

    def extents(self) -> Array:
        extents = self.sizes()
        for size, cells in reversed(list(enumerate(self.columns, start=1))):
            if not (empty := (extents == size) & (pc.binary_length(cells).to_numpy() == 0)).any():
                break
            extents -= empty
        return extents

    def row(self, position: int) -> list[str]:
        return [cells[position].as_py() for cells in self.columns]

    def column(self, position: int, keep: Array) -> pa.Array:
        if position >= len(self.columns):
            return pa.repeat("", int(keep.sum()))
        return self.columns[position] if keep.all() else self.columns[position].filter(keep)

    def release(self, position: int) -> None:
        if position < len(self.columns):
            self.columns[position] = None


class Grid:
    def __init__(self, blocks: Sequence[Block | EvenBlock], numbers: Array | None = None) -> None:
        self._blocks = blocks
        self._starts = np.cumsum([0, *(len(block.lines) for block in blocks)])
        self.numbers = numbers
        """The numbers that a worksheet stores as such, and NaN elsewhere."""
        self.lines = np.concatenate([block.lines for block in blocks])
        self.sizes = np.concatenate([block.sizes() for block in blocks])
        self.extents = np.concatenate([block.extents() for block in blocks])

    def row(self, position: int) -> list[str]:
        index = int(np.searchsorted(self._starts, position, side="right")) - 1
        return self._blocks[index].row(int(position - self._starts[index]))

    def column(self, position: int, keep: Array) -> pa.Array:
        """One cell from each row where ``keep`` is true; empty where the row is too short."""
        parts = zip(self._blocks, np.split(keep, self._starts[1:-1]), strict=True)
        return pa.concat_arrays([block.column(position, kept) for block, kept in parts])

    def take_column(self, position: int, keep: Array) -> pa.Array:
        """As ``column``, for the last time: the next column can then reuse its memory."""
        cells = self.column(position, keep)
        for block in self._blocks:
            if isinstance(block, EvenBlock):
                block.release(position)
        return cells
