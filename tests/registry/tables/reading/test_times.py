import numpy as np
import pandas as pd
import pytest

from riskdeck import InputError


def iso(days):
    return list(pd.DatetimeIndex(days).strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2024-03-31",
            "2024/3/31",
            "2024.03.31",
            "20240331",
            "31/03/2024",
            "3/31/2024",
            "31.03.2024",
            "31-03-2024",
        ),
        *(
            "31.03.24",
            "31 Mar 2024",
            "31-Mar-24",
            "March 31, 2024",
            "31MAR2024",
            "31. März 2024",
            "45382",
            "45382.5",
        ),
        *(
            "Sun, 31 Mar 2024",
            "2024-03-31 00:00:00",
            "2024-03-31T23:30:00-05:00",
            "3/31/2024 4:00 PM",
            "2024年3月31日",
        ),
    ],
)
def test_spellings_of_a_date(column, cell):
    assert iso(column([cell]).dates("x")) == ["2024-03-31"]


@pytest.mark.parametrize(
    ("expected", "cells"),
    [
        (
            "2006Q1",
            [
                "2006Q1",
                "2006-Q1",
                "2006 q1",
                "Q1 2006",
                "Q1-06",
                "2006K1",
                "2006T1",
                "1Q06",
                "1. Quartal 2006",
            ],
        ),
        (
            "2006-03",
            [
                "2006M03",
                "2006m3",
                "2006-03",
                "2006_03",
                "200603",
                "03/2006",
                "Mar-06",
                "March 2006",
                "2006 MAR",
            ],
        ),
        ("2006-01-30/2006-02-05", ["2006-W05", "2006U05", "2006-01-30/2006-02-05"]),
    ],
)
def test_spellings_of_a_period(column, expected, cells):
    for cell in cells:
        assert str(column([cell]).periods("x")[0]) == expected, cell


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2006-12-31", "2006-06-30", "2006-03-31"], ["2006Q4", "2006Q2", "2006Q1"]),
        (["2019-12-31", "2020-03-31"], ["2019Q4", "2020Q1"]),
        (["2017-09-29", "2017-12-29", "2018-03-29"], ["2017Q3", "2017Q4", "2018Q1"]),
        (["Mar-06", "Jun-06", "Sep-06", "Mar-07"], ["2006Q1", "2006Q2", "2006Q3", "2007Q1"]),
        (["2006H1", "2006-S2"], ["2006Q2", "2006Q4"]),
        (["2024-01-04", "2024-01-05", "2024-01-08"], ["2024-01-04", "2024-01-05", "2024-01-08"]),
        (["20063", "20064", "20071"], ["2006Q3", "2006Q4", "2007Q1"]),
        (
            ["2006-01-31", "2006-02-28", "2006-02-28", "2006-04-30"],
            ["2006-01", "2006-02", "2006-02", "2006-04"],
        ),
        (["2006-12-31", "2008-12-31"], ["2006", "2008"]),
        (["2010/11", "2011/12", "2012/13"], ["2010", "2011", "2012"]),
        (["Dec-49", "Jan-50", "Feb-50"], ["1949-12", "1950-01", "1950-02"]),
        (["Dec-99", "Jan-00"], ["1999-12", "2000-01"]),
        (["2024-01-05", "2024-01-11"], ["2024-01-01/2024-01-07", "2024-01-08/2024-01-14"]),
        (["2023-12-31", "2024-01-01"], ["2023-12-31", "2024-01-01"]),
    ],
)
def test_dates_get_the_frequency_that_their_spacing_shows(column, cells, expected):
    assert list(map(str, column(cells).periods("x"))) == expected


@pytest.mark.parametrize("count", [6, 30])
@pytest.mark.parametrize(
    ("frequency", "step"),
    [("28D", 4), ("14D", 2), ("2QE", 2), ("W-WED", 1), ("D", 1), ("BME", 1), ("YS-JUL", 1)],
)
def test_evenly_spaced_dates_are_evenly_spaced_periods_and_a_gap_shows(column, count, frequency, step):
    days = iso(pd.date_range("2001-01-05", periods=count, freq=frequency))
    whole = column(days).periods("x").astype("int64")
    assert set(np.diff(whole)) == {step}
    assert list(column(days[1:3] + days[4:]).periods("x").astype("int64")) == [*whole[1:3], *whole[4:]]


def test_plain_numbers_stay_numbers(column):
    assert column(["2006", "2007.0", "3"]).periods("x").tolist() == [2006, 2007, 3]


@pytest.mark.parametrize("cell", ["2006Q5", "2006M03", "2006", "soon"])
def test_an_odd_period_is_named(column, cell):
    with pytest.raises(InputError, match=f"row 4: '{cell}' is not a"):
        column(["2006Q1", "2006Q2", cell]).periods("x")


