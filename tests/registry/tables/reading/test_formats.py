import bz2
import datetime
import gzip
import io
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from riskdeck import InputError, read_table

TEXT = "name;size\nSociété Müller;1\nBeta;2\n"
COUNTS = [["quarter", "count"], ["2006Q1", 5], ["2006Q2", 6], ["2006Q3", 7]]


def zipped(*contents):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return stream.getvalue()


def workbook(styles=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, style in styles:
            sheet[cell].number_format = style
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, end):
    assert read(TEXT.replace("\n", end).encode(encoding)).text("name").tolist() == ["Société Müller", "Beta"]


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Bærum Sjø på"), ("cp1250", "Spółka Białystok")])
def test_the_language_can_settle_a_code_page(read, encoding, name):
    assert read(f"name,size\n{name},1\nB,2".encode(encoding)).text("name")[0] == name


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[
            ("cp1252", "Tromsø"),
            ("cp1250", "Přerov"),
            ("cp1254", "Yapı"),
            ("cp1251", "Сбербанк"),
            ("gbk", "中国银行"),
        ],
        *[("cp932", "三菱商事"), ("cp850", "Müller"), ("mac_roman", "Société")],
    ],
)
def test_an_open_code_page_stops_only_a_value_that_is_used(read, encoding, name):
    content = f"name,size\nBeta,1\n{name},2\n".encode(encoding)
    table = read(content)
    assert table.numbers("size").tolist() == [1, 2]
    with pytest.raises(InputError, match=r"row 3.*data\.read\.encoding"):
        table.text("name")
    assert read(content, encoding=encoding).text("name")[1] == name


def test_a_stray_byte_spoils_only_its_cell(read):
    table = read("name,town\nSociété,A\nB,".encode() + b"Orl\xe9ans\n")
    assert table.text("name")[0] == "Société"
    with pytest.raises(InputError, match=r"row 3.*data\.read\.encoding"):
        table.text("town")


def test_a_wrong_encoding_names_the_line(read):
    with pytest.raises(InputError, match="row 2: this is not utf-8"):
        read(TEXT.encode("cp1252"), encoding="utf-8")


def test_accents_match_however_they_are_stored(read):
    assert read("anne\u0301e,name\n2006,Cafe\u0301\n").text("name")[0] == "Café"
    assert read("anne\u0301e,name\n2006,B\n").find("ANNÉE") == "année"


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files(read, monkeypatch, compress):
    assert read(compress(TEXT.encode())).numbers("size").tolist() == [1, 2]
    with pytest.raises(InputError, match="cannot be unpacked"):
        read(compress(TEXT.encode())[:-12])
    monkeypatch.setenv("RISKDECK_MAX_FILE_BYTES", "5000")
    with pytest.raises(InputError, match=r"unpacked.*RISKDECK_MAX_FILE_BYTES"):
        read(compress(b"a,b\n" + b"1,2\n" * 10_000))


