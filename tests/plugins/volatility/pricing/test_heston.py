from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import poisson

from heston_peers import brute_force, quantlib_calls, textbook_log_moment
from riskdeck import InputError
from riskdeck_volatility import HestonParameters, black_price, heston_gradient, heston_price
from riskdeck_volatility.pricing.carr_madan import _log_moments
from riskdeck_volatility.pricing.parameters import packed

EQUITY = HestonParameters(kappa=3.0, theta=0.06, sigma=1.1, rho=-0.7)
JUMPY = replace(EQUITY, jump_rate=0.6, jump_mean=-0.15, jump_sd=0.2)
STRIKES = np.array([0.3, 0.7, 0.95, 1.0, 1.05, 1.4, 3.0])


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


models = st.builds(
    HestonParameters,
    kappa=log_uniform(1e-3, 50),
    theta=log_uniform(1e-4, 1.5),
    sigma=st.just(0.0) | log_uniform(1e-6, 5),
    rho=st.floats(-1, 1),
    jump_rate=st.just(0.0) | log_uniform(0.01, 5),
    jump_mean=st.floats(-0.4, 0.2),
    jump_sd=log_uniform(0.02, 0.5),
)
variances, maturities = log_uniform(1e-6, 2), log_uniform(1 / 365, 30)
properties = settings(max_examples=150, deadline=None, derandomize=True, database=None)


