import csv
import io

import pandas as pd

from riskdeck.output import to_csv, to_text
from riskdeck.redaction import redact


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
