import numpy as np
import pandas as pd
import pytest

from riskdeck import InputError, read_table
from riskdeck_mortality import CBD, HMD, MortalityData, MortalityTable, SimulatedMortality

SINGLE_AGES = [*map(str, range(110)), "110+"]
GROUPS = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 110, 5)), "110+"]


def write_hmd(folder, ages=SINGLE_AGES, years=range(1960, 2020), exposure_years=None, deaths_at=None):
    for kind, value, span in (("Deaths", 10.25, years), ("Exposures", 1000.5, exposure_years or years)):
        lines = [
            f"Testland, {kind} (period 1x1), \tLast modified: 03 Feb 2025;  Methods Protocol: v6 (2017)",
            "",
        ]
        lines.append("  Year          Age             Female            Male           Total")
        for year in span:
            for age in ages:
                female = (deaths_at or {}).get((age, year), value) if kind == "Deaths" else value
                lines.append(f"  {year}  {age:>10}  {female:>18}  {2 * value:>14}  {3 * value:>14}")
        (folder / f"TST.{kind}_1x1.txt").write_text("\n".join(lines) + "\n")
    return {"deaths": folder / "TST.Deaths_1x1.txt", "exposures": folder / "TST.Exposures_1x1.txt"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_hmd(tmp_path_factory.mktemp("hmd"))


def test_hmd_defaults_are_stated(files):
    data = HMD(deaths=files["deaths"]).load()
    assert (data.ages[0], data.last_age, data.years[0], data.last_year) == (50, 99, 1970, 2019)
    assert (data.deaths == 30.75).all() and (data.exposure == 3001.5).all()
    for fact in ("Ages 50 to 99", "Years 1970 to 2019", "Both sexes"):
        assert any(fact in note for note in data.notes)


def test_hmd_open_age_group_and_missing_mark(tmp_path):
    paths = write_hmd(tmp_path, years=range(2015, 2022), deaths_at={("109", 2016): "."})
    data = HMD(**paths, sex="female", ages=(108, 110)).load()
    assert data.ages.tolist() == [108, 109, 110]
    assert np.argwhere(np.isnan(data.rates)).tolist() == [[1, 1]]
    for fact in ("age 109 in 2016", "110+", "COVID-19"):
        assert any(fact in note for note in data.notes)


def test_hmd_five_year_groups(tmp_path):
    paths = write_hmd(tmp_path, ages=GROUPS, years=range(2000, 2006))
    assert HMD(**paths).load().ages.tolist() == list(range(50, 100, 5))
    assert HMD(**paths, ages=(0, 14)).load().widths.tolist() == [1, 4, 5, 5]
    with pytest.raises(InputError, match=r"must start where an age group .* not at 52"):
        HMD(**paths, ages=(52, 99)).load()


def test_files_that_do_not_line_up_are_named(tmp_path):
    paths = write_hmd(tmp_path, years=range(2000, 2006), exposure_years=range(2000, 2005))
    with pytest.raises(InputError, match=r"Deaths_1x1.txt has age 0 in 2005.*Exposures_1x1.txt lacks"):
        HMD(**paths).load()


def test_a_negative_value_is_named(tmp_path):
    paths = write_hmd(tmp_path, years=range(2000, 2006), deaths_at={("70", 2001): -3})
    with pytest.raises(InputError, match=r"Female.*row 185.*age 70 in 2001.*negative"):
        HMD(**paths, sex="female").load()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ages": (50, 120)}, "has ages 0 to 110, but ages 50 to 120"),
        ({"years": (1950, 2000)}, "has years 1960 to 2019, but years 1950 to 2000"),
        ({"ages": (90, 50)}, "data.ages must be"),
    ],
)
def test_ranges_outside_the_file_are_named(files, settings, message):
    with pytest.raises(InputError, match=message):
        HMD(**files, **settings).load()


def test_swapped_files_are_refused(files):
    with pytest.raises(InputError, match="swapped"):
        HMD(deaths=files["exposures"], exposures=files["deaths"]).load()


def test_long_table_in_any_order_gives_the_same_data(population, tmp_path):
    path = tmp_path / "long.csv"
    population.to_frame().sample(frac=1, random_state=0).rename(columns=str.title).to_csv(path, index=False)
    data = MortalityTable(path=path).load()
    np.testing.assert_allclose(data.rates, population.rates, rtol=1e-14)
    assert (
        MortalityData.from_frame(population.to_frame()[::-1]).content_hash()
        == population.alone().content_hash()
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: pd.concat([f, f[3:4]], ignore_index=True), r"age 68 in 1985\) is there twice"),
        (lambda f: f[f.year != 1990], "no data for year 1990"),
        (lambda f: f[f.age != 70], "no data for age 70"),
        (lambda f: f.assign(exposure=f.exposure.mask(f.index == 2, 0)), "no exposure at age 67 in 1985"),
        (lambda f: f.assign(age=f.age + 0.5), "is not an age"),
        (lambda f: f.assign(year=f.year + 0.5), "is not a calendar year"),
        (lambda f: f.drop(columns="exposure"), "exposure"),
        (lambda f: f.assign(deaths=0), "no deaths"),
        (lambda f: f.assign(age=f.age.astype(str).replace("65", "65-69")), "overlap at age 66"),
    ],
)
def test_a_bad_long_table_is_explained(population, spoil, message):
    with pytest.raises(InputError, match=message):
        MortalityData.from_frame(spoil(population.to_frame()))


