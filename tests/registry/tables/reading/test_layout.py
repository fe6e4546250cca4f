import numpy as np
import pytest

from riskdeck import InputError, ReadOptions, read_table
from riskdeck.tables.reading import delimited

HEADER = "quarter,trade,finance\n"
BODY = "2006Q1,58,3\n2006Q2,30,4\n2006Q3,42,2\n2006Q4,31,0\n"
FIRMS = "id,size,debt\nF1,10,0.5\nF2,20,0.25\nF3,30,0.75\n"


def assert_is_the_clean_table(table):
    assert table.columns == ["quarter", "trade", "finance"]
    assert table.text("quarter").tolist() == ["2006Q1", "2006Q2", "2006Q3", "2006Q4"]
    assert table.numbers("trade").tolist() == [58, 30, 42, 31]
    assert table.numbers("finance").tolist() == [3, 4, 2, 0]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + BODY,
        (HEADER + BODY).replace(",", " , "),
        (HEADER + BODY).replace(",", "|"),
        (HEADER + BODY).replace(",", "   "),
        (HEADER + BODY).replace("\n", ",\n"),
        HEADER + BODY.replace("\n", ",\n", 2),
        HEADER.replace("\n", ",\n") + BODY,
        "\n\n" + HEADER + "  \n" + BODY.replace("\n", "\n,,\n") + "\n\n",
        "".join(f",{line}\n" for line in (HEADER + BODY).split()),
        "# " + HEADER + BODY,
        ("# " + HEADER + BODY).replace(",", " "),
        '"quarter", "trade", "finance"\n' + BODY,
        "\xa0quarter ,trade\u200b, finance\xa0\n" + BODY,
    ],
)
def test_harmless_untidiness_changes_nothing_and_needs_no_note(read, text):
    table = read(text)
    assert_is_the_clean_table(table)
    assert table.notes == []


@pytest.mark.parametrize(
    "title",
    [
        "Bankruptcies\n",
        "Bankruptcies,,\n,,\n",
        "Bankruptcies, by quarter\n",
        '"07165: Bankruptcies, by industry, quarter"\n\n',
        "Bankruptcies, by industry, quarterly\n\n",
        "# Exported: 2021-02-13\n# Source: the bank\n",
        "Exported:,2021-02-13\nUnit:,number\nRows:,4\n",
        "sep=,\n",
        "```csv\n",
        "2024\n",
    ],
)
def test_titles_are_skipped_and_noted(read, title):
    table = read(title + HEADER + BODY)
    assert_is_the_clean_table(table)
    assert "above the table" in table.notes[0]


@pytest.mark.parametrize(
    "footer",
    [
        "Source: Statistics Norway\n",
        "Source: table 07165, 2025\n",
        "* provisional,,\n",
        "1) Break in the series in 2009\n",
        "Figures for 2006 are provisional\n",
        "\nLatest update:\n20250812 08:00\n\nContact:\n+47 62 88 50 00\n",
        "\nSpecial value\n:,not available\n",
        "Total,161,9\n",
        "Total,161,9\n\nNote: all firms\n",
        "```\n",
    ],
)
def test_footnotes_and_totals_are_skipped_and_noted(read, footer):
    table = read(HEADER + BODY + footer)
    assert_is_the_clean_table(table)
    assert "below the table" in table.notes[0]


@pytest.mark.parametrize("gap", ["", "\n"])
@pytest.mark.parametrize(
    "damaged",
    [
        "2007Q1",
        "2007Q1,5",
        "2007Q1;5;6",
        "2007Q1 5 6",
        "2007Q1,,",
        "2007Q1,five,six",
        "2007Q5,5,6",
        "next,5,6",
        "20",
    ],
)
def test_a_damaged_last_row_is_not_a_footnote(read, gap, damaged):
    with pytest.raises(InputError, match=f"row {6 + len(gap)}"):
        table = read(HEADER + BODY + gap + damaged + "\n")
        table.periods("quarter"), table.numbers("trade")


@pytest.mark.parametrize("damaged", ["2005Q4", "2005Q4;5;6", "2005Q4,,", "2005Q4,x,y", "unknown,5,6", ",5,6"])
def test_a_damaged_first_row_is_not_a_header(read, damaged):
    with pytest.raises(InputError, match="row 2"):
        table = read(HEADER + damaged + "\n" + BODY)
        table.periods("quarter"), table.numbers("trade")


