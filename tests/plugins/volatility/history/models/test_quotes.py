import numpy as np
import pytest

from riskdeck_volatility import HestonParameters, heston_gradient, heston_price, implied_volatility
from riskdeck_volatility.history.models.diffusion.quotes import Maturities, infer_variance
from riskdeck_volatility.pricing import black_vega

MODEL = HestonParameters(kappa=3, theta=0.07, sigma=0.7, rho=-0.7)
VARIANCE = np.geomspace(0.01, 0.8, 40)


@pytest.mark.parametrize(
    "years",
    [
        np.full(40, 30 / 365),
        np.resize([0.1, 0.5, 2], 40),
        np.linspace(28, 63, 40) / 365,
        np.linspace(0.4, 0.5, 40),
    ],
)
def test_inversion_and_jacobian_agree_with_pricing_each_option(years):
    price, slopes = heston_gradient(MODEL, VARIANCE, years, 100, 100)
    volatility = implied_volatility(price, years, 100, 100)
    inferred = infer_variance(MODEL, "at_the_money", volatility, Maturities(years))
    assert inferred.exact_variance == pytest.approx(VARIANCE, rel=1e-5)
    assert inferred.variance == pytest.approx(VARIANCE, rel=2e-4)
    jacobian = black_vega(volatility, years, 100, 100) / slopes["variance"]
    assert inferred.log_jacobian == pytest.approx(np.log(jacobian), abs=2e-4)


def test_a_variance_swap_quotes_the_mean_expected_variance():
    times = (np.arange(2000) + 0.5) / 2000 * 0.25
    expected = (0.07 + (VARIANCE[:, None] - 0.07) * np.exp(-3 * times)).mean(axis=1)
    inferred = infer_variance(MODEL, "variance_swap", np.sqrt(expected), Maturities(np.full(40, 0.25)))
    assert inferred.exact_variance == pytest.approx(VARIANCE, rel=1e-5)


def test_quotes_that_the_model_cannot_reach_stay_one_to_one_with_a_true_jacobian():
    lowest = implied_volatility(heston_price(MODEL, 0, 0.25, 1, 1), 0.25, 1, 1)
    volatility = lowest * np.linspace(0.9, 1.1, 4000)
    inferred = infer_variance(MODEL, "at_the_money", volatility, Maturities(np.full(4000, 0.25)))
    assert ((inferred.exact_variance == 0) == (volatility < lowest)).all()
    assert inferred.variance.min() > 0
    slopes = np.gradient(inferred.variance, volatility)
    assert np.exp(inferred.log_jacobian[1:-1]) == pytest.approx(slopes[1:-1], rel=1e-3)
