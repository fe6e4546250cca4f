"""Files as their publishers offer them: ``inspect`` suggests a command, and it reads the right values."""

import shlex
from pathlib import Path

import libpysal
import numpy as np
import pandas as pd
import pytest

from riskdeck import Backtest, InputError, ReadOptions, evaluate, read_table
from riskdeck.evaluation.loading import Loader
from riskdeck.runs.specification import source_from_config
from riskdeck.sweeping.quoting import nested_values
from riskdeck_count import CountData
from riskdeck_mortality import LeeCarter, SimulatedMortality
from riskdeck_spatial import DefaultData, Edges
from riskdeck_volatility import BlackScholes
from riskdeck_volatility.pricing import black_price

CASES = sorted(path.name for path in (Path(__file__).parents[1] / "fixtures" / "cases").glob("*.csv"))
SAME_SWEEP = ("chain_strikes_in_thousandths.csv", "chain_symbols_only.csv", "prices_polish_headings.csv")
"""They are read below, and their models are those of another file, each of which takes half a minute."""


def suggestion(command, file):
    return next(
        shlex.split(line)[1:] for line in command("inspect", file).out.splitlines() if "riskdeck run" in line
    )


def load(*overrides):
    return Loader().load(source_from_config(nested_values([o for o in overrides if o.startswith("data")])))


@pytest.fixture
def suggested(command, cases):
    return lambda file, *more: load(
        *suggestion(command, cases / file if (cases / file).exists() else file), *more
    )


@pytest.mark.system
@pytest.mark.parametrize("file", [name for name in CASES if name not in SAME_SWEEP])
def test_every_suggested_command_runs(command, cases, file):
    command("", *suggestion(command, cases / file), "plots=none", "model=glob(*,exclude=[bayes*,heston_i*])")


def test_counts(suggested, command, cases):
    book = suggested("exposure_first.csv")
    assert (book.target, book.exposure_name) == ("defaults", "borrowers")
    assert load("data=counts", f"data.path={cases / 'exposure_first.csv'}").target == "defaults"
    assert suggested("year_as_target.csv").target == "failures_north"
    assert "could also be failures_west" in command("inspect", cases / "year_as_target.csv").out
    assert len(suggested("year_as_target.csv", "data.target=failures_west")) == 42
    weeks = suggested("year_and_week.csv")
    assert (len(weeks), weeks.counts.sum()) == (150, 1629)
    events = suggested("events_with_ids.csv")
    assert (events.counts.sum(), *events.timeline.labels([0, len(events) - 1])) == (120, "2012Q1", "2021Q3")
    for file, where, total in [
        ("unheaded_year_month.csv", ["data.where=column3=Klein"], 5330),
        ("panel_two_measures.csv", [], 2269),
        ("panel_two_measures.csv", ["data.where=region=North"], 1567),
    ]:
        data = suggested(file, *where)
        assert (len(data), data.counts.sum()) == (36, total)


def test_the_fdics_list_of_failed_banks(suggested, reference):
    file = reference("data/counts/fdic_failed_banks.csv")
    assert suggested(file).counts.sum() == len(pd.read_csv(file))


def test_flags_dashes_totals_and_another_week_53(tmp_path):
    rows = [
        f"2014;KW {week};{'-' if week == 9 else f'{week} p' if week > 50 else week}" for week in range(1, 54)
    ]
    (file := tmp_path / "weeks.csv").write_text("\n".join(["Jahr;Woche;Zahl", *rows, "2015;KW 1;7"]))
    data = CountData.from_frame(read_table(file, ReadOptions(dash_is_zero=True)))
    assert data.counts.tolist() == [0 if week == 9 else week for week in range(1, 54)] + [7]
    file.write_text("".join(f"2020;{month};{at + 20}\n" for at, month in enumerate(["Mai", "Juni", "Juli"])))
    assert CountData.from_frame(read_table(file)).counts.tolist() == [20, 21, 22]
    frame = pd.DataFrame({"year": [2020, 2020, 2021, 2021], "size": ["small", "Total"] * 2, "n": 1})
    with pytest.raises(InputError, match="count twice"):
        CountData.from_frame(frame, target="n", sum_over=["size"])