@pytest.mark.parametrize(
    "damaged", ["F4", "F4,,", "Acme Holding Ltd,,", "F4,x,x", "F4,#REF!,#DIV/0!", "F4,big,0.5"]
)
def test_a_damaged_row_of_a_firm_is_kept_at_either_end(read, damaged):
    for text, line in [(FIRMS + damaged, 5), (FIRMS.replace("\n", f"\n{damaged}\n", 1), 2)]:
        with pytest.raises(InputError, match=f"row {line}"):
            read(text).numbers("size")


@pytest.mark.parametrize(("row", "rows"), [("Total,40,0.5", 4), ("Total,60,1.5", 3), ("Total,60,", 3)])
def test_a_total_among_names_is_skipped_only_if_it_adds_up(read, row, rows):
    assert len(read(FIRMS + row)) == rows


@pytest.mark.parametrize("name", ["#12", "*ST Kangmei", "Bank: North"])
@pytest.mark.parametrize("cell", ["5", "B"])
def test_a_last_row_whose_name_starts_like_a_note_stays(read, name, cell):
    assert read(f"id,x\nA,{cell}\nC,{cell}\n{name},{cell}\n").text("id")[-1] == name


@pytest.mark.parametrize("first", ["A1,B2", "AB,CD"])
def test_ids_that_mix_letters_and_numbers_are_not_a_header(read, first):
    assert len(read(f"source,target\n{first}\n12,13\n14,XY\n15,12\n")) == 4


def test_a_row_of_units_under_the_header_of_a_table_of_firms(read):
    assert read(FIRMS.replace("\n", "\n,€,-\n", 1)).numbers("size").tolist() == [10, 20, 30]


@pytest.mark.parametrize(
    "header",
    [
        ",Sectors,\n" + HEADER,
        ",Sectors,Sectors\n" + HEADER,
        HEADER + ",(number),(number)\n",
        HEADER + ",-,€\n",
        HEADER + ",firms,firms\n",
        "quarter,Services,Services\n,trade,finance\n",
        "Price,trade,finance\nTicker,X,X\nquarter,,\n",
    ],
)
def test_a_header_of_several_rows(read, header):
    table = read(header + BODY)
    assert_is_the_clean_table(table)
    assert table.notes


def test_a_series_described_under_its_name(read):
    table = read(
        "Title,Insolvencies\nCDID,AIHT\nUnit,\nRelease date,12-08-2025\nNotes,\n2006 Q1,5\n2006 Q2,6\n"
    )
    assert table.columns == ["Title", "Insolvencies"]
    assert table.numbers("AIHT").tolist() == [5, 6]


def test_the_other_rows_of_a_header_name_columns_too(read):
    table = read(",Wholesale and retail,Banks\n" + HEADER + BODY)
    assert table.find("banks") == "finance"


@pytest.mark.parametrize(
    "header",
    [
        "sector,01-99,01,02",
        "sector,2020_01,2020_02,2020_03",
        "sector,2006,2007,2008",
        "sector,2006Q1,2006Q2,2006Q3",
    ],
)
@pytest.mark.parametrize("title", ["", "Bankruptcies\n"])
def test_headings_that_look_like_values_stay_names(read, title, header):
    table = read(f"{title}{header}\ntrade,5,6,7\nfinance,1,2,3\n")
    assert table.columns == header.split(",")
    assert len(table) == 2


def test_a_table_of_text_alone(read):
    table = read("Who pays whom\nsource,target\nAcme srl,Beta spa\nBeta spa,Gamma & Sons\nSource: the bank\n")
    assert table.text("target").tolist() == ["Beta spa", "Gamma & Sons"]


@pytest.mark.parametrize("text", [BODY, "1,2\n1,3\n2,3\n", "A,B,1.5\nB,C,2\nC,A,4\n", "4\n5\n6\n"])
def test_a_file_without_a_header_does_not_lose_its_first_row(read, text):
    with pytest.raises(InputError, match=r"row 1.*data\.read\.header_row=0"):
        read(text)
    assert read(text, header_row=0).text("column1")[0] == text.split()[0].split(",")[0]


def test_settings_choose_the_rows(read):
    text = "a,b,c\n1,2,3\n" + HEADER + BODY + "2007,161,9\n"
    assert_is_the_clean_table(read(text, header_row=3, last_row=7))
    with pytest.raises(InputError, match="no table in the rows chosen"):
        read(text, header_row=30)


@pytest.mark.parametrize("row", ["2006Q2,1,030,4", "2006Q2,4", "remark"])
def test_a_ragged_row_is_refused(read, row):
    with pytest.raises(InputError, match=r"row 3.*where the header has 3"):
        read(HEADER + BODY.replace("2006Q2,30,4", row))


def test_unquoted_decimal_commas_in_a_comma_separated_file_are_refused(read):
    with pytest.raises(InputError, match="has 3 cells where the header has 2"):
        read("quarter,rate\n2006Q1,1,5\n2006Q2,2,5\n2006Q3,2,75\n")


