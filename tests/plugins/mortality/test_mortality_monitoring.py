"""Monitoring a mortality model."""

from dataclasses import replace

import numpy as np
import pytest

import riskdeck
from books import found
from riskdeck_mortality import LeeCarter, SimulatedMortality


@pytest.fixture(scope="module")
def data():
    return SimulatedMortality(ages=(60, 94), years=(1985, 2009), births=30_000, cohort_effect=0).load()


@pytest.fixture(scope="module")
def fit(data):
    return LeeCarter(paths=400).fit(data.between(1985, 2007))


def test_each_year_is_projected_from_those_before_it(fit, data):
    result = riskdeck.monitor(fit, data.to_frame())
    rates = np.column_stack(
        [fit.project(1, known).central[:, 0] for known in (None, data.between(1985, 2008))]
    )
    actual, expected = data.deaths[:, -2:], rates * data.exposure[:, -2:]
    for scope, cells in {"all": np.s_[:], "year 2009": np.s_[:, 1], "ages 70 to 79": np.s_[10:20]}.items():
        ratio = actual[cells].sum() / expected[cells].sum()
        assert found(result, "actual_over_expected", scope).statistic == pytest.approx(ratio)
    assert not result.reaches("red")


def test_lighter_mortality_is_red_and_raises_the_annuity(fit, data):
    projection, newer = fit.project(70), data.between(2008, 2008)
    lighter = replace(newer, deaths=0.85 * projection.central[:, :1] * newer.exposure)
    result = riskdeck.monitor(fit, lighter.to_frame())
    assert result.light == "red"
    values = [
        replace(projection, central=factor * projection.central).annuity(65, interest=0.03, year=2009)[
            "forecast"
        ][0]
        for factor in (0.85, 1)
    ]
    assert found(result, "annuity").statistic == pytest.approx(values[0] / values[1] - 1)
    assert found(result, "annuity").light == "red"


def test_an_average_is_monitored_and_refitted(data):
    fit = riskdeck.Average(members=("lee_carter paths=100", "cbd paths=100")).fit(data.between(1985, 2008), 0)
    result = riskdeck.monitor(fit, data.to_frame(), refit=True)
    assert result.forecasts["prediction"].to_numpy() == pytest.approx(fit.forecast(1)["forecast"].to_numpy())
    assert found(result, "refit").statistic == pytest.approx(found(result, "score").statistic)
