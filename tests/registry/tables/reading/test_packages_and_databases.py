"""The formats of statistical packages, other workbooks, JSON, and databases."""

import datetime
import gzip
import json
import os
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import sqlalchemy
import xlwt

from riskdeck import InputError, ReadOptions, read_table

FRAME = pd.DataFrame(
    {
        "id": ["007", "b", "c"],
        "day": [datetime.date(2020, 1, day) for day in (1, 2, 31)],
        "x": [1.5, np.nan, -2],
    }
)


def write_xls(frame, path):
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for row, cells in enumerate([list(frame), *frame.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            if cell == cell:
                sheet.write(
                    row, column, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd" if column == 1 else "General")
                )
    book.save(path)


ARFF = (
    "% by hand\n@relation r\n@attribute id string\n@attribute day date yyyy-MM-dd\n@attribute x real\n@data\n"
)
AS_TEXT = FRAME.astype({"day": str})
WRITERS = {
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
    "rds": lambda _, path: rdata.write_rds(path, AS_TEXT.astype({"id": "category", "day": "category"})),
    "rda": lambda _, path: rdata.write_rda(
        path, {"book": AS_TEXT.astype({"id": "category", "day": "category"}), "n": 1}
    ),
    "xls": write_xls,
    "ods": lambda frame, path: frame.to_excel(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "json": lambda _, path: AS_TEXT.to_json(path, orient="records"),
    "jsonl.gz": lambda _, path: AS_TEXT.to_json(path, orient="records", lines=True),
    "wrapped": lambda _, path: Path(path).write_text(
        json.dumps({"n": 3, "rows": json.loads(AS_TEXT.to_json(orient="records"))})
    ),
    "arff": lambda _, path: Path(path).write_text(
        ARFF + AS_TEXT.to_csv(index=False, header=False, na_rep="?")
    ),
}


def assert_whole(table):
    assert table.text("id").tolist() == ["007", "b", "c"]
    assert table.dates("day").day.tolist() == [1, 2, 31]
    np.testing.assert_array_equal(table.numbers("x", allow_missing=True), FRAME["x"])


@pytest.mark.parametrize("suffix", WRITERS)
def test_text_dates_and_gaps_come_through_within_the_limits(suffix, tmp_path, monkeypatch):
    WRITERS[suffix](FRAME, path := str(tmp_path / f"table.{suffix}"))
    assert_whole(read_table(path))
    monkeypatch.setenv("RISKDECK_MAX_ROWS", "2")
    with pytest.raises(InputError, match="over the limit"):
        read_table(path)


def test_value_labels_and_special_missing_values(tmp_path):
    frame = pd.DataFrame({"status": [1.0, 2, 1], "income": [10.0, 999, 30]})
    labels = {"status": {1: "good", 2: "bad"}, "income": {999: "refused"}}
    pyreadstat.write_sav(
        frame, tmp_path / "a.sav", variable_value_labels=labels, missing_ranges={"income": [999]}
    )
    pyreadstat.write_dta(
        frame.assign(income=[10.0, "a", 30.0]),
        tmp_path / "a.dta",
        variable_value_labels={"status": labels["status"]},
        missing_user_values={"income": ["a"]},
    )
    for table in map(read_table, tmp_path.glob("a.*")):
        assert table.text("status").tolist() == ["good", "bad", "good"]
        np.testing.assert_array_equal(table.numbers("income", allow_missing=True), [10, np.nan, 30])


def test_r_dates(tmp_path):
    converted = rdata.conversion.convert_python_to_r_data(pd.DataFrame({"day": [18262.0, 18263.0]}))
    column = converted.object.value[0]
    converter = rdata.conversion.ConverterFromPythonToR()
    column.attributes = converter.convert_to_r_attributes({"class": "Date"})
    column.info.attributes = column.info.object = True
    rdata.unparser.unparse_file(tmp_path / "days.rds", converted, file_type="rds")
    assert read_table(tmp_path / "days.rds").dates("day").strftime("%F").tolist() == [
        "2020-01-01",
        "2020-01-02",
    ]


def test_a_damaged_file_gets_a_message(tmp_path):
    for start in (b"<stata_dta>", b"$FL2", b"RDX3\nX\n\x00\x00\x00\x03", b"\xd0\xcf\x11\xe0", b'[{"a": '):
        (tmp_path / "bad").write_bytes(gzip.compress(start + b"\x01" * 50))
        with pytest.raises(InputError, match="bad"):
            read_table(tmp_path / "bad")


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.system)])
def database(request, tmp_path):
    if request.param == "sqlite":
        sqlite3.connect(tmp_path / "book.db").close()
        url = f"sqlite:///{tmp_path / 'book.db'}"
    elif (url := os.environ.get("RISKDECK_TEST_POSTGRES")) is None:
        pytest.skip("needs RISKDECK_TEST_POSTGRES")
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    FRAME.to_sql("loans", engine, index=False, if_exists="replace")
    pd.DataFrame({"year": range(1990, 2020), "n": np.arange(30) % 7}).to_sql(
        "counts", engine, index=False, if_exists="replace"
    )
    return url


def test_a_database_is_only_read(database):
    for query in ("DELETE FROM loans", "SELECT 1; DROP TABLE loans", "SELECT * INTO copy FROM loans"):
        with pytest.raises(InputError, match="only reads"):
            read_table(database, ReadOptions(query=query))
    assert_whole(read_table(database, ReadOptions(query="SELECT * FROM loans WHERE id NOT LIKE '%:x;';")))
    with pytest.raises(InputError, match="the database says"):
        read_table(database, ReadOptions(query="SELECT * FROM absent"))


def test_a_password_reaches_no_output_and_no_file(database, command, tmp_path):
    url = database + "?password=s3cr3t" if "sqlite" in database else database.replace("@", ":s3cr3t@")
    printed = command(
        "run -m model=naive data=counts plots=none",
        f"data.path={url}",
        "data.read.query=SELECT year, n FROM counts",
    )
    assert "s3cr3t" not in printed.out + printed.err
    assert not [file for file in tmp_path.rglob("*") if file.is_file() and b"s3cr3t" in file.read_bytes()]
    command("rerun " + json.loads(command("compare --format json").out)[0]["run_id"])
