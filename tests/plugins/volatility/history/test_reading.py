from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskdeck import InputError, read_table
from riskdeck_volatility import SP500, CirProxy, Garch, IndexHistory, IndexHistoryFile, SimulatedIndex
from riskdeck_volatility.history.reading.maturities import years_to_expiry

CLEAN = SimulatedIndex(days=200).load()


@pytest.fixture
def frame():
    columns = {"close": CLEAN.price.round(2), "vix": (100 * CLEAN.implied_vol[:, 0]).round(2)}
    return pd.DataFrame(
        {"date": CLEAN.dates.strftime("%Y-%m-%d"), **columns, "rate": np.linspace(3, -0.5, 200).round(3)}
    )


def written(frame, folder, name="index.csv", **options):
    frame.to_csv(folder / name, index=False, **options)
    return folder / name


def same(one, other):
    pd.testing.assert_frame_equal(one.to_frame(), other.to_frame(), rtol=1e-12)


def test_columns_and_units_are_found_and_noted(frame):
    history = IndexHistory.from_frame(frame)
    assert history.implied_vol[:, 0] == pytest.approx(frame["vix"] / 100)
    assert history.rate[[0, -1]] == pytest.approx([0.03, -0.005])
    assert (history.periods_per_year, history.maturity[0, 0]) == (250, 30 / 365)
    assert sum("as percent" in note for note in history.notes) == 2


def test_row_order_and_repeated_rows_change_nothing(frame):
    untidy = pd.concat([frame, frame.iloc[:3]]).sample(frac=1, random_state=0)
    assert IndexHistory.from_frame(untidy).content_hash() == IndexHistory.from_frame(frame).content_hash()


def test_decimals_percent_marks_and_settings_agree(frame, tmp_path):
    history = IndexHistory.from_frame(frame)
    same(IndexHistory.from_frame(frame.assign(vix=frame["vix"] / 100, rate=frame["rate"] / 100)), history)
    marked = frame.assign(vix=frame["vix"].astype(str) + "%", rate=frame["rate"].astype(str) + "%")
    same(IndexHistoryFile(path=written(marked, tmp_path), rate_unit="percent").load(), history)
    same(IndexHistory.from_frame(frame, implied_vol_unit="percent", rate_unit="percent"), history)


def test_low_rates_need_their_unit(frame):
    frame["rate"] = 0.12
    with pytest.raises(InputError, match=r"data\.rate_unit=percent"):
        IndexHistory.from_frame(frame)
    assert IndexHistory.from_frame(frame, rate_unit="percent").rate[0] == pytest.approx(0.0012)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda f: f.assign(vix=f["vix"] / 10), {}, "data.implied_vol_unit=percent"),
        (lambda f: f, {"implied_vol_unit": "decimal"}, "data.implied_vol_unit"),
        (lambda f: f, {"rate_unit": "decimal"}, "data.rate_unit"),
        (lambda f: f.assign(vix=f["vix"].where(f.index < 150, f["vix"] / 100)), {}, "row 150.*one unit"),
        (lambda f: f.assign(close=f["close"].where(f.index != 7, -1)), {}, "'close', row 7.*negative"),
        (lambda f: f.assign(date=f["date"].where(f.index != 9, f["date"][8])), {}, "row 9.*twice"),
        (lambda f: f.assign(close=100.0), {}, "never varies"),
        (lambda f: f.iloc[:20], {}, "20 usable dates"),
        (lambda f: f.rename(columns={"close": "a"}).assign(b=1.0), {}, "data.price="),
        (lambda f: f.assign(euribor_3m=2.0), {}, "data.rate="),
        (lambda f: f.assign(long=f["vix"]), {"implied_vol": ["vix", "long"]}, "data.maturity="),
        (lambda f: f, {"maturity": "30"}, "30d"),
        (lambda f: f, {"maturity": "eurex1"}, "another column first"),
        (lambda f: f, {"price": "vix"}, "different columns"),
        (lambda f: f, {"start": "2050"}, "no date is left"),
        (lambda f: f, {"start": "31.01.2000"}, "data.start"),
        (lambda f: f, {"rate": 3.0}, "decimal such as"),
        (lambda f: f.iloc[::5], {"frequency": "daily"}, "a week apart"),
        (lambda f: f.iloc[::3], {}, "data.periods_per_year"),
    ],
)
def test_bad_input_is_named(frame, change, settings, message):
    with pytest.raises(InputError, match=message):
        IndexHistory.from_frame(change(frame), **settings)


def test_zero_and_missing_values_are_left_out_and_listed(frame):
    frame.loc[[5, 6], "vix"] = [0, np.nan]
    frame.loc[9, "close"] = 0
    frame.loc[20, "rate"] = np.nan
    history = IndexHistory.from_frame(frame)
    notes = " ".join(history.notes)
    assert len(history) == 197
    assert "no 'vix': 2 within the history (first 2000-01-10)" in notes
    assert "no 'close': 1 within" in notes
    assert history.rate[17] == history.rate[16]
    assert len(IndexHistory.from_frame(frame, implied_vol=[], rate=0)) == 199


def test_holes_and_splits_are_noted(frame):
    frame.loc[150:, "close"] /= 2.5
    notes = " ".join(IndexHistory.from_frame(frame.drop(range(50, 70))).notes)
    assert "from 2000-03-10 to 2000-04-10" in notes
    assert "check for a split" in notes