@pytest.mark.parametrize("variable", ["RISKDECK_MAX_ROWS", "RISKDECK_MAX_FILE_BYTES"])
def test_limits_hold_for_every_format(read, monkeypatch, variable):
    contents = [b"a,b\n1,2\n3,4\n5,6\n", workbook(data=COUNTS), pd.DataFrame({"a": [1, 2, 3]}).to_parquet()]
    monkeypatch.setenv(variable, "2")
    for content in contents:
        with pytest.raises(InputError, match=variable):
            read(content)
    monkeypatch.setenv(variable, "1e6")
    assert [len(read(content)) for content in contents] == [3, 3, 3]


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "password-protected Excel"),
        (b"<!DOCTYPE html><p>Sign in", "web page"),
        (b'{"a": [1]}', "JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01\0\0\0\x01\0\x08\x06", "not a text file"),
        (b"PAR1\x15 cut short", "Parquet file is damaged"),
        (zipped("a", "b"), "several files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_named_for_what_they_are(read, content, problem):
    with pytest.raises(InputError, match=problem):
        read(content)


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv", "~$absent.xlsx"):
        with pytest.raises(InputError, match="cannot be read"):
            read_table(path)


def test_a_worksheet_with_titles_dates_percentages_and_padded_ids(read):
    rows = [
        [None, "Report"],
        [],
        [None, "id", "date", "rate", "size"],
        [None, 123, datetime.datetime(2024, 2, 1), 0.035, 1.234],
        [None, "00124", datetime.date(2024, 3, 1), "4,5%", "2,5"],
        [None, 125, datetime.datetime(2024, 4, 1, 9, 30), 0.07, "#N/A"],
        [None, "Source: the bank"],
    ]
    table = read(workbook([("B4", "00000"), ("D4", "0.0%"), ("D6", "0%")], data=rows))
    assert table.columns == ["id", "date", "rate", "size"]
    assert table.text("id").tolist() == ["00123", "00124", "125"]
    assert list(map(str, table.periods("date"))) == ["2024-02", "2024-03", "2024-04"]
    assert table.numbers("rate").tolist() == [0.035, 0.045, 0.07]
    assert table.is_percent("rate")
    np.testing.assert_equal(table.numbers("size", allow_missing=True), [1.234, 2.5, np.nan])
    with pytest.raises(InputError, match="row 6"):
        table.numbers("size")


def test_the_sheet_is_chosen_only_where_one_holds_a_table(read):
    assert len(read(workbook(about=[["Made by"], ["the bank"]], data=COUNTS, blank=[]))) == 3
    content = workbook(first=COUNTS, second=[*COUNTS, ["2006Q4", 8]])
    with pytest.raises(InputError, match=r"'first', 'second'.*data\.read\.sheet"):
        read(content)
    assert len(read(content, sheet="Second")) == len(read(content, sheet=2)) == 4
    with pytest.raises(InputError, match="Did you mean 'second'"):
        read(content, sheet="secnd")


@pytest.mark.parametrize("through_parquet", [False, True])
def test_typed_columns(read, through_parquet):
    frame = pd.DataFrame(
        {
            "id": pd.array([2**60 + 1, None, 3], dtype="Int64"),
            "size": [1.234, np.nan, 3.0],
            "flag": [True, False, True],
            "grade": pd.Categorical(["A", None, "B"]),
            "typed": ["1.234", "NA", " 2 "],
            "when": pd.date_range("2024-01-31 23:00", periods=3, freq="ME", tz="America/New_York"),
        },
        index=pd.period_range("2006Q1", periods=3, freq="Q-MAR", name="quarter"),
    )
    table = read(frame.to_parquet()) if through_parquet else read_table(frame)
    assert table.periods(table.time_column("quarter")).equals(frame.index)
    assert table.numeric_columns() == ["id", "size", "flag", "typed"]
    assert table.text("id", allow_missing=True).tolist() == [str(2**60 + 1), "", "3"]
    assert table.text("size", allow_missing=True).tolist() == ["1.234", "", "3"]
    assert table.text("grade", allow_missing=True).tolist() == ["A", "", "B"]
    assert table.numbers("flag").tolist() == [1, 0, 1]
    np.testing.assert_equal(table.numbers("typed", allow_missing=True), [1.234, np.nan, 2])
    assert table.dates("when")[0] == pd.Timestamp("2024-01-31")


def test_frames_with_odd_indexes_and_headings():
    frame = pd.DataFrame(
        [[1.5, np.inf], [2.5, 1]], columns=[2006, ("a", "b")], index=pd.date_range("2024", periods=2)
    )
    table = read_table(frame)
    assert table.columns == ["index", "2006", "a b"]
    assert table.time_column() == "index"
    with pytest.raises(InputError, match="the data frame, column 'a b', row 0: 'inf' is not a number"):
        table.numbers("a b")
    panel = pd.DataFrame({"id": ["A", "B"], "year": [2006, 2007], "x": [1, "2"]}).set_index(["id", "year"])
    assert read_table(panel).columns == ["id", "year", "x"]
    assert read_table(panel).numbers("x").tolist() == [1, 2]


def test_importing_the_reader_loads_no_library_beyond_pandas():
    heavy = {"openpyxl", "charset_normalizer", "pyarrow.parquet"}
    code = f"import sys, riskdeck.reading; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
