from dataclasses import replace

import numpy as np
import pytest

from riskdeck_volatility import OptionQuery, SimulatedSurface, Ssvi, black_price

SURFACE = SimulatedSurface().load()


def test_it_recovers_an_exact_surface():
    theta = 0.04 * SURFACE.maturity + 0.005 * SURFACE.maturity**2
    z = 1.1 / (theta**0.4 * (1 + theta) ** 0.6) * np.log(SURFACE.strike / SURFACE.forward)
    total = theta / 2 * (1 - 0.7 * z + np.sqrt(z**2 - 1.4 * z + 1))
    fit = Ssvi().fit(replace(SURFACE, implied_vol=np.sqrt(total / SURFACE.maturity)))
    assert fit.estimates["estimate"][:3].tolist() == pytest.approx([-0.7, 1.1, 0.4], abs=1e-5)
    assert not fit.warnings


@pytest.mark.parametrize("spoilt", [False, True])
def test_its_prices_allow_no_static_arbitrage(spoilt):
    kink = 3 * np.maximum(-np.log(SURFACE.strike / SURFACE.forward), 0)
    quoted = SURFACE.implied_vol * np.where(SURFACE.maturity == 1, 0.3, 1) + kink
    fit = Ssvi().fit(replace(SURFACE, implied_vol=quoted) if spoilt else SURFACE)
    strikes, years = np.meshgrid(np.linspace(0.02, 4, 400), np.geomspace(0.01, 10, 40))
    options = OptionQuery(years.ravel(), strikes.ravel(), np.ones(years.size), np.ones(years.size))
    calls = black_price(fit.predict(options).point(), *options.terms()).reshape(years.shape)
    assert np.diff(calls, axis=0).min() > -1e-12
    assert np.diff(calls, axis=1).max() < 1e-12
    assert np.diff(calls, 2, axis=1).min() > -1e-12
    assert not spoilt or "free of arbitrage" in fit.warnings[0]


def test_one_smile_is_fitted_with_a_warning():
    assert "One maturity" in Ssvi().fit(SimulatedSurface(years=(0.5,)).load()).warnings[-1]
