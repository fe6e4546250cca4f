import numpy as np
import pandas as pd
import pytest

from riskdeck import InputError, read_table
from riskdeck_count import CountData, CountsFile, LogPar

QUARTERS = ["2019Q3", "2019Q4", "2020Q1", "2020Q2", "2020Q3", "2020Q4", "2021Q1", "2021Q2"]
WIDE = pd.DataFrame(
    {"quarter": QUARTERS, "retail": [3, 0, 0, 5, 2, 1, 4, 2], "hotels": [1, 2, 0, 0, 4, 3, 1, 2]}
)
LONG = WIDE.melt("quarter", var_name="sector", value_name="defaults")
ACROSS = WIDE.set_index("quarter").T.rename_axis(index="sector", columns=None).reset_index()
ROLES = {"target": "retail", "contagion": ["hotels"]}


def events():
    rows = LONG.loc[LONG.index.repeat(LONG["defaults"])]
    days = pd.to_timedelta(np.random.default_rng(0).integers(0, 90, len(rows)), unit="D")
    dates = pd.PeriodIndex(rows["quarter"], freq="Q").to_timestamp() + days
    return pd.DataFrame(
        {"loan_id": range(len(rows)), "date": dates.strftime("%Y-%m-%d"), "sector": rows["sector"].array}
    )


@pytest.fixture
def load(tmp_path):
    def load(frame, **settings):
        frame.to_csv(tmp_path / "defaults.csv", index=False)
        return CountsFile(path=tmp_path / "defaults.csv", **settings).load()

    return load


def changed(frame, row, column, value):
    frame = frame.astype(object)
    frame.loc[row, column] = value
    return frame


ARRANGEMENTS = {
    "newest first": (WIDE[::-1], {}),
    "quarter ends": (WIDE.assign(quarter=pd.PeriodIndex(QUARTERS, freq="Q").asfreq("D").astype(str)), {}),
    "other case": (WIDE.rename(columns=str.upper), {}),
    "long": (LONG.sample(frac=1, random_state=0), {}),
    "long with more columns": (LONG.assign(loans=100), {"series": "sector", "value": "defaults"}),
    "long without its zeros": (
        LONG[LONG["defaults"] > 0],
        {"form": "events", "value": "defaults", "frequency": "quarter"},
    ),
    "events": (events(), {"frequency": "quarter"}),
    "events with numbers": (events().assign(term=12), {"form": "events", "frequency": "quarter"}),
    "periods across": (ACROSS, {}),
    "periods across, with a unit": (ACROSS.assign(unit="number")[["unit", *ACROSS]], {}),
    "its own frequency": (WIDE, {"frequency": "quarter"}),
    "an empty last row": (pd.concat([WIDE, pd.DataFrame({"quarter": ["2021Q3"]})]), {}),
}


@pytest.mark.parametrize("name", ARRANGEMENTS)
def test_every_arrangement_gives_the_same_data_and_serves_as_newer_data(load, name):
    frame, settings = ARRANGEMENTS[name]
    data = load(frame, **ROLES, **settings)
    assert data.counts.tolist() == WIDE["retail"].tolist()
    assert data.content_hash() == CountData.from_frame(WIDE, **ROLES).content_hash()
    fit = LogPar().fit(data)
    for table in (frame, fit.example_input()):
        assert fit.new_data(read_table(table)).content_hash() == fit.history.content_hash()


def test_events_without_a_target_are_all_counted_and_the_window_adds_empty_periods(load):
    data = load(events(), frequency="quarter", first=2019, last="2021Q3")
    assert data.counts.tolist() == [0, 0, *(WIDE["retail"] + WIDE["hotels"]), 0]
    assert "counted as one event" in data.notes[-1]
    fit = LogPar().fit(data)
    assert fit.new_data(read_table(fit.example_input())).counts.tolist() == data.counts.tolist()


@pytest.mark.parametrize(
    ("frequency", "rule"), [("day", "D"), ("week", "W"), ("month", "ME"), ("year", "YE")]
)
def test_events_are_counted_as_pandas_resamples_them(load, frequency, rule):
    data = load(events(), frequency=frequency)
    assert (
        data.counts.tolist() == pd.Series(1, pd.to_datetime(events()["date"])).resample(rule).sum().tolist()
    )
    fit = LogPar(p=0).fit(data)
    assert fit.new_data(read_table(fit.example_input())).content_hash() == data.content_hash()


