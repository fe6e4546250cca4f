"""Finding the separator of a text file and splitting it into cells."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from riskdeck.limits import check_limit, in_threads
from riskdeck.tables.reading.grid import Block, EvenBlock, Grid, tidy, tidy_text, to_mask
from riskdeck.tables.reading.kinds import is_value
from riskdeck.tables.reading.options import SEPARATORS
from riskdeck.tables.reading.origin import Origin, excerpt

_BLOCK_BYTES = 1 << 22
_SCAN_BYTES = 1 << 18
_SAMPLE_LINES = 200
_SAMPLE_CELLS = 30
_WHITESPACE = SEPARATORS["whitespace"]
_ARROW_SEPARATORS = (",", ";", "\t", "|")
_MOST_ARROW_COLUMNS = 500
"""Beyond this, a block has too few rows to pay for an array of each column."""


def split_text(data: bytes, origin: Origin) -> Grid:
    """``data`` is UTF-8, with a carriage return only before a line feed."""
    check_limit("rows", _line_ends(data) - data.endswith(b"\n"), origin.name)
    if not data or data.isspace():
        raise origin.error("the file is empty")
    separator = origin.separator = _separator(data, origin)
    names = {mark: name for name, mark in SEPARATORS.items()}
    origin.facts["separator"] = names.get(separator, repr(separator)) if separator else "none (one column)"
    bounds = [0]
    while bounds[-1] < len(data):
        bounds.append(data.find(b"\n", bounds[-1] + _BLOCK_BYTES) + 1 or len(data))
    spans = list(itertools.pairwise(bounds))
    even = in_threads(lambda span: _split_even(data[slice(*span)], separator), spans)
    blocks: list[Block | EvenBlock] = []
    start, line = 0, 1
    for (first, end), columns in zip(spans, even, strict=True):
        # A quoted cell with line breaks may have carried the last block into this span, or past it.
        if columns is not None and start == first:
            blocks.append(EvenBlock(columns, line + np.arange(len(columns[0]))))
            start, line = end, line + len(columns[0])
        elif start < end:
            block, stop = _split_plain(data[start:end], separator, line), end
            if block is None:
                block, stop = _split_quoted(data, start, end, line, origin)
            blocks.append(block)
            start, line = stop, line + data.count(b"\n", start, stop)
    return Grid(blocks)


def _line_ends(text: bytes) -> int:
    """Several times as fast as ``bytes.count``."""
    parts = np.array_split(np.frombuffer(text, np.uint8), len(text) // _SCAN_BYTES + 1)
    return sum(int(np.count_nonzero(part == ord("\n"))) for part in parts)


def _split_even(text: bytes, separator: str | None) -> list[pa.Array] | None:
    """The columns, by Arrow's reader: the fastest way, for lines that are each one row and of one size."""
    if separator not in _ARROW_SEPARATORS or (b'"' in text and not _quotes_are_regular(text, separator)):
        return None
    # A quoted separator makes this more than the number of columns, which does no harm.
    most = text.count(separator.encode(), 0, text.find(b"\n") + 1 or None) + 1
    if most > _MOST_ARROW_COLUMNS:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(text), autogenerate_column_names=True),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types={f"f{at}": pa.string() for at in range(most)}
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != _line_ends(text) + (not text.endswith(b"\n")):  # Arrow skips blank lines
        return None
    columns = [cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks() for cells in table.columns]
    return list(map(tidy, columns))


def _quotes_are_regular(text: bytes, separator: str) -> bool:
    """Whether each quote wraps a cell within its line, or is doubled in one. Readers differ on all others."""
    cell = rf'(?:"(?:[^"\n\x00]|"")*"|[^"\n{separator}]*)'
    whole = rf"\A{cell}(?:(?:\r?\n|[{separator}]){cell})*\z"
    return pc.match_substring_regex(pa.scalar(text), whole).as_py()


def _split_plain(text: bytes, separator: str | None, first_line: int) -> Block | None:
    """For lines of any size in which quotes at most wrap a whole cell."""
    lines = pc.split_pattern(
        pa.array([text.replace(b"\r", b"").removesuffix(b"\n")], pa.string()), "\n"
    ).values
    if separator == _WHITESPACE:
        rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    else:
        rows = pc.split_pattern(lines, separator or "\n")
    cells = tidy(rows.values)
    if quotes := text.count(b'"'):
        opened, closed = to_mask(pc.starts_with(cells, '"')), to_mask(pc.ends_with(cells, '"'))
        wrapped = opened & closed & (pc.binary_length(cells).to_numpy() > 1)
        if 2 * wrapped.sum() != quotes:
            return None
        cells = pc.ascii_trim(cells, '" \t')
    return Block(cells, rows.offsets.to_numpy(), first_line + np.arange(len(lines)))


