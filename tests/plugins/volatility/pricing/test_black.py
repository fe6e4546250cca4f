import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from riskdeck_volatility import black_price, black_vega, implied_volatility


@pytest.mark.parametrize("call", [True, False])
def test_prices_against_quantlib(call):
    kind = ql.Option.Call if call else ql.Option.Put
    for strike in (20.0, 95.0, 100.0, 140.0):
        for volatility in (0.0, 0.01, 0.3, 4.0, 60.0):
            expected = ql.blackFormula(kind, strike, 100.0, volatility * 2**0.5, 1.02)
            assert black_price(volatility, 2, strike, 100, 1.02, call) == pytest.approx(expected, abs=1e-12)


def test_vega_is_the_slope():
    terms = (0.7, np.array([60.0, 100.0, 150.0]), 100.0, 0.97)
    slope = (black_price(0.3 + 1e-5, *terms) - black_price(0.3 - 1e-5, *terms)) / 2e-5
    assert_allclose(black_vega(0.3, *terms), slope, rtol=1e-7)


def test_implied_volatility_inverts_prices_down_to_underflow():
    rng = np.random.default_rng(0)
    volatility = np.exp(rng.uniform(np.log(1e-7), np.log(6), 20_000))
    deviations = rng.choice([-1, 0, 1], 20_000) * np.exp(rng.uniform(-8, 3.5, 20_000))
    strike = np.exp(np.clip(volatility * deviations, -15, 15))
    prices = black_price(volatility, 1, strike, 1, call=strike >= 1)
    assert prices.min() < 1e-200
    assert_allclose(implied_volatility(prices, 1, strike, 1, call=strike >= 1), volatility, rtol=1e-8)


def test_implied_volatility_in_the_money_with_a_negative_rate():
    terms = (3.0, [70.0, 130.0], 100.0, 1.03, [True, False])
    assert_allclose(implied_volatility(black_price(0.25, *terms), *terms), 0.25, rtol=1e-12)


@pytest.mark.parametrize(
    ("price", "maturity", "expected"),
    [
        (10.0, 1, 0.0),
        (9.9, 1, np.nan),
        (100.0, 1, np.nan),
        (-1.0, 1, np.nan),
        (np.nan, 1, np.nan),
        (12.0, 0, np.nan),
    ],
)
def test_prices_at_and_beyond_the_bounds(price, maturity, expected):
    assert_allclose(implied_volatility(price, maturity, 90, 100), expected)