def test_prices(suggested, command, cases):
    assert "Zamkniecie" in suggested("prices_polish_headings.csv").label
    assert (
        "Zamkniecie" in load("data=index_history", f"data.path={cases / 'prices_polish_headings.csv'}").label
    )
    assert suggested("prices_one_series.csv", "data.start=2021-03-01").dates[0] == pd.Timestamp("2021-03-01")
    close = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 200).cumsum())
    opening = np.r_[100, close[:-1]]
    frame = {
        "d": pd.bdate_range("2020", periods=200),
        "w": opening,
        "x": np.maximum(close, opening) + 1,
        "y": close,
    }
    pd.DataFrame(frame | {"z": np.minimum(close, opening) - 1})[::-1].to_csv("bars.csv", index=False)
    assert "data.price=y" in suggestion(command, "bars.csv")
    assert "could also be w" in command("inspect bars.csv").out


@pytest.mark.parametrize("file", [name for name in CASES if name.startswith("chain")])
def test_chains(suggested, cases, file):
    surface = suggested(file)
    assert surface.date == "2024-03-04"
    np.testing.assert_allclose(surface.implied_vol, 0.2, atol=0.002)
    np.testing.assert_allclose(surface.forward * surface.discount, 1000, rtol=1e-4)
    np.testing.assert_allclose(-np.log(surface.discount) / surface.maturity, 0.03, atol=0.002)
    assert any("assumed" in note for note in surface.notes) == ("symbols" in file)
    fit = BlackScholes().fit(surface)
    for table in (read_table(cases / file), read_table(fit.example_input())):
        np.testing.assert_allclose(fit.forecast(data=fit.new_data(table))["forecast"], 0.2, atol=0.002)


def quotes(years, forward, volatility=0.4):
    strikes = np.repeat(forward * np.linspace(0.98, 1.02, 5), 2).round()
    calls = np.tile([True, False], 5)
    return pd.DataFrame({"strike": strikes, "side": np.where(calls, "C", "P")}), black_price(
        volatility, years, strikes, forward, 1.0, calls
    )


def test_a_one_day_option_in_units_of_the_underlying(suggested):
    rows, prices = quotes(0.5 / 365, 60_000)
    names = "BTC-5MAR24-" + rows["strike"].astype(int).astype(str) + "-" + rows["side"]
    stamp = pd.Timestamp("2024-03-04 20:00Z").value // 10**6
    pd.DataFrame({"instrument_name": names, "timestamp": stamp, "mark_price": prices / 60_000}).to_csv(
        "d.csv", index=False
    )
    np.testing.assert_allclose(suggested("d.csv").implied_vol, 0.4, rtol=1e-6)


def test_two_roots_on_one_expiry(suggested):
    parts = []
    for root, hours in (("SPX", 9.5), ("SPXW", 16)):
        rows, prices = quotes((3 + (hours - 12) / 24) / 365, 5000)
        names = root + "240315" + rows["side"] + (rows["strike"] * 1000).astype(int).astype(str).str.zfill(8)
        parts.append(pd.DataFrame({"symbol": names, "date": "2024-03-12 12:00", "price": prices}))
    pd.concat(parts).to_csv("spx.csv", index=False)
    for more in ([], ["data.root=SPX"]):
        surface = suggested("spx.csv", *more)
        np.testing.assert_allclose(surface.implied_vol, 0.4, rtol=1e-6)
        assert "another root" in " ".join(surface.notes)


def test_a_chain_with_its_expiry_and_spot_in_the_titles(suggested):
    rows, prices = quotes(21 / 365, 21_700)
    lines = [
        f'9,{call},"{strike:,.2f}",{put},9'
        for strike, call, put in zip(rows["strike"][::2], prices[::2], prices[1::2], strict=True)
    ]
    titles = [
        '"Underlying Index: NIFTY 21,700.00 As on 04-Jan-2024 15:30:00 IST"',
        "Expiry Date: 25-Jan-2024",
    ]
    Path("nse.csv").write_text("\n".join([*titles, "CALLS,,,,PUTS", "OI,LTP,STRIKE,LTP,OI", *lines]))
    surface = suggested("nse.csv")
    assert surface.spot == 21_700
    np.testing.assert_allclose(surface.implied_vol, 0.4, rtol=1e-6)