def _records(lines: Iterable[str], separator: str | None, strict: bool = False) -> Any:
    if separator == _WHITESPACE:
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True, strict=strict)


def _split_quoted(data: bytes, start: int, end: int, line: int, origin: Origin) -> tuple[Block, int]:
    """The rows from ``start`` to the first end of a row at or after ``end``, and where that is."""
    stream = io.BytesIO(data)
    stream.seek(start)
    pending: list[str] = []

    def remembered() -> Iterator[str]:
        for raw in stream:
            pending.append(raw.decode().replace("\r", ""))
            yield pending[-1]

    rows, lines = [], []
    try:
        for row in _records(remembered(), origin.separator):
            if len(pending) > 1:
                # A quote that is never closed swallows the rows after it; strict parsing notices.
                list(_records(pending, origin.separator, strict=True))
                if any("\n" in cell and str(origin.separator) in cell for cell in row):
                    origin.note("a quoted cell holds both a line break and the separator, and is kept whole")
            rows.append(row)
            lines.append(line)
            line += len(pending)
            pending.clear()
            if stream.tell() >= end:
                break
    except csv.Error as error:
        problem = f"a quotation mark in {excerpt(pending[0].strip())} is not closed. Close or remove it"
        raise origin.error(problem, line) from error
    return Block.of(rows, lines), stream.tell()


def _separator(data: bytes, origin: Origin) -> str | None:
    options = origin.options
    if options.separator is not None:
        return SEPARATORS.get(options.separator, options.separator)
    if declared := re.match(rb'"?sep=([^\w"\r\n])"?\W*?\n', data[:200], re.IGNORECASE):
        return declared[1].decode(errors="replace")
    wanted = itertools.islice(io.BytesIO(data), max((options.header_row or 1) - 1, 0), options.last_row)
    filled = (line.decode().rstrip("\r\n") for line in wanted if not line.isspace())
    lines = list(itertools.islice(filled, _SAMPLE_LINES))
    lines = lines[: max(30, 500_000 // max(map(len, lines), default=1))]
    lines = [line for line in lines if not line.startswith("#")] or lines
    fits = {mark: _fit(lines, mark) for mark in SEPARATORS.values()}
    spaced = fits.pop(_WHITESPACE)
    best = max(fits, key=lambda mark: fits[mark].score)
    settled = fits[best].headed and fits[best].even_rows >= 0.9 * sum(best in line for line in lines)
    spaces_fit = spaced.even_rows > fits[best].even_rows and (
        spaced.value_share or spaced.even_rows == len(lines)
    )
    if spaces_fit and not settled and not _separates_words(lines, best):
        return _WHITESPACE
    return best if fits[best].even_rows else None


class _Fit(NamedTuple):
    even_rows: int
    """How many lines the separator splits into equally many cells."""
    value_share: float = 0.0
    headed: bool = False
    """Whether one of those lines is all names, and has one with values right below it."""

    @property
    def score(self) -> float:
        return self.even_rows * (1 + self.value_share + self.headed)


def _fit(lines: list[str], separator: str) -> _Fit:
    rows = []
    for line in lines:
        with contextlib.suppress(csv.Error):
            rows.append([tidy_text(cell).strip() for cell in next(_records([line], separator), [])])
    sizes = Counter(len(row) for row in rows if len(row) > 1)
    if not sizes or _is_one_column(lines, separator):
        return _Fit(0)
    size = max(sizes, key=lambda size: (sizes[size], size))
    fewest = size if separator == _WHITESPACE else max(size - 1, 2)
    even = {
        at: row[:_SAMPLE_CELLS] for at, row in enumerate(rows) if len(row) >= fewest and not any(row[size:])
    }
    values = {at: sum(map(is_value, row)) for at, row in even.items()}
    share = sum(values.values()) / max(sum(bool(cell) for row in even.values() for cell in row), 1)
    headed = any(values.get(at - 1) == 0 for at in even if values[at])
    return _Fit(len(even), share, headed)


def _is_one_column(lines: list[str], separator: str) -> bool:
    """Whether, under a heading, the separator occurs only inside values such as ``1,5`` or ``3 Jan 2000``."""
    values = [is_value(tidy_text(line).strip()) for line in lines]
    if values[0] or sum(values) < len(lines) / 2:
        return False
    first = values.index(True)
    if separator == _WHITESPACE:
        return len(lines[first - 1].split()) != len(lines[first].split())
    return separator not in lines[first - 1]


def _separates_words(lines: list[str], separator: str) -> bool:
    """Whether most lines have ``separator`` somewhere other than inside a number."""
    outside = sum(any(separator in word and not is_value(word) for word in line.split()) for line in lines)
    return outside > len(lines) / 2
