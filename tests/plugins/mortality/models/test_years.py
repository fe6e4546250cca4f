"""Weights on years, and the warning of a shock."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskdeck_mortality as mortality
from riskdeck import Backtest, InputError, evaluate, load_fit
from riskdeck_mortality import LeeCarter, SimulatedMortality

CALM = SimulatedMortality(ages=(65, 79), years=(1990, 2009), volatility=0.005, related=1).load()


def shocked(data, *years, by=1.2):
    related = {name: shocked(other, *years, by=by) for name, other in (data.related or {}).items()}
    deaths = data.deaths * np.where(np.isin(data.years, years), by, 1)
    return replace(data, deaths=deaths).with_related(related)


def central(model, data):
    return model.fit(data).project(5, paths=1).central


@pytest.mark.parametrize("model", mortality.riskdeck_models(), ids=lambda model: model.name)
def test_years_without_weight_do_not_count(model):
    without = model(year_weights=[(2007, 0), (2009, 0)])
    restored = central(without, shocked(CALM, 2007, 2009))
    assert restored == pytest.approx(central(without, CALM), rel=1e-9)
    errors = restored / central(model(), CALM) - 1
    # On so few ages and years, any change tilts the age pattern of renshaw_haberman, but not its level.
    assert np.abs(errors.mean() if model is mortality.RenshawHaberman else errors).mean() < 0.03
    assert np.abs(central(model(), shocked(CALM, 2007, 2009)) / restored - 1).mean() > 0.03


def test_last_years_without_weight_are_forecast_across(tmp_path):
    LeeCarter(year_weights=[(2008, 0), (2009, 0)]).fit(CALM).save(tmp_path / "fit")
    earlier = LeeCarter().fit(CALM.between(0, 2007)).forecast(5)
    expected = earlier[earlier.year > 2009].reset_index(drop=True)
    pd.testing.assert_frame_equal(load_fit(tmp_path / "fit").forecast(3), expected)


def test_half_the_weight_keeps_about_half_of_a_shock():
    none, half, full = (
        central(LeeCarter(year_weights=[(2009, w)]), shocked(CALM, 2009)) for w in (0, 0.5, 1)
    )
    assert ((half - none) / (full - none)).mean() == pytest.approx(0.5, abs=0.05)


def test_weights_apply_to_newer_data_and_leave_the_scored_rates_alone():
    model, hit = LeeCarter(year_weights=[(2009, 0)]), shocked(CALM, 2009)
    fit = model.fit(CALM.between(0, 2007))
    pd.testing.assert_frame_equal(fit.forecast(data=hit), fit.forecast(data=CALM))
    rows = evaluate(model, hit, Backtest(horizon=1)).predictions
    assert rows.observed.to_numpy() == pytest.approx(hit.rates[:, -1])


def test_a_shock_is_named_with_the_setting_that_leaves_it_out():
    (warning,) = LeeCarter().fit(shocked(CALM, 2007, 2008)).warnings
    assert "model.year_weights=[[2007,0],[2008,0]]" in warning
    assert not LeeCarter(year_weights=[(2007, 0), (2008, 0.25)]).fit(shocked(CALM, 2007, 2008)).warnings
    assert not LeeCarter().fit(CALM).warnings


@pytest.mark.parametrize("weights", [[(2009, 1.5)], [(2009, 0), (2009, 1)], [2009]])
def test_bad_weights(weights):
    with pytest.raises(InputError, match=r"model\.year_weights must be"):
        LeeCarter(year_weights=weights)


def test_too_few_years_are_left():
    with pytest.raises(InputError, match="at least 5 years"):
        LeeCarter(year_weights=[(year, 0) for year in range(1993, 2010)]).fit(CALM)


def test_the_pandemic_in_spain(reference):
    rows = pd.read_csv(reference("data/mortality/ten_countries.csv")).query(
        "country == 'Spain' and sex == 'male'"
    )
    data = mortality.MortalityData.from_frame(rows.drop(columns=["country", "sex"]))
    assert "[[2020,0]]" in LeeCarter().fit(data).warnings[0]
    assert not LeeCarter().fit(data.between(0, 2019)).warnings
