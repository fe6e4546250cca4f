import pandas as pd
import pytest

from riskdeck import ColumnRole, InputError, Timeline, read_table

QUARTERS = Timeline(pd.Period("2020Q1"), 2)


@pytest.mark.parametrize(
    ("timeline", "periods", "positions"),
    [
        (QUARTERS, pd.PeriodIndex(["2020-02", "2020-04", "2021-01"], freq="M"), [0, 0.5, 2]),
        (QUARTERS, pd.Index([2020, 2021]), [1.5, 3.5]),
        (Timeline(2019), pd.PeriodIndex(["2020Q3"], freq="Q"), [1]),
        (Timeline(1, 3), pd.Index([4, 10]), [1, 3]),
    ],
)
def test_periods_of_another_calendar_are_placed_by_their_end(timeline, periods, positions):
    assert timeline.positions(periods).tolist() == positions


def test_numbers_that_are_no_years_do_not_meet_the_calendar():
    for timeline, periods in [(QUARTERS, pd.Index([1, 2])), (Timeline(1), QUARTERS.at([0]))]:
        with pytest.raises(InputError, match="one calendar"):
            timeline.spans(periods)


def test_one_date_is_read_at_the_frequency_asked_for():
    table = read_table(pd.DataFrame({"date": ["2020-12-31"]}))
    assert [str(table.periods("date", code)[0]) for code in (None, "M")] == ["2020", "2020-12"]


def test_a_role_takes_the_named_column_or_else_the_likeliest():
    table = read_table(pd.DataFrame({"Euribor 3m": [1], "Yield": [2], "Rate": [3]}))
    role = ColumnRole("rate", "yield", pattern="euribor.*", setting="data.rate")
    assert role.candidates(table) == ["Rate", "Yield", "Euribor 3m"]
    assert (role.find(table), role.find(table, "yield")) == ("Rate", "Yield")
    with pytest.raises(InputError, match=r"'spread'.*data\.spread="):
        ColumnRole("spread", setting="data.spread").require(table)