@pytest.mark.parametrize(("step", "periods"), [("B", 250), ("D", 365), ("W-FRI", 52), ("ME", 12)])
def test_the_frequency_follows_the_dates(frame, step, periods):
    prices = frame[["close"]].assign(day=pd.date_range("2001-01-01", periods=200, freq=step))
    history = IndexHistory.from_frame(prices)
    assert (history.periods_per_year, history.implied_vol.shape) == (periods, (200, 0))


def test_weekly_data_is_every_fifth_row_and_newer_daily_data_ends_on_its_last_row(frame):
    weekly = IndexHistory.from_frame(frame, frequency="weekly")
    assert (weekly.periods_per_year, weekly.price.tolist()) == (50, frame["close"][::5].tolist())
    assert weekly.read_newer(read_table(frame)).price.tolist() == frame["close"][4::5].tolist()


def test_separate_files_are_joined_by_date(frame, tmp_path):
    volatility = frame[["date", "vix"]].rename(columns={"date": "Day", "vix": "Close"}).iloc[:9:-1]
    source = IndexHistoryFile(
        path=written(frame[["date", "close"]], tmp_path),
        implied_vol_path=written(volatility, tmp_path, "vix.csv", sep=";", decimal=","),
        rate_path=written(frame[["date", "rate"]].iloc[::20], tmp_path, "rate.csv"),
    )
    history = source.load()
    same(history, IndexHistory.from_frame(frame.assign(rate=frame["rate"][::20].repeat(20).to_numpy())[10:]))
    fit = CirProxy().fit(history)
    same(fit.new_data(read_table(fit.example_input())), history.rows(slice(-10, None)))


def test_newer_data_that_cannot_serve_is_refused(frame):
    fit = Garch(paths=1000).fit(IndexHistory.from_frame(frame[:150]), 0)
    for rows, message in [
        (frame[190:], "Give more rows"),
        (frame[150:].assign(close=frame["close"] / 10), "same base"),
        (frame[150::5], "a week apart"),
    ]:
        with pytest.raises(InputError, match=message):
            fit.forecast(1, fit.new_data(read_table(rows)))


def test_sub_indices_follow_the_eurex_calendar():
    dates = pd.DatetimeIndex(["2012-01-10", "2012-01-20", "2012-01-23"])
    days = np.array([years_to_expiry(f"eurex{rank}", dates) * 365 for rank in range(1, 9)])
    before = "2012-01-20 2012-02-17 2012-03-16 2012-06-15 2012-09-21 2012-12-21 2013-06-21 2013-12-20"
    after = "2012-02-17 2012-03-16 2012-04-20 2012-06-15 2012-09-21 2012-12-21 2013-06-21 2013-12-20"
    assert days[:, 0] == pytest.approx((pd.DatetimeIndex(before.split()) - dates[0]).days)
    assert days[:, 2] == pytest.approx((pd.DatetimeIndex(after.split()) - dates[2]).days)
    assert np.isnan(days[0, 1])


def test_suggestions(frame):
    assert IndexHistoryFile.suggest(read_table(frame)) == {
        "path": "the data frame",
        "time": "date",
        "price": "close",
        "implied_vol": "vix",
        "rate": "rate",
    }
    counts = frame[["date"]].assign(defaults=np.random.default_rng(0).poisson(9, 200))
    assert IndexHistoryFile.suggest(read_table(counts)) is None
    assert IndexHistoryFile.suggest(read_table(frame.assign(date="2012-02-10"))) is None


def test_the_data_shipped_in_arch():
    history = SP500().load()
    assert (len(history), history.implied_vol[0, 0]) == (1257, pytest.approx(0.1376))
    assert 0.015 < history.rate[-1] < 0.03
    assert len(SP500(vix=False).load()) == 5031


@pytest.fixture(scope="module")
def stoxx(reference):
    return IndexHistoryFile(
        path=reference("data/market/stoxx_indices.txt"),
        price="SX5E",
        implied_vol_path=reference("data/market/vstoxx.txt"),
        rate_path=reference("data/market/euribor.csv"),
        rate="euribor_3m",
        start="2000",
    )


def test_the_publishers_files_join_to_the_prepared_history(reference, stoxx):
    joined, prepared = (
        stoxx.load(),
        IndexHistoryFile(path=reference("data/market/eurostoxx_history.csv")).load(),
    )
    # The prepared file leaves out the two trading days that have no Euribor fixing.
    assert len(joined) == len(prepared) + 2
    assert joined.rows(joined.dates.isin(prepared.dates)).content_hash() == prepared.content_hash()


def test_of_the_publishers_files_only_the_indices_are_suggested(stoxx):
    paths = stoxx.path, stoxx.implied_vol_path, stoxx.rate_path
    assert [IndexHistoryFile.suggest(read_table(path)) is not None for path in paths] == [True, False, False]


def test_the_calendar_reproduces_the_vstoxx_from_its_sub_indices(stoxx):
    history = replace(stoxx, implied_vol=("V2TX", "V6I1", "V6I2"), start="2006").load()
    _, near, far = history.maturity.T
    main, first, second = history.implied_vol.T**2
    weight = (far - 30 / 365) / (far - near)
    rebuilt = np.sqrt((weight * near * first + (1 - weight) * far * second) * 365 / 30)
    assert np.nanquantile(np.abs(rebuilt - np.sqrt(main)), 0.95) < 5e-4