def test_a_row_may_leave_out_its_remark(read):
    table = read("year,count,remark\n2006,5\n2007,6,revised\n2008,7\n2009,8\n")
    assert table.text("remark", allow_missing=True).tolist() == ["", "revised", "", ""]
    with pytest.raises(InputError, match="row 3"):
        read("year,count,remark\n2006,5\n2007,revised\n2008,7\n2009,8\n")


def test_a_row_may_not_leave_out_a_column_that_holds_numbers_further_down(read):
    with pytest.raises(InputError, match="row 303"):
        read("id,a,b\n" + "F,1,\n" * 300 + "G,2,3\nH,4\n")


def test_row_names_from_r(read):
    table = read('"name" "size"\n"1" "Acme srl" 10\n"2" "Beta" 20\n"3" "Gamma" 30\n')
    assert table.text("name").tolist() == ["Acme srl", "Beta", "Gamma"]
    assert table.numeric_columns() == ["size"]


@pytest.mark.parametrize("space", [" ", "\xa0", "\u202f"])
def test_spaced_thousands_do_not_make_a_decimal_comma_the_separator(read, space):
    assert read("id;x\n" + f"F;1{space}000,5\n" * 3).numbers("x").tolist() == [1000.5] * 3
    assert read("x\n" + f"1{space}000,5\n" * 3).numbers("x").tolist() == [1000.5] * 3


def test_one_column(read):
    assert len(read("name\nAcme srl\nBeta spa\nGamma spa\n").text("name")) == 3
    assert read("rate\n1,5\n2,25\n3,5\n").numbers("rate").tolist() == [1.5, 2.25, 3.5]
    assert len(read("default date\n3 Jan 2000\n4 Jan 2000\n5 Feb 2000\n").dates("default date")) == 3
    np.testing.assert_equal(read("n\n1\n\n3\n\n").numbers("n", allow_missing=True), [1, np.nan, 3])


@pytest.mark.parametrize("block_bytes", [1, 20, 1 << 22])
def test_messages_give_the_line_of_the_file(read, monkeypatch, block_bytes):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", block_bytes)
    table = read('Firms\n\nname,size\n"Acme\nLtd",1\n\n"Beta, ""B""",2\nGamma,x\nDelta,4\n')
    assert table.text("name").tolist() == ["Acme\nLtd", 'Beta, "B"', "Gamma", "Delta"]
    with pytest.raises(InputError, match=r"input\.csv, column 'size', row 8: 'x' is not a number"):
        table.select(np.array([False, True, True, True])).numbers("size")


@pytest.mark.parametrize("last", ['"Gamma",3', "Gamma,3"])
def test_an_open_quote_does_not_swallow_rows(read, last):
    with pytest.raises(InputError, match=r"row 3.*not closed"):
        read(f'name,size\nAcme,1\n"Beta,2\n{last}\n')


def test_names_match_loosely_but_never_by_guess(read):
    table = read("Implied Vol,1_11,X,x,size,size\n0.2,1,2,3,4,5\n0.3,1,2,3,4,5\n")
    assert table.find("implied_vol") == "Implied Vol"
    assert table.find("11_1") is None
    assert (table.numbers("X")[0], table.numbers("x")[0]) == (2, 3)
    with pytest.raises(InputError, match="'size_column5' or 'size_column6'"):
        table.numbers("size")
    assert table.numbers("size_column6")[0] == 5
    assert "2 columns are headed 'size'" in table.notes[0]
    with pytest.raises(InputError, match=r"Did you mean 'Implied Vol'.*data\.target="):
        table.column("Implied Vola", "data.target")


@pytest.mark.parametrize(
    ("text", "problem"), [("", "empty"), ("\n,,\n", "empty"), (HEADER, "no rows of data")]
)
def test_a_file_with_no_data(read, text, problem):
    with pytest.raises(InputError, match=problem):
        read(text)


def test_messages_carry_the_prefix_of_the_settings(tmp_path):
    (tmp_path / "links.csv").write_text("1,2\n1,3\n")
    with pytest.raises(InputError, match=r"network\.read\.header_row"):
        read_table(tmp_path / "links.csv", prefix="network.read")


@pytest.mark.parametrize(
    "setting",
    [{"encoding": "klingon"}, {"separator": "ab"}, {"decimal": ","}, {"header_row": -1}, {"last_row": 0}],
)
def test_bad_settings_are_refused(setting):
    with pytest.raises(InputError, match=rf"data\.read\.{next(iter(setting))} must be"):
        ReadOptions(**setting)
