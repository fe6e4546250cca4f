"""Black-Scholes prices on the forward, and their inverse."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from riskdeck import Array
from riskdeck_volatility.pricing.contract import checked, contracts

_ROOT_2 = math.sqrt(2)
_ROOT_2_PI = math.sqrt(2 * math.pi)
_MAX_STEPS = 40


def black_price(
    volatility: ArrayLike,
    maturity: ArrayLike,
    strike: ArrayLike,
    forward: ArrayLike,
    discount: ArrayLike = 1.0,
    call: ArrayLike = True,
) -> Array:
    """The Black-Scholes price. With no volatility or no time left it is the discounted intrinsic value.

        call = D (F Φ(d₁) − K Φ(d₁ − σ√T)),   d₁ = log(F / K) / (σ√T) + σ√T / 2

    Parameters
    ----------
    volatility : array_like
        Annual decimals.
    maturity : array_like
        Years to expiry.
    strike, forward : array_like
        In the same units. All arguments broadcast against each other.
    discount : array_like
        The discount factor to expiry.
    call : array_like of bool
        False for a put.

    Examples
    --------
    >>> print(f"{black_price(0.2, maturity=1, strike=100, forward=100):.4f}")
    7.9656
    """
    options = contracts(maturity, strike, forward, discount, call)
    deviation = checked(volatility, "volatility", allow_zero=True) * np.sqrt(options.maturity)
    distance = np.abs(options.log_strike)
    d1 = _d1(distance, deviation)
    with np.errstate(over="ignore", invalid="ignore"):
        time_value = np.where(d1 > 9, 1.0, _density(d1) * _value_over_vega(d1, deviation))
    return options.price(np.clip(time_value, 0, 1))


def black_vega(
    volatility: ArrayLike,
    maturity: ArrayLike,
    strike: ArrayLike,
    forward: ArrayLike,
    discount: ArrayLike = 1.0,
) -> Array:
    """The derivative of ``black_price`` in the volatility, for calls and puts alike.

        vega = D F φ(d₁) √T

    Parameters
    ----------
    volatility : array_like
        Annual decimals.
    maturity : array_like
        Years to expiry.
    strike, forward : array_like
        In the same units. All arguments broadcast against each other.
    discount : array_like
        The discount factor to expiry.

    Examples
    --------
    >>> print(f"{black_vega(0.2, maturity=1, strike=100, forward=100):.3f}")
    39.695
    """
    options = contracts(maturity, strike, forward, discount, True)
    root_time = np.sqrt(options.maturity)
    deviation = checked(volatility, "volatility", allow_zero=True) * root_time
    return options.span * root_time * time_value_slope(np.abs(options.log_strike), deviation)


def implied_volatility(
    price: ArrayLike,
    maturity: ArrayLike,
    strike: ArrayLike,
    forward: ArrayLike,
    discount: ArrayLike = 1.0,
    call: ArrayLike = True,
) -> Array:
    """The volatility at which ``black_price`` gives ``price``.

    It is 0 at the intrinsic value, and NaN where none exists: for a missing price, a price outside the
    arbitrage bounds, or an expired option.

    Parameters
    ----------
    price : array_like
        Of the option.
    maturity : array_like
        Years to expiry.
    strike, forward : array_like
        In the same units. All arguments broadcast against each other.
    discount : array_like
        The discount factor to expiry.
    call : array_like of bool
        False for a put.

    Examples
    --------
    >>> print(f"{implied_volatility(7.9656, maturity=1, strike=100, forward=100):.4f}")
    0.2000
    """
    options = contracts(maturity, strike, forward, discount, call)
    excess = np.asarray(price, dtype=float) - options.intrinsic
    rounding = 4 * np.finfo(float).eps * (options.intrinsic + options.span) * (options.intrinsic > 0)
    time_value, distance, years = np.broadcast_arrays(
        np.where((excess < 0) & (excess >= -rounding), 0, excess) / options.span,
        np.abs(options.log_strike),
        options.maturity,
    )
    volatility = np.where((time_value == 0) & (years > 0), 0.0, np.nan)
    inside = (time_value > 0) & (time_value < 1) & (years > 0)
    volatility[inside] = implied_deviation(time_value[inside], distance[inside]) / np.sqrt(years[inside])
    return volatility[()]


def time_value_slope(distance: Array, deviation: Array) -> Array:
    """The derivative in the deviation σ√T, at the distance |log(K / F)| from the money."""
    return _density(_d1(distance, deviation))


def _d1(distance: Array, deviation: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return deviation / 2 - np.where(distance == 0, 0, np.minimum(distance / deviation, 1e100))


def _density(z: Array) -> Array:
    return np.exp(-0.5 * z * z) / _ROOT_2_PI


def _value_over_vega(d1: Array, deviation: Array) -> Array:
    """A difference of two Mills ratios, which does not underflow however far out the strike is."""
    erfcx = scipy.special.erfcx
    ratio = _ROOT_2_PI / 2 * (erfcx(-d1 / _ROOT_2) - erfcx((deviation - d1) / _ROOT_2))
    narrow = deviation < 1e-5
    if np.any(narrow):
        # The difference cancels there, and the slope at the midpoint is the better estimate.
        middle = np.minimum(deviation / 2 - d1, 1e4)
        ratio = np.where(narrow, deviation * (1 - middle * _ROOT_2_PI / 2 * erfcx(middle / _ROOT_2)), ratio)
    return ratio


def implied_deviation(time_value: Array, distance: Array) -> Array:
    """σ√T by Newton's method on the log of the value, which is concave: from below it never overshoots."""
    deviation = _lower_bound(time_value, distance)
    target = np.log(time_value) + math.log(_ROOT_2_PI)
    for _ in range(_MAX_STEPS):
        d1 = deviation / 2 - distance / deviation
        ratio = _value_over_vega(d1, deviation)
        miss = target + 0.5 * d1 * d1 - np.log(ratio)
        step = np.where(miss > 1e-15 * (1 + d1 * d1), miss * ratio, 0)
        deviation = deviation + step
        if np.all(step <= 1e-8 * deviation):
            break
    return deviation


def _lower_bound(time_value: Array, distance: Array) -> Array:
    """Solves for the deviation at a lower bound of the option's delta."""
    delta = time_value * ((time_value + np.exp(distance)) / (2 * time_value + np.expm1(distance)))
    d1 = scipy.special.ndtri(np.clip(delta, 5e-324, 1 - 2e-16))
    root = np.sqrt(d1 * d1 + 2 * distance)
    with np.errstate(divide="ignore", invalid="ignore"):
        bound = np.where(d1 < 0, 2 * distance / (root - d1), d1 + root)
    return np.maximum(bound * (1 - 1e-7), _ROOT_2_PI * time_value)
