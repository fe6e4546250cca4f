import csv
import io

import openpyxl
import pandas as pd
import pytest

from riskdeck import write_table
from riskdeck.storage.redaction import redact
from riskdeck.tables.writing import to_csv, to_text


def test_formulas_stay_text_in_csv_and_negative_numbers_stay_numbers():
    frame = pd.DataFrame({"=head": ["=cmd|' /C calc'!A0", "@sum", "-2+3", "-1.5e-3", 'a,"b'], "x": -1.0})
    rows = list(csv.reader(io.StringIO(to_csv(frame))))
    assert [row[0] for row in rows] == ["'=head", "'=cmd|' /C calc'!A0", "'@sum", "'-2+3", "-1.5e-3", 'a,"b']
    assert rows[1][1] == "-1.0"


def test_a_terminal_gets_no_control_characters():
    assert "\x1b" not in to_text(pd.DataFrame({"firm": ["\x1b[2Jgone"]}))


def test_credentials_are_masked():
    text = "at postgresql://ann:p@ss@db.example/x?password=hush&mode=1 and https://host/?access_token=abc"
    assert (
        redact(text)
        == "at postgresql://***@db.example/x?password=***&mode=1 and https://host/?access_token=***"
    )


FORECAST = pd.DataFrame({"id": ["=1+1", "#N/A", "007"], "=change": [-1.5, 0.1, 2.0]})


@pytest.mark.parametrize("name", ["out.json", "out.parquet", "new folder/out.XLSX"])
def test_the_suffix_decides_the_format(tmp_path, name):
    readers = {".json": lambda path: pd.read_json(path, dtype=False), ".parquet": pd.read_parquet}
    readers[".XLSX"] = lambda path: pd.read_excel(path, dtype={"id": str}, keep_default_na=False)
    write_table(FORECAST, path=tmp_path / name)
    written = readers[(tmp_path / name).suffix](tmp_path / name)
    assert written["=change"].tolist() == [-1.5, 0.1, 2.0]
    assert written["id"].tolist() == ["=1+1", "#N/A", "007"]


def test_a_workbook_holds_no_formula(tmp_path):
    write_table(FORECAST, path=tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [[cell.data_type for cell in row] for row in sheet] == [["s", "s"]] + [["s", "n"]] * 3