def test_shorter_periods_are_summed_and_partial_ones_left_out(load):
    months = pd.date_range("2020-02-01", periods=12, freq="MS").strftime("%Y-%m-%d")
    frame = pd.DataFrame({"month": months, "n": range(12), "rate": np.arange(12) / 2})
    data = load(frame, covariates=["rate"], frequency="quarter")
    assert list(data.periods.astype(str)) == ["2020Q2", "2020Q3", "2020Q4"]
    assert (data.counts.tolist(), data.covariates["rate"].tolist()) == ([9, 18, 27], [1.5, 3, 4.5])
    assert not data.scenario


def test_half_years_are_evenly_spaced(load):
    data = load(WIDE.iloc[1::2], target="retail")
    assert data.timeline.season == 2
    assert LogPar(p=0).fit(data).forecast(2)["period"].tolist() == ["2021Q4", "2022Q2"]


def test_names_that_look_like_numbers_stay_names(load):
    frame = WIDE.rename(columns={"retail": "01-99", "hotels": "2020_01"})
    data = load(frame, target="01-99", contagion=["2020_01"])
    assert (data.target, list(data.contagion)) == ("01-99", ["2020_01"])
    coded = LONG.assign(sector=LONG["sector"].map({"retail": "01", "hotels": "1"}))
    assert load(coded, series="sector", target="01").counts.tolist() == WIDE["retail"].tolist()


def test_a_long_table_may_hold_a_covariate_as_a_series_or_a_column(load):
    growth = np.linspace(-1, 1, 8)
    as_series = pd.concat([LONG, pd.DataFrame({"quarter": QUARTERS, "sector": "gdp", "defaults": growth})])
    for frame in (as_series, LONG.assign(gdp=np.tile(growth, 2))):
        np.testing.assert_allclose(load(frame, target="retail", covariates=["gdp"]).covariates["gdp"], growth)


def test_a_series_that_starts_late_shortens_the_data_with_a_note(load):
    data = load(WIDE.assign(gdp=[None, *range(7)]), target="retail", covariates=["gdp"])
    assert str(data.periods[0]) == "2019Q4"
    assert "before 2019Q4" in data.notes[-1]


def test_the_window_skips_bad_rows_outside_it(load):
    data = load(changed(WIDE, 0, "retail", -1), target="retail", first="2020Q1", last=2020)
    assert data.counts.tolist() == [0, 5, 2, 1]


