"""Arrow's reader and the scans of raw bytes give what the general ways do, or decline."""

import csv
import io

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from riskdeck import InputError, ReadOptions
from riskdeck.tables.reading import decoding, delimited, grid
from riskdeck.tables.reading.origin import Origin

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)

ORDINARY = ["007", "1.5", "-2,25", "1,234", "1e400", "inf", "nan", "NA", "", "x", " y ", "e\u0301", "\xa01"]
QUOTED = ['"a"', '""', '" 1 "', '"a,b;c|d\te"', '"say ""no"""', '""""']
ODD = [
    '"',
    '5"',
    ' "a"',
    '"a" ',
    '"a"b',
    '"a\nb"',
    '"a,\n\n"',
    "\x00",
    '"\x001"',
    "\ufeff",
    '\ufeff"a,"',
    "\\",
]


@st.composite
def files(draw):
    """The separator and the lines of a table, some of them blank or ragged."""
    separator, width = draw(st.sampled_from(",;\t|")), draw(st.integers(1, 4))
    spellings = draw(st.sampled_from([ORDINARY, ORDINARY + QUOTED, ORDINARY + QUOTED + ODD]))
    cells = st.sampled_from([cell for cell in spellings if separator not in cell or '"' in cell])
    sizes = draw(st.lists(st.sampled_from([width] * 30 + [0, width - 1, width + 1]), min_size=1, max_size=8))
    rows = [list("abcd"[:width]), *([draw(cells) for _ in range(size)] for size in sizes)]
    return separator, "\n".join(map(separator.join, rows)) + draw(st.sampled_from(["", "\n"]))


def attempt(work, *arguments):
    try:
        return work(*arguments)
    except InputError as error:
        return str(error)


def everything(read, text, separator):
    table = read(text, separator=separator)
    found = [table.columns, [str(table.error("", None, row)) for row in range(len(table))]]
    for name in table.columns:
        found.append(table.text(name, allow_missing=True).tolist())
        found.append(attempt(lambda name: repr(table.numbers(name, allow_missing=True).tolist()), name))
    return found, table.notes


@seeded
@given(file=files(), end=st.sampled_from(["\n", "\r\n"]), block_bytes=st.sampled_from([0, 1 << 22]))
def test_values_errors_rows_and_notes_are_the_same_without_arrows_reader(read, file, end, block_bytes):
    separator, text = file
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_BLOCK_BYTES", block_bytes)
        fast = attempt(everything, read, text.replace("\n", end), separator)
        patch.setattr(delimited, "_split_even", lambda *_: None)
        assert fast == attempt(everything, read, text, separator)


@seeded
@given(file=files())
def test_what_arrows_reader_accepts_it_splits_as_the_csv_module_does(file):
    separator, text = file
    if columns := delimited._split_even(text.encode(), separator):
        block = grid.EvenBlock(columns, range(len(columns[0])))
        rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        expected = [[grid.tidy_text(cell).strip(" \t\x00") for cell in row] for row in rows]
        assert [block.row(at) for at in range(len(block.lines))] == expected
        filled = [[at + 1 for at, cell in enumerate(row) if cell] for row in expected]
        assert block.extents().tolist() == [max(row, default=0) for row in filled]


@pytest.mark.parametrize("text", [b"a,b\n1,2\n", b'a,"b"\r\n"x, ""y""",2', b"\xc3\xa9, b\n,\n"])
def test_arrows_reader_takes_ordinary_files(text):
    assert [len(cells) for cells in delimited._split_even(text, ",")] == [2, 2]


@pytest.mark.parametrize("block_bytes", range(0, 40, 3))
def test_a_quoted_cell_that_looks_like_rows_stays_whole_wherever_blocks_end(read, monkeypatch, block_bytes):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", block_bytes)
    table = read('id,note\n1,a\n2,"b\n7,x\n8,y\n9,z"\n3,c\n4,d\n', separator=",")
    assert table.numbers("id").tolist() == [1, 2, 3, 4]
    assert table.text("note")[1] == "b\n7,x\n8,y\n9,z"
    assert "row 8" in str(table.error("", None, 3))


@pytest.mark.parametrize("at", range(8))
def test_a_lone_carriage_return_ends_a_line_wherever_the_scan_breaks(monkeypatch, at):
    monkeypatch.setattr(decoding, "_SCAN_BYTES", 3)
    text = decoding.to_utf8(b"x" * at + b"\ry\r\n", Origin("file", ReadOptions(), "data.read"))
    assert text == b"x" * at + b"\ny\n"


@seeded
@given(st.lists(st.text("1,. é", max_size=3)), st.integers(0, 2), st.integers(0, 9), st.randoms())
def test_scans_of_bytes_respect_slices_and_nulls(texts, start, length, random):
    nulls = np.array([random.random() < 0.3 for _ in texts], dtype=bool)
    whole = pa.array(texts, pa.string())
    masked = [pa.array(~nulls).buffers()[1], *whole.buffers()[1:]]
    cells = pa.Array.from_buffers(pa.string(), len(texts), masked)[start : start + length]
    expected = cells.to_pylist()
    assert grid.has_character(cells, ".") == any("." in cell for cell in expected if cell)
    assert grid.swap_character(cells, ",", ".").to_pylist() == [c and c.replace(",", ".") for c in expected]
    assert grid.tidy(cells).to_pylist() == [cell and cell.strip() for cell in expected]


@pytest.mark.parametrize("mark", [".", ","])
def test_a_file_read_by_several_threads_keeps_every_row_in_its_place(read, monkeypatch, mark):
    monkeypatch.setenv("RISKDECK_CORES", "3")
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 1 << 16)
    size = 2 * grid.ROWS_A_THREAD + 5
    cells = [f"{row}{mark}25" for row in range(size)]
    cells[-3] = ""
    table = read("a;b\n" + "".join(f"{cell};{cell or 1}\n" for cell in cells[:-1]) + f"{cells[-1]};inf\n")
    expected = np.where(np.arange(size) == size - 3, np.nan, np.arange(size) + 0.25)
    np.testing.assert_array_equal(table.numbers("a", allow_missing=True), expected)
    with pytest.raises(InputError, match=f"row {size + 1}: 'inf' is not a number"):
        table.numbers("b")
