from argparse import ArgumentParser

import pandas as pd
import pytest

from riskdeck import InputError
from riskdeck_mortality import PoissonLeeCarter
from riskdeck_mortality.commands.life import LIFE


@pytest.fixture(scope="module")
def fit(population):
    return PoissonLeeCarter(paths=50).fit(population.between(1985, 2007))


def life(fit, folder, line):
    fit.save(folder / "fit")
    parser = ArgumentParser()
    LIFE.add_arguments(parser)
    kind, *options = line.split()
    assert (
        LIFE.run(parser.parse_args([kind, str(folder / "fit"), *options, "--out", str(folder / "o.csv")]))
        == 0
    )
    return pd.read_csv(folder / "o.csv")


@pytest.mark.parametrize(
    ("line", "same"),
    [
        ("table --age 65", lambda p: p.life_table(65)),
        ("survival --age 65 --term 10 --coverage 0.5", lambda p: p.survival(65, term=10, coverage=0.5)),
        ("expectancy", lambda p: p.life_expectancy([65, 70, 75, 80])),
        (
            "annuity --age 65 70 --interest 0.04 --deferral 2 --term 9 --in-arrears",
            lambda p: p.annuity([65, 70], interest=0.04, deferral=2, term=9, in_advance=False),
        ),
    ],
)
def test_the_command_gives_what_python_does(line, same, fit, tmp_path):
    pd.testing.assert_frame_equal(life(fit, tmp_path, line), same(fit.project()))


def test_the_command_takes_newer_data_and_a_later_year(fit, population, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    population.to_frame().to_csv("newer.csv", index=False)
    table = life(fit, tmp_path, "expectancy --age 65 --year 2030 --basis period --data newer.csv")
    expected = fit.project(21, population).life_expectancy(65, year=2030, basis="period")
    pd.testing.assert_frame_equal(table, expected)


def test_too_few_paths_for_an_interval_are_refused(fit, tmp_path):
    with pytest.raises(InputError, match="--paths must be at least 20"):
        life(fit, tmp_path, "expectancy --paths 1")