def test_age_groups_sum_single_ages_however_they_are_written(population):
    grouped = MortalityData.from_frame(population.to_frame(), age_width=5)
    np.testing.assert_allclose(grouped.deaths[1], population.deaths[5:10].sum(axis=0))
    frame = grouped.to_frame()
    assert frame.age[0] == "65-69"
    for table in (frame, frame.assign(age=frame.age.str[:2].astype(int))):
        assert MortalityData.from_frame(table).content_hash() == grouped.content_hash()


ORIGINS = {"backtest": "expanding", "backtest.horizon": 2, "backtest.origins": 10}


def test_sources_recognise_their_tables(files, population):
    hmd, long = read_table(files["exposures"]), read_table(population.to_frame())
    assert HMD.suggest(hmd) == {key: str(path) for key, path in files.items()} | {"sex": "female"} | ORIGINS
    assert MortalityTable.suggest(long) == {"path": long.name} | ORIGINS | {
        "backtest.horizon": 1,
        "backtest.origins": 15,
    }
    assert HMD.suggest(long) is None and MortalityTable.suggest(hmd) is None


def test_the_simulated_population_follows_its_seed():
    first, again, other = (SimulatedMortality(seed=seed).load().content_hash() for seed in (0, 0, 1))
    assert first == again != other


def edited(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("key", "old", "new", "complaint"),
    [
        ("deaths", "Deaths (", "Death rates (", "holds no death rates"),
        ("deaths", "Deaths (", "Exposure to risk (", "holds exposure. data.deaths needs"),
        ("exposures", "Exposures (period 1x1)", "Population size (1-year)", "holds population size"),
        ("exposures", "(period", "(cohort", "holds exposure by cohort"),
        ("exposures", "Testland", "Testland, Civilians", "of 'Testland' and .* of 'Testland, Civilians'"),
    ],
)
def test_titles_expose_the_wrong_file(tmp_path, key, old, new, complaint):
    paths = write_hmd(tmp_path, years=range(2000, 2002))
    edited(paths[key], old, new)
    with pytest.raises(InputError, match=complaint):
        HMD(**paths).load()
    paths[key].write_text(paths[key].read_text().split("\n", 2)[2])
    assert HMD(**paths).load().deaths.shape == (50, 2)


def test_a_year_split_by_a_change_of_territory_takes_the_new_one(tmp_path):
    paths = write_hmd(tmp_path, years=[1958, "1959-", "1959+", 1960], deaths_at={("50", "1959+"): 7})
    data = HMD(**paths, sex="female").load()
    assert data.deaths[0].tolist() == [10.25, 7, 10.25]
    assert any("territory changed in 1959" in note for note in data.notes)


def test_ages_that_end_inside_a_group_are_noted(tmp_path):
    data = HMD(**write_hmd(tmp_path, ages=GROUPS, years=range(2000, 2002)), ages=(50, 97)).load()
    assert any("ages up to 99 are used" in note for note in data.notes)


def test_rates_in_place_of_deaths_are_noted(population):
    frame = population.to_frame()
    assert not MortalityData.from_frame(frame).notes
    [note] = MortalityData.from_frame(frame.assign(deaths=frame.deaths / frame.exposure)).notes
    assert "not rates" in note


def test_an_hmd_file_given_as_a_long_table_points_to_its_source(files):
    with pytest.raises(InputError, match="data=hmd"):
        MortalityTable(path=files["deaths"]).load()


def test_newer_data_in_other_units_is_refused(population):
    fit = CBD(paths=20).fit(population)
    newer = fit.example_input().assign(year=2010)
    assert len(fit.forecast(1, MortalityData.from_frame(newer.assign(deaths=2 * newer.deaths)))) == 25
    with pytest.raises(InputError, match="same units"):
        fit.forecast(1, MortalityData.from_frame(newer.assign(exposure=12 * newer.exposure)))


def test_a_plain_frame_points_to_from_frame(population):
    with pytest.raises(InputError, match="from_frame"):
        CBD().fit(population.to_frame())
    with pytest.raises(InputError, match="from_frame"):
        CBD().fit(population).forecast(data=population.to_frame())


def test_swapped_columns_are_refused(population):
    frame = population.to_frame().rename(columns={"deaths": "exposure", "exposure": "deaths"})
    with pytest.raises(InputError, match="swapped"):
        MortalityData.from_frame(frame)