BAD = {
    "negative": (changed(WIDE, 3, "retail", -5), ROLES, r"column 'retail', row 5: '-5' is negative"),
    "fractional": (changed(WIDE, 3, "retail", 2.5), ROLES, r"column 'retail', row 5: '2.5' is not a whole"),
    "text": (changed(WIDE, 3, "retail", "many"), ROLES, r"column 'retail', row 5"),
    "huge": (changed(WIDE, 3, "retail", 10**15), ROLES, r"column 'retail', row 5: .* largest count"),
    "bad only column": (changed(WIDE, 3, "retail", -5).drop(columns="hotels"), {}, r"'retail', row 5"),
    "contagion": (changed(WIDE, 1, "hotels", 0.5), ROLES, r"column 'hotels', row 3: .*data.covariates"),
    "hole": (changed(WIDE, 3, "retail", None), ROLES, r"column 'retail', row 5: .*is missing"),
    "ragged end": (changed(WIDE, 7, "hotels", None), ROLES, r"column 'hotels', row 9: .*data.last"),
    "gap": (WIDE.drop(index=2), ROLES, r"column 'quarter', row 4: '2020Q2' follows a gap.* 2020Q1"),
    "gap, newest first": (
        WIDE.drop(index=2)[::-1],
        ROLES,
        r"column 'quarter', row 6: '2020Q2' follows a gap",
    ),
    "duplicate": (changed(WIDE, 3, "quarter", "2020Q1"), ROLES, r"column 'quarter', row 5: '2020Q1' repeats"),
    "long gap": (LONG.drop(index=10), ROLES, r"row 12: .*no row of 'hotels' for 2020Q1.*data.value=defaults"),
    "long ragged end": (LONG.drop(index=15), ROLES, r"'hotels' has no row for 2021Q2"),
    "long negative": (
        changed(LONG, 9, "defaults", -1),
        {**ROLES, "value": "defaults"},
        r"'defaults', row 11",
    ),
    "long, unnamed series": (LONG, {"target": "defaults"}, r"repeats a period.*data.series"),
    "long, unknown series": (LONG, {"series": "sector", "target": "x"}, r"one of: hotels, retail"),
    "long, typo": (LONG, {"target": "retial"}, r"no row says 'retial'.*one of: hotels, retail"),
    "events, typo": (events(), {"target": "hotel", "frequency": "year"}, r"one of: hotels, retail"),
    "long text, not events": (
        changed(LONG, 9, "defaults", "#DIV/0!"),
        {**ROLES, "frequency": "year"},
        r"row 11",
    ),
    "long negative, not events": (changed(LONG, 1, "defaults", -1), {**ROLES, "frequency": "year"}, r"row 3"),
    "across, negative": (
        changed(ACROSS, 0, "2020Q1", -1),
        ROLES,
        r"'2019Q3' as row 0.*'retail', row 2: .*negative",
    ),
    "across, twice": (changed(ACROSS, 1, "sector", "retail"), ROLES, r"column 'sector', row 3: .*twice"),
    "which target": (WIDE, {}, r"\(retail, hotels\).*data.target"),
    "typo": (WIDE, {"target": "retial"}, r"Did you mean 'retail'"),
    "named twice": (WIDE, {"target": "retail", "contagion": ["Retail"]}, r"named twice"),
    "no counts": (WIDE.assign(retail=None), {"target": "retail"}, r"no count of 'retail'"),
    "events, no hint": (events(), {}, r"data.form=events data.frequency"),
    "events, no frequency": (events(), {"form": "events"}, r"needs data.frequency"),
    "events, ambiguous": (events().assign(term=12), {**ROLES, "frequency": "quarter"}, r"data.form=events"),
    "too fine": (WIDE, {**ROLES, "frequency": "month"}, r"cannot be split into months"),
    "events too fine": (
        LONG,
        {**ROLES, "form": "events", "frequency": "month"},
        r"cannot be split into months",
    ),
    "bad window": (WIDE, {**ROLES, "first": "spring"}, r"data.first must be a period such as 2019Q3"),
    "empty window": (WIDE, {**ROLES, "first": 2030}, r"no row lies between"),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_input_names_the_place_and_the_way_out(load, name):
    frame, settings, message = BAD[name]
    with pytest.raises(InputError, match=message):
        load(frame, **settings)


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (WIDE, {"time": "quarter", "target": "retail"}),
        (LONG, {"time": "quarter", "series": "sector", "value": "defaults", "target": "hotels"}),
        (events(), {"time": "date", "form": "events", "frequency": "quarter"}),
        (ACROSS, {"target": "retail"}),
        (WIDE.assign(retail=0.5, hotels=1.5), None),
        (pd.DataFrame({"year": [2000, 2000, 2001, 2001], "age": [0, 1, 0, 1], "deaths": 5}), None),
        (pd.DataFrame({"firm": ["a", "b"], "size": [1.5, 2.5]}), None),
    ],
)
def test_settings_are_suggested_only_for_counts(frame, expected):
    table = read_table(frame)
    assert CountsFile.suggest(table) == (expected and {"path": table.name, **expected})


def test_years_and_quarters_in_two_columns(load):
    split = WIDE.assign(year=WIDE["quarter"].str[:4], quarter=WIDE["quarter"].str[-1])
    assert load(split, **ROLES).content_hash() == load(WIDE, **ROLES).content_hash()


@pytest.mark.parametrize("row", [0, 7])
def test_a_mistyped_label_at_either_end_of_a_long_table_gets_a_note(load, row):
    data = load(changed(LONG, row, "sector", "retial"), target="retail")
    assert len(data) == 7 and "mend their label in the column 'sector'" in data.notes[0]
    assert load(LONG, target="retail").notes == ()