def test_mortality_as_rates_as_ages_by_years_and_in_periods(suggested):
    truth = SimulatedMortality(ages=(60, 79), years=(1970, 2009)).load()
    long = truth.to_frame()[["year", "age", "deaths", "exposure"]]
    rates = long.assign(deaths=1000 * long["deaths"] / long["exposure"])
    rates.set_axis(["Jahr", "Alter", "Death rate per 1,000", "Bevölkerung"], axis=1).to_csv(
        "rates.csv", index=False
    )
    with pd.ExcelWriter("book.xlsx") as book:
        for measure in ("exposure", "deaths"):
            long.pivot(index="age", columns="year", values=measure).to_excel(book, sheet_name=measure.title())
            long.pivot(index="year", columns="age", values=measure).to_csv(f"uk_{measure}.csv")
    for data in (
        *map(suggested, ("rates.csv", "book.xlsx", "uk_deaths.csv")),
        load("data=mortality", "data.path=book.xlsx"),
    ):
        np.testing.assert_allclose([data.deaths, data.exposure], [truth.deaths, truth.exposure])
    start = long["year"] // 5 * 5
    long.assign(year=start.astype(str) + "-" + (start + 4).astype(str)).groupby(["year", "age"]).sum().to_csv(
        "five.csv"
    )
    periods = suggested("five.csv")
    np.testing.assert_allclose(periods.deaths[:, 5:10].sum(axis=1), truth.deaths[:, 5:10].sum(axis=1))
    assert evaluate(LeeCarter(), periods).metrics["test.mare"] < 0.1
    with pytest.raises(InputError, match="multiples of the file's 5-year periods"):
        evaluate(LeeCarter(), periods, Backtest(horizon=3))
    long.assign(deaths=long["deaths"].astype(object).mask(long["age"] == 60, "oops")).to_csv(
        "bad.csv", index=False
    )
    assert load("data=mortality", "data.path=bad.csv", "data.ages=[61,79]").ages[0] == 61


def test_networks_are_joined_by_id(tmp_path):
    firms = pd.DataFrame({"id": ["30", "4", "12"], "x": [30.0, 4, 12], "default": [0, 1, 0]})
    (tmp_path / "w.gal").write_text("0 3 firms id\n12 1\n30\n4 2\n12 30\n30 1\n4\n")
    (tmp_path / "w.gwt").write_text("0 3 firms id\n12 30 2.0\n4 12 1.0\n  \n4 30 1.0\n30 4 5.0\n\n")
    (tmp_path / "w.csv").write_text("firm,4,30,12\n12,0,1,0\n4,0,1,1\n30,1,0,0\n")
    weights = libpysal.weights.W({12: [30], 4: [12, 30], 30: [4]})
    files = [Edges(path=str(tmp_path / f"w.{suffix}")) for suffix in ("gal", "gwt", "csv")]
    for network in (*files, weights, libpysal.graph.Graph.from_W(weights)):
        data = DefaultData.from_frame(firms, network=network)
        assert dict(zip(data.ids, data.weights.lag(data.covariates[:, 0]), strict=True)) == {
            "12": 30,
            "4": 21,
            "30": 4,
        }


def test_where_nothing_fits_the_nearest_sources_are_named(command):
    pd.DataFrame({"year": 2000, "age": range(9), "dead": 1.5, "exposure": 99}).to_csv("near.csv", index=False)
    assert "data=mortality data.path=near.csv data.deaths=COLUMN" in command("inspect near.csv").out


def test_an_export_date_is_not_the_day_of_the_quotes_and_a_year_may_have_a_point(suggested, cases):
    text = (cases / "chain_side_by_side.csv").read_text()
    Path("exported.csv").write_text("Exported 2024-04-02" + text)
    assert suggested("exported.csv").date == "2024-03-04"
    pd.read_csv(cases / "year_and_week.csv").astype(float).to_csv("floats.csv", index=False)
    assert len(suggested("floats.csv")) == 150