def random_case(rng):
    def draw(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    rho = rng.choice([rng.uniform(-1, 1), draw(1e-4, 0.1) - 1, 1 - draw(1e-4, 0.1)])
    p = HestonParameters(kappa=draw(0.01, 30), theta=draw(1e-3, 1), sigma=draw(0.02, 5), rho=rho)
    if rng.random() < 0.25:
        p = replace(p, jump_rate=draw(0.05, 5), jump_mean=rng.uniform(-0.4, 0.2), jump_sd=draw(0.01, 0.5))
    return p, draw(1e-4, 1), draw(1 / 365, 30)


@pytest.mark.parametrize("method", ["filon", "carr_madan"])
def test_every_reference_price(reference, method):
    table = pd.read_csv(reference("reference/heston_prices.csv"))
    assert len(table) == 180
    for (v0, kappa, theta, sigma, rho), rows in table.groupby(["v0", "kappa", "theta", "sigma", "rho"]):
        p = HestonParameters(kappa=kappa, theta=theta, sigma=sigma, rho=rho)
        forward = rows.spot * np.exp((rows.rate - rows.dividend) * rows.maturity)
        discount = np.exp(-rows.rate * rows.maturity)
        ours = heston_price(p, v0, rows.maturity, rows.strike, forward, discount, method=method)
        assert_allclose(ours, rows.call, rtol=0, atol=1e-7)


@pytest.mark.parametrize("p", [EQUITY, JUMPY, replace(EQUITY, kappa=0.2, sigma=3.0, rho=0.8)])
@pytest.mark.parametrize("days", [7, 365, 10950])
@pytest.mark.parametrize("method", ["filon", "carr_madan"])
def test_against_quantlib(p, days, method):
    ours = heston_price(p, 0.04, days / 365, STRIKES, 1.0, method=method)
    assert_allclose(ours, quantlib_calls(p, 0.04, days, STRIKES), rtol=0, atol=1e-9)


def test_random_parameters_against_the_textbook_integral():
    rng, compared = np.random.default_rng(0), 0
    for _ in range(200):
        p, variance, maturity = random_case(rng)
        if (expected := brute_force(p, variance, maturity, STRIKES, max_panels=300)) is not None:
            compared += 1
            assert_allclose(
                heston_price(p, variance, maturity, STRIKES, 1.0), 1 + expected, rtol=0, atol=1e-11
            )
    assert compared > 60


def test_the_transform_solves_its_riccati_equations_with_no_branch_cut():
    rng = np.random.default_rng(1)
    s = 0.5 + 1j * np.array([0.1, 1.0, 4.0, 15.0])
    for _ in range(25):
        p, variance, _ = random_case(rng)
        p, maturity = replace(p, jump_rate=0.0), rng.uniform(1, 30)

        def slope(_, state, p=p):
            b = state[:4]
            change = s * (s - 1) / 2 - (p.kappa - p.rho * p.sigma * s) * b + p.sigma**2 * b**2 / 2
            return np.append(change, p.kappa * p.theta * b)

        end = solve_ivp(slope, (0, maturity), np.zeros(8, complex), "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
        assert_allclose(
            _log_moments(s, maturity, variance, packed(p)), end[4:] + variance * end[:4], rtol=1e-7
        )


@pytest.mark.parametrize("sigma", [0.0, 1e-14])
@pytest.mark.parametrize("maturity", [1 / 365, 1.0, 30.0])
def test_black_scholes_is_the_limit_even_in_the_far_tails(sigma, maturity):
    p, strikes = replace(EQUITY, sigma=sigma), np.geomspace(0.75, 1.3, 21)
    mean_variance = p.theta + (0.04 - p.theta) * -np.expm1(-p.kappa * maturity) / (p.kappa * maturity)
    expected = black_price(mean_variance**0.5, maturity, strikes, 1.0, call=strikes >= 1)
    assert_allclose(heston_price(p, 0.04, maturity, strikes, 1.0, call=strikes >= 1), expected, rtol=1e-6)


@pytest.mark.parametrize(("strike", "powers"), [(0.6, np.arange(-330.0, -1)), (1.2, np.arange(2.0, 1000))])
def test_tiny_prices_keep_their_digits(strike, powers):
    # The peer keeps its own digits only on a contour through the saddle point.
    heights = textbook_log_moment(powers, EQUITY, 0.04, 2 / 365).real - powers * np.log(strike)
    (expected,) = brute_force(EQUITY, 0.04, 2 / 365, [strike], powers[heights.argmin()])
    assert 0 < expected < 1e-25
    assert heston_price(EQUITY, 0.04, 2 / 365, strike, 1.0, call=strike > 1) == pytest.approx(
        expected, 1e-6, 0
    )


@pytest.mark.parametrize("jump_sd", [0.0, 0.2])
def test_constant_variance_with_jumps_is_mertons_series(jump_sd):
    p = replace(JUMPY, sigma=0.0, theta=0.001, jump_rate=8.0, jump_sd=jump_sd)
    jumps, growth = np.arange(90)[:, None], p.jump_mean + jump_sd**2 / 2
    forwards = np.exp(jumps * growth - 2 * p.jump_rate * np.expm1(growth))
    calls = black_price(np.sqrt(0.001 + jumps * jump_sd**2 / 2), 2.0, STRIKES, forwards)
    expected = (poisson.pmf(jumps, 2 * p.jump_rate) * calls).sum(axis=0)
    assert_allclose(heston_price(p, 0.001, 2.0, STRIKES, 1.0), expected, rtol=0, atol=1e-11)


@properties
@given(models, variances, maturities, st.floats(0.3, 1.1))
def test_put_call_parity_and_the_arbitrage_bounds(p, variance, maturity, discount):
    strikes = 120 * STRIKES
    calls = heston_price(p, variance, maturity, strikes, 120, discount)
    puts = heston_price(p, variance, maturity, strikes, 120, discount, call=False)
    assert_allclose(calls - puts, discount * (120 - strikes), rtol=0, atol=1e-11)
    assert np.all((calls >= 0) & (puts >= 0) & (calls <= discount * 120 + 1e-12))


@properties
@given(models, variances, maturities)
def test_calls_fall_convexly_with_the_strike_and_rise_with_time_and_variance(p, variance, maturity):
    strikes = np.linspace(0.05, 3, 60)
    calls = heston_price(p, variance, maturity, strikes, 1.0)
    assert np.diff(calls).max() < 1e-12
    assert np.diff(calls, 2).min() > -1e-12
    assert (heston_price(p, variance, 1.3 * maturity, strikes, 1.0) - calls).min() > -1e-12
    assert (heston_price(p, 1.3 * variance, maturity, strikes, 1.0) - calls).min() > -1e-12


@pytest.mark.parametrize(
    "p", [EQUITY, JUMPY, replace(EQUITY, sigma=2e-4), replace(EQUITY, kappa=0.01, rho=0.9)]
)
def test_gradient_against_finite_differences(p):
    terms = (np.array([[1 / 365], [0.5], [30.0]]), 100 * STRIKES, 100.0, 0.9)
    prices, gradient = heston_gradient(p, 0.04, *terms)
    assert_allclose(prices, heston_price(p, 0.04, *terms), rtol=1e-12)
    assert len(gradient) == (8 if p.jump_rate else 5)

    def moved(name, step):
        if name == "variance":
            return heston_price(p, 0.04 + step, *terms)
        return heston_price(replace(p, **{name: getattr(p, name) + step}), 0.04, *terms)

    for name, slope in gradient.items():
        assert_allclose(
            slope, (moved(name, 2e-6) - moved(name, -2e-6)) / 4e-6, rtol=1e-6, atol=1e-6, err_msg=name
        )


@pytest.mark.parametrize("spread", [0.0, 0.004, 0.3])
def test_many_variances_at_once_equal_one_at_a_time(spread):
    rng = np.random.default_rng(2)
    variance = np.append(0, np.exp(rng.uniform(np.log(1e-5), 0, 1499)))
    maturity, forward = (
        rng.choice([0.0, 30 / 365, 1.0], 1500, p=[0.15, 0.45, 0.4]),
        np.exp(rng.normal(0, spread, 1500)),
    )
    prices, gradient = heston_gradient(EQUITY, variance, maturity, 1.0, forward)
    for rows in np.split(np.arange(400), 4):
        expected, slopes = heston_gradient(EQUITY, variance[rows], maturity[rows], 1.0, forward[rows])
        assert_allclose(prices[rows], expected, rtol=1e-7, atol=1e-13)
        assert_allclose(gradient["variance"][rows], slopes["variance"], rtol=1e-6, atol=1e-9)
        assert_allclose(gradient["sigma"][rows], slopes["sigma"], rtol=1e-6, atol=1e-10)


def test_no_time_or_no_variance_leaves_the_intrinsic_value():
    assert_allclose(heston_price(EQUITY, 0.04, 0.0, [90, 110], 100, 0.5), [5, 0], atol=0)
    assert_allclose(
        heston_price(replace(EQUITY, theta=0), 0.0, 1.0, [90, 100, 110], 100), [10, 0, 0], atol=1e-10
    )


def test_shapes_follow_the_arguments():
    assert np.shape(heston_price(EQUITY, 0.04, 1, 100, 100)) == ()
    assert heston_price(EQUITY, 0.04, [], 100, 100).shape == (0,)
    assert heston_price(EQUITY, [[0.04], [0.05]], 1, [90, 100, 110], 100, call=[False, True, True]).shape == (
        2,
        3,
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"variance": -0.1}, "variance must be finite and zero or more"),
        ({"maturity": [1, -1]}, "maturity must be"),
        ({"strike": 0}, "strike must be finite and positive"),
        ({"forward": np.nan}, "forward must be"),
        ({"call": "put"}, "call must be True or False"),
        ({"method": "cos"}, "method must be"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        heston_price(EQUITY, **{"variance": 0.04, "maturity": 1, "strike": 1, "forward": 1} | change)


@pytest.mark.parametrize("change", [{"kappa": 0}, {"rho": -1.01}, {"sigma": -1}, {"theta": np.inf}])
def test_bad_parameters_are_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        replace(EQUITY, **change)


def test_an_integral_out_of_reach_is_refused_not_guessed():
    lattice = replace(JUMPY, kappa=1e-4, theta=1e-3, sigma=3.0, jump_sd=0.0)
    with pytest.raises(InputError, match="raise jump_sd"):
        heston_price(lattice, 0.0, 5.0, 1.0, 1.0)
