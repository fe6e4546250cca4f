from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from riskdeck import InputError
from riskdeck_volatility import HestonParameters, heston_price, simulate_heston

FELLER = HestonParameters(kappa=4.0, theta=0.05, sigma=0.5, rho=-0.75)
WILD = HestonParameters(kappa=0.5, theta=0.04, sigma=1.0, rho=-0.9)


def assert_mean(draws, expected):
    errors = (draws.mean(axis=0) - expected) / (draws.std(axis=0) / len(draws) ** 0.5)
    assert np.abs(errors).max() < 4, errors


@pytest.mark.parametrize(
    "p",
    [
        FELLER,
        WILD,
        replace(FELLER, sigma=0.0),
        replace(FELLER, sigma=1e-7, rho=-1.0),
        replace(FELLER, kappa=60.0, sigma=2.0),
        replace(FELLER, rho=0.6, jump_rate=1.0, jump_mean=-0.1, jump_sd=0.15),
    ],
)
def test_monte_carlo_under_q_reproduces_the_prices(p):
    times, strikes = np.array([0.25, 1.0]), np.array([0.8, 1.0, 1.1])[:, None]
    returns, _ = simulate_heston(p, 0.07, times, 200_000, drift=0.03, max_step=1 / 50, rng=0)
    forward = np.exp(0.03 * times)
    assert_mean(np.exp(returns), forward)
    assert_mean(
        np.maximum(np.exp(returns)[:, None] - strikes, 0), heston_price(p, 0.07, times, strikes, forward)
    )


@pytest.mark.parametrize("p", [FELLER, replace(FELLER, rho=0.4), replace(FELLER, sigma=1e-6)])
def test_paths_show_the_correlation(p):
    returns, variance = simulate_heston(p, p.theta, np.arange(251) / 250, 400, rng=1)
    correlation = np.corrcoef(np.diff(returns).ravel(), np.diff(variance).ravel())[0, 1]
    assert correlation == pytest.approx(p.rho, abs=0.01)


@pytest.mark.parametrize("p", [FELLER, WILD])
def test_real_world_drift_and_the_moments_of_the_variance(p):
    returns, variance = simulate_heston(p, 0.1, 2.0, 100_000, drift=-0.01, premium=2.5, max_step=0.05, rng=2)
    decay = np.exp(-2 * p.kappa)
    mean = p.theta + (0.1 - p.theta) * decay
    assert variance.min() >= 0
    assert_mean(variance, mean)
    assert_mean(
        (variance - mean) ** 2, p.sigma**2 * (1 - decay) / p.kappa * (0.1 * decay + p.theta * (1 - decay) / 2)
    )
    assert_mean(returns, -0.02 + (2.5 - 0.5) * (2 * p.theta + (0.1 - p.theta) * (1 - decay) / p.kappa))


def test_each_path_may_start_from_its_own_variance_and_a_seed_repeats():
    first, second = (simulate_heston(WILD, [0.0, 0.2], [0.0, 1.0], 2, rng=3) for _ in range(2))
    assert_array_equal(first, second)
    assert_array_equal(first[0][:, 0], 0)
    assert_array_equal(first[1][:, 0], [0.0, 0.2])


def test_a_variance_with_nothing_to_revert_to_stays_at_zero():
    returns, variance = simulate_heston(replace(WILD, theta=0.0), 0.01, [1.0, 2.0], 1000, rng=4)
    dead = variance[:, 0] == 0
    assert dead.mean() > 0.9
    assert np.isfinite(returns).all()
    assert_array_equal(returns[dead, 0], returns[dead, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": [1.0, 0.5]}, "increasing"),
        ({"paths": 0}, "at least 1"),
        ({"paths": 10**9}, "RISKDECK_MAX_PATHS"),
        ({"max_step": 0}, "max_step"),
        ({"drift": np.nan}, "finite"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        simulate_heston(FELLER, 0.04, **{"times": 1.0, "paths": 10} | change)
