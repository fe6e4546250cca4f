import numpy as np
import pytest

from riskdeck import InputError


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", "-2", "+3e2", ".5", "7."], [1.5, -2, 300, 0.5, 7]),
        (["1,5", "-2", "1,5E+03"], [1.5, -2, 1500]),
        (["1,234.5", "1,234", "12,34,567"], [1234.5, 1234, 1234567]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["1 234,5", "1\xa0234", "1\u202f234\u202f567"], [1234.5, 1234, 1234567]),
        (["1'234.5", "1’234"], [1234.5, 1234]),
        (["0.123", "1.234"], [0.123, 1.234]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["845", "1.178", "920", "710"], [845, 1178, 920, 710]),
        (["845", "1,178", "920", "710"], [845, 1178, 920, 710]),
        (["−1.5", "(2.5)", "１２.５"], [-1.5, -2.5, 12.5]),
        (["€1,234.50", "-€3", "4 €", "5"], [1234.5, -3, 4, 5]),
        (["1.234,50-", "7-", "3"], [-1234.5, -7, 3]),
        (["TRUE", "false"], [1, 0]),
    ],
)
def test_spellings(column, cells, expected):
    table = column(cells)
    assert table.numbers("x").tolist() == expected
    assert table.numeric_columns() == ["x"]
    assert not table.is_percent("x")


def test_percentages_are_exactly_the_fractions(column):
    table = column(["3,338%", "-0,07 %", "0", "1e1%"])
    assert table.numbers("x").tolist() == [0.03338, -0.0007, 0, 0.1]
    assert table.is_percent("x")


@pytest.mark.parametrize("cells", [["3%", "4%", "5"], ["€3", "€4", "$5"]])
def test_mixed_units_are_refused(column, cells):
    with pytest.raises(InputError, match=r"row 4.*not in the unit"):
        column(cells).numbers("x")


@pytest.mark.parametrize(
    "cell",
    [
        "inf",
        "1e999",
        "#DIV/0!",
        "about 3",
        "1,5",
        "12 34",
        "1.2.3",
        "0x10",
        "1_000",
        "110+",
        "90-",
        "3²",
        "€3%",
        "(-3)",
    ],
)
def test_what_is_not_a_number_is_named(column, cell):
    table = column(["1.5", "2.5", cell])
    with pytest.raises(InputError, match=r"column 'x', row 4: .* is not a number"):
        table.numbers("x", allow_missing=True)
    assert table.numeric_columns() == []
    assert "row 4" in table.notes[0]
    assert table.select(np.array([True, True, False])).numbers("x").tolist() == [1.5, 2.5]


@pytest.mark.parametrize("mark", ["", "NA", ".", "..", ":", "#N/A", "n/a", "NaN", "-", "NULL"])
def test_marks_for_missing(column, mark):
    table = column(["1", mark, "3"])
    np.testing.assert_equal(table.numbers("x", allow_missing=True), [1, np.nan, 3])
    assert table.missing("x").tolist() == [False, True, False]
    with pytest.raises(InputError, match=r"row 3.*is missing"):
        table.numbers("x")


def test_the_marks_for_missing_can_be_replaced(column):
    assert column(["1", "-999"], missing=[-999]).missing("x").tolist() == [False, True]
    with pytest.raises(InputError, match=r"'NA' is missing.*data\.read\.missing=\[\]"):
        column(["ZA", "NA"]).text("x")
    assert column(["ZA", "NA"], missing=[]).text("x").tolist() == ["ZA", "NA"]


@pytest.mark.parametrize(
    ("separator", "cell"), [(";", "1.234"), ("\t", "1.234"), ("\t", "1,234"), ("|", "1,234")]
)
def test_an_open_decimal_mark_stops_with_the_setting(column, separator, cell):
    with pytest.raises(
        InputError, match=rf"row 3: '{cell}'.*data\.read\.decimal=point or data\.read\.decimal=comma"
    ):
        column(["7", cell], separator).numbers("x")
    readings = [column(["7", cell], separator, decimal=mark).numbers("x")[1] for mark in ("point", "comma")]
    assert readings == ([1.234, 1234] if "." in cell else [1234, 1.234])


@pytest.mark.parametrize(
    ("separator", "cell", "expected"),
    [
        (",", "1.234", 1.234),
        (" ", "1.234", 1.234),
        ("|", "1.234", 1.234),
        (",", "1,234", 1234),
        (";", "1,234", 1.234),
    ],
)
def test_a_mark_that_rests_on_the_separator_alone_gets_a_note(column, separator, cell, expected):
    table = column([cell, cell], separator)
    assert table.numbers("x")[0] == expected
    assert "data.read.decimal" in table.notes[0]


def test_a_point_that_the_file_proves_gets_no_note(read):
    table = read("x,y\n1.234,0.5\n2.345,1\n")
    assert (table.numbers("x")[0], table.notes) == (1.234, [])


def test_what_looks_like_thousands_between_commas_is_not_read_as_fractions(column):
    with pytest.raises(InputError, match=r"row 3: '1\.178'.*data\.read\.decimal"):
        column(["845", "1.178", "920", "710"], ",").numbers("x")


@pytest.mark.parametrize(("other", "expected"), [("0,5", 1234), ("0.5", 1.234)])
def test_another_column_is_evidence(read, other, expected):
    assert read(f"x;y\n1.234;{other}\n2.345;1\n").numbers("x")[0] == expected


def test_one_slip_does_not_turn_thousands_into_fractions(read):
    with pytest.raises(InputError, match=r"row 4: '3\.45' is not a number if the decimal mark is a comma"):
        read("x;y\n1.234;0,5\n2.345;0,25\n3.45;1,5\n").numbers("x")


def test_evidence_far_down_a_long_column_counts(column):
    assert column(["7"] * 6000 + ["1,5"] + ["7"] * 6000).numbers("x")[6000] == 1.5


def test_ids_stay_text(column):
    ids = ["00123", "1e5", "12345678901234567890", "1.10"]
    assert column(ids).text("x").tolist() == ids


def test_results_are_the_callers_to_change(column):
    table = column(["1", "2"])
    table.numbers("x")[0] = 9
    assert table.numbers("x")[0] == 1


def test_a_whole_number_with_decimals_is_the_same_level(column):
    codes, levels = column(["10", "10.0", "-3.00", "", "10.50", "A.0", "010.0"]).levels("x")
    assert codes.tolist() == [0, 0, 1, 2, 3, 4, 5]
    assert levels.tolist() == ["10", "-3", "", "10.50", "A.0", "010"]
