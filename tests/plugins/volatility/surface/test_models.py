import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from riskdeck import InputError
from riskdeck_volatility import (
    BatesSurface,
    BlackScholes,
    HestonSurface,
    SimulatedSurface,
    VolSurface,
    heston_price,
    implied_volatility,
)

SMALL = SimulatedSurface(years=(0.1, 0.3, 0.6, 1.0, 2.0), quotes=9)


def test_the_dax_calibration_matches_quantlibs(reference):
    expected = json.loads(reference("reference/heston.json").read_text())["dax_surface"]
    surface = VolSurface(path=reference("data/market/dax_surface.csv")).load()
    fit = HestonSurface().fit(surface)
    assert fit.converged
    assert (fit.statistics["nobs"], fit.statistics["starts_at_best"]) == (expected["quotes"], 4)
    assert round(fit.statistics["iv_rmse"], 5) == expected["iv_rmse"]
    assert_allclose(fit.estimates["estimate"], [expected[name] for name in fit.estimates.index], rtol=1e-3)


@pytest.mark.parametrize(
    ("model", "source"),
    [
        (HestonSurface(), SMALL),
        (HestonSurface(), replace(SMALL, v0=0.9, theta=0.5, kappa=8.0, sigma=4.0, rho=0.3)),
        (
            HestonSurface(),
            replace(SMALL, v0=0.002, theta=0.004, kappa=0.3, sigma=0.1, years=(0.01, 1.0, 20.0)),
        ),
        (BatesSurface(), replace(SMALL, jump_rate=0.5)),
    ],
)
def test_exact_quotes_give_the_parameters_back(model, source):
    fit = model.fit(replace(source, noise=0.0).load())
    assert fit.converged
    assert fit.warnings == []
    assert_allclose(
        fit.estimates["estimate"], [getattr(source, name) for name in fit.estimates.index], rtol=1e-4
    )


def test_the_fit_agrees_with_the_public_pricer():
    surface = replace(SMALL, jump_rate=0.5).load()
    fit, terms = BatesSurface(starts=1).fit(surface), surface.options.terms()
    volatility = implied_volatility(heston_price(fit.parameters, fit.v0, *terms), *terms)
    assert_allclose(fit.predict(surface.options).point(), volatility, rtol=1e-9)
    assert fit.statistics["iv_rmse"] == pytest.approx(
        np.sqrt(np.mean((volatility - surface.implied_vol) ** 2))
    )


def test_intervals_cover_the_truth_without_being_vacuous():
    tables = [HestonSurface(starts=1).fit(SMALL.simulate(seed)).estimates for seed in range(60)]
    truth = np.array([getattr(SMALL, name) for name in tables[0].index])
    estimate, se = (np.array([table[column] for table in tables]) for column in ("estimate", "se"))
    assert np.mean(np.abs(estimate - truth) < 1.96 * se) > 0.92
    assert np.all(np.median(se, axis=0) < 2 * estimate.std(axis=0))


def test_errors_shared_by_a_smile_widen_the_standard_error():
    surface = SMALL.load()
    levels = np.array([0.2, 0.24, 0.19, 0.23, 0.21])
    fit = BlackScholes().fit(replace(surface, implied_vol=np.repeat(levels, 9)))
    assert fit.estimates.loc["volatility", "estimate"] == pytest.approx(levels.mean())
    assert fit.estimates.loc["volatility", "se"] == pytest.approx(levels.std(ddof=1) / 5**0.5)


@pytest.mark.parametrize("model", [HestonSurface, BatesSurface])
def test_the_feller_condition_holds_where_it_is_asked_for(model):
    fit = model(feller=True, starts=1).fit(replace(SMALL, sigma=1.2).load())
    assert fit.statistics["feller_ratio"] == pytest.approx(1, abs=1e-4)
    assert any("Feller condition binds" in warning for warning in fit.warnings)


def test_a_feller_condition_that_is_met_costs_nothing():
    surface = replace(SMALL, sigma=0.3).load()
    free, bound = (HestonSurface(feller=feller, starts=1).fit(surface) for feller in (False, True))
    assert_allclose(bound.estimates, free.estimates, rtol=1e-3)


def test_bounds_bind_or_fix():
    surface = SMALL.load()
    bound = HestonSurface(kappa_bounds=(3, 5), starts=1).fit(surface)
    fixed = HestonSurface(kappa_bounds=(3, 3), starts=1).fit(surface)
    assert_allclose(fixed.estimates["estimate"], bound.estimates["estimate"], rtol=1e-4)
    assert bound.warnings[0].startswith("kappa = 3 is at its lower bound")
    assert fixed.warnings == []
    assert np.isnan(fixed.estimates.loc["kappa", "se"])
    assert fixed.statistics["npar"] == bound.statistics["npar"] - 1


def test_bates_is_never_worse_than_heston():
    surface = SMALL.load()
    heston, bates = (model(starts=1).fit(surface) for model in (HestonSurface, BatesSurface))
    assert bates.statistics["iv_rmse"] <= heston.statistics["iv_rmse"] + 1e-7


def test_doubtful_fits_say_so():
    surface = SMALL.load()
    hurried = HestonSurface(max_evaluations=2).fit(surface)
    assert not hurried.converged
    assert "model.max_evaluations" in hurried.warnings[0]
    one_smile = HestonSurface(starts=1).fit(replace(SMALL, years=(0.5,)).load())
    assert any("One maturity" in warning for warning in one_smile.warnings)
    flat = HestonSurface(starts=1).fit(replace(surface, implied_vol=np.full(len(surface), 0.2)))
    assert flat.statistics["iv_rmse"] < 1e-5
    assert any("bound" in warning or "Weakly" in warning for warning in flat.warnings)
    slip = replace(surface, implied_vol=surface.implied_vol + 0.2 * (np.arange(len(surface)) == 20))
    assert f"strike {surface.strike[20]:g}" in HestonSurface(starts=1).fit(slip).warnings[-1]


def test_settings_that_do_not_apply():
    assert "too few" in BatesSurface().unsuitable(SMALL.load().select(slice(8)))
    assert "sigma_bounds" in HestonSurface(feller=True, sigma_bounds=(0.1, 1)).unsuitable(SMALL.load())
    for settings in ({"starts": 0}, {"rho_bounds": (-2, 0)}, {"kappa_bounds": (0, 1)}, {"v0_bounds": (2, 1)}):
        with pytest.raises(InputError, match=f"model.{next(iter(settings))}"):
            HestonSurface(**settings)
