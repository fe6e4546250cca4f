"""Publishers' files as downloaded, against pandas told exactly how each is laid out."""

import numpy as np
import pandas as pd
import pytest

from riskdeck import read_table

STOXX = ["Date", "SX5P", "SX5E", "SXXP", "SXXE", "SXXF", "SXXA", "DK5F", "DKXF"]
LAYOUTS = {
    "market/stoxx_indices.txt": {"sep": ";", "skiprows": 4, "names": STOXX, "usecols": range(9)},
    "market/vstoxx.txt": {"skiprows": 2},
    "market/euribor.csv": {},
    "counts/norway_by_industry.csv": {},
    "network/italian_smes.csv": {"sep": ";"},
    "network/wiod_2014.csv": {},
    "mortality/AUS.Deaths_1x1.txt": {"sep": r"\s+", "skiprows": 2, "na_values": "."},
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_cell_agrees(reference, name):
    path = reference(f"data/{name}")
    expected = pd.read_csv(path, skipinitialspace=True, **LAYOUTS[name])
    expected = expected.rename(columns={"Unnamed: 0": "column1"})
    table = read_table(path)
    assert table.columns == list(expected)
    assert table.numeric_columns() == list(expected.select_dtypes("number"))
    for column, values in expected.items():
        if values.dtype.kind in "if":
            np.testing.assert_array_equal(table.numbers(column, allow_missing=True), values)
        else:
            assert table.text(column).tolist() == values.tolist()
    if "Date" in expected:
        assert list(table.dates("date")) == list(pd.to_datetime(expected["Date"], format="%d.%m.%Y"))