@pytest.mark.parametrize("cell", ["30/02/2024", "01/31/2024", "2024Q1", "2024", "31/13/2024"])
def test_an_odd_date_is_named(column, cell):
    with pytest.raises(InputError, match=f"row 4: '{cell}' is not a date"):
        column(["30/01/2024", "31/01/2024", cell]).dates("x")


def test_an_open_order_stops_with_the_setting(column):
    cells = ["01/01/2024", "01/02/2024", "05/03/2024"]
    message = r"row 3: '01/02/2024' could be 2024-02-01 or 2024-01-02.*data\.read\.dates=day_first or"
    for convert in ("dates", "periods"):
        with pytest.raises(InputError, match=message):
            getattr(column(cells), convert)("x")
    assert iso(column(cells, dates="day_first").dates("x"))[1] == "2024-02-01"
    assert iso(column(cells, dates="month_first").dates("x"))[1] == "2024-01-02"


@pytest.mark.parametrize("style", ["%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y"])
@pytest.mark.parametrize(("frequency", "count"), [("MS", 14), ("QS", 4), ("QS", 40)])
def test_a_regular_sequence_settles_the_order(column, style, frequency, count):
    days = pd.date_range("2006-01-01", periods=count, freq=frequency)
    assert iso(column(days.strftime(style)).dates("x")) == iso(days)


def test_twelve_months_or_twelve_days_is_open(column):
    with pytest.raises(InputError, match=r"data\.read\.dates"):
        column([f"01/{month:02}/2024" for month in range(1, 13)]).periods("x")


def test_an_order_that_changes_no_period_need_not_be_known(column):
    assert list(map(str, column(["01/07/2006", "01/07/2007"]).periods("x"))) == ["2006", "2007"]


def test_another_column_settles_the_order(read):
    assert iso(read("date,expiry\n02/10/2012,03/16/2012\n").dates("date")) == ["2012-02-10"]


def test_short_years_in_front_are_not_taken_for_days(column):
    cells = ["24-01-05", "24-01-15", "24-01-25"]
    with pytest.raises(InputError, match="dates=year_first"):
        column(cells).dates("x")
    assert iso(column(cells, dates="year_first").dates("x"))[0] == "2024-01-05"


def test_dates_that_a_spreadsheet_half_converted_are_refused(column):
    with pytest.raises(InputError, match="swapped"):
        column(["2024-11-01", "2024-12-01", "13/01/2024", "14/01/2024"]).dates("x")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("n,when\n5,2006Q1\n6,2006Q2", "when"),
        ("turnover,default_date\n45000,45382\n46000,45390", "default_date"),
        ("Year,n\n2006,5\n2007,6", "Year"),
        ("year,date,n\n2006,2006-03-31,5\n2006,2006-06-30,6", "date"),
    ],
)
def test_the_time_column_is_found(read, text, expected):
    assert read(text).time_column() == expected


@pytest.mark.parametrize(
    ("text", "problem"),
    [("id,size\nA,2006\nB,2007", "no column"), ("year,time,n\n2006,1,5\n2006,2,6", "several columns")],
)
def test_the_time_column_is_not_guessed(read, text, problem):
    with pytest.raises(InputError, match=rf"{problem}.*data\.time="):
        read(text).time_column()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year,quarter,n\n2006,4,5\n2007,1,6", ["2006Q4", "2007Q1"]),
        ("Jahr;Quartal;n\n2006;Q4;5\n2007;Q1;6", ["2006Q4", "2007Q1"]),
        ("month,n,year\n12,5,2006\n1,6,2007", ["2006-12", "2007-01"]),
        ("year,month,n\n2006,M12,5\n2007,M01,6", ["2006-12", "2007-01"]),
        ("Year,Quarter,Month,n\n2006,4,December,5\n2007,1,January,6", ["2006-12", "2007-01"]),
        ("year,month,day,n\n2006,12,31,5\n2007,1,1,6", ["2006-12-31", "2007-01-01"]),
    ],
)
def test_a_period_in_several_columns_is_joined(read, text, expected):
    table = read(text)
    assert list(table.periods(table.time_column()).astype(str)) == expected
    assert "read together" in table.notes[0]
    assert "n" in table.numeric_columns() and "year" not in table.numeric_columns()


def test_the_parts_of_a_period_can_still_be_named_and_a_bad_one_is_refused(read):
    table = read("year,quarter,n\n2006,3,5\n2006,4,6\n2006,5,7")
    assert (table.time_column("quarter"), table.time_column("year")) == ("period", "year")
    assert table.numbers("quarter").tolist() == [3, 4, 5]
    with pytest.raises(InputError, match="row 4: '2006Q5' is not a date or a period"):
        table.periods("period")


@pytest.mark.parametrize(
    "text", ["date,year,month\n2006-01-31,2007,3\n2006-02-28,2007,3", "year,month\n3,40\n5,62"]
)
def test_other_years_and_months_are_left_alone(read, text):
    assert "period" not in read(text).columns
