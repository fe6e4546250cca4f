"""European prices under Heston's and Bates's models, and their gradients."""

from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from riskdeck import Array, InputError
from riskdeck_volatility.pricing.contract import Contracts, checked, contracts
from riskdeck_volatility.pricing.interpolation import WORTHWHILE, interpolate
from riskdeck_volatility.pricing.parameters import (
    DIFFUSION_NAMES,
    JUMP_NAMES,
    HestonParameters,
    Packed,
    packed,
)


def heston_price(
    parameters: HestonParameters,
    variance: ArrayLike,
    maturity: ArrayLike,
    strike: ArrayLike,
    forward: ArrayLike,
    discount: ArrayLike = 1.0,
    call: ArrayLike = True,
    method: Literal["filon", "carr_madan"] = "filon",
) -> Array:
    """European prices under Heston's model, or with jumps under Bates's.

        dF / F = √v dZ,   dv = κ (θ − v) dt + σ √v dW,   corr(dZ, dW) = ρ

    Parameters
    ----------
    parameters : HestonParameters
        Under the risk-neutral measure.
    variance : array_like
        The spot variance v.
    maturity : array_like
        Years to expiry.
    strike, forward : array_like
        In the same units. All arguments broadcast against each other.
    discount : array_like
        The discount factor to expiry.
    call : array_like of bool
        False for a put.
    method : {"filon", "carr_madan"}
        Adaptive Filon quadrature of the Fourier integral, or Carr and Madan's inversion.

    Notes
    -----
    Any κ > 0, θ ≥ 0, σ ≥ 0 and ρ from −1 to 1 will do, whether or not the Feller condition holds.

    Filon quadrature fits a Legendre series to the smooth factor on each panel and integrates the strike's
    oscillation exactly, so all strikes of a maturity share one set of evaluations. Prices below about a
    millionth of the forward are integrated again along a contour through their saddle point, which keeps
    their leading digits and so their implied volatility. Where one maturity comes with 150 or more spot
    variances, prices come from a Chebyshev series whose convergence is checked.

    Carr and Madan's inversion, by Simpson's rule, is slower and accurate in absolute terms only.

    References
    ----------
    QuantLib 1.44, whose prices the pricer is tested against.

    Examples
    --------
    >>> model = HestonParameters(kappa=2.0, theta=0.04, sigma=0.5, rho=-0.7)
    >>> heston_price(model, 0.04, maturity=1, strike=[90, 110], forward=100).round(3).tolist()
    [13.746, 2.831]
    """
    options = contracts(maturity, strike, forward, discount, call)
    return options.price(_time_values(parameters, variance, options, 1, method)[0])


def heston_gradient(
    parameters: HestonParameters,
    variance: ArrayLike,
    maturity: ArrayLike,
    strike: ArrayLike,
    forward: ArrayLike,
    discount: ArrayLike = 1.0,
    call: ArrayLike = True,
) -> tuple[Array, dict[str, Array]]:
    """Prices, and their derivatives by name.

    The names are ``variance``, ``kappa``, ``theta``, ``sigma`` and ``rho``, and where the jump rate is
    positive also ``jump_rate``, ``jump_mean`` and ``jump_sd``.

    Parameters
    ----------
    parameters : HestonParameters
        Under the risk-neutral measure.
    variance : array_like
        The spot variance v.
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
    >>> model = HestonParameters(kappa=2.0, theta=0.04, sigma=0.5, rho=-0.7)
    >>> price, gradient = heston_gradient(model, 0.04, maturity=1, strike=100, forward=100)
    >>> list(gradient)
    ['variance', 'kappa', 'theta', 'sigma', 'rho']
    """
    names = ("variance", *DIFFUSION_NAMES, *(JUMP_NAMES if parameters.jump_rate > 0 else ()))
    options = contracts(maturity, strike, forward, discount, call)
    value, *derivatives = _time_values(parameters, variance, options, 1 + len(names), "filon")
    return options.price(value), {
        name: options.span * slope for name, slope in zip(names, derivatives, strict=True)
    }


def _time_values(
    parameters: HestonParameters, variance: ArrayLike, options: Contracts, channels: int, method: str
) -> Array:
    """``channels`` arrays in the arguments' common shape: the time value, then its derivatives."""
    from riskdeck_volatility.pricing import carr_madan

    columns = np.broadcast_arrays(
        options.maturity, checked(variance, "variance", allow_zero=True), options.log_strike
    )
    years, variances, log_strikes = (column.ravel() for column in columns)
    if method == "filon":
        values = _by_quadrature(years, variances, log_strikes, packed(parameters), channels)
    elif method == "carr_madan":
        values = carr_madan.time_values(years, variances, log_strikes, packed(parameters))[None]
    else:
        raise InputError(f"method must be 'filon' or 'carr_madan', not {method!r}.")
    values[0] = np.clip(values[0], 0, 1)
    return values.reshape(channels, *columns[0].shape)


def _by_quadrature(
    maturity: Array, variance: Array, log_strike: Array, model: Packed, channels: int
) -> Array:
    from riskdeck_volatility.pricing.filon import time_values

    def exact(years: ArrayLike, variances: Array, log_strikes: Array) -> Array:
        return time_values(np.full(len(variances), years), variances, log_strikes, model, channels)

    values = np.zeros((channels, len(maturity)))
    order = np.argsort(variance)
    order = order[np.argsort(maturity[order], kind="stable")]
    direct = maturity > 0
    if np.count_nonzero(np.diff(variance[order])) >= WORTHWHILE:
        for rows in np.split(order, np.flatnonzero(np.diff(maturity[order])) + 1):
            if len(rows) >= WORTHWHILE and direct[rows[0]]:
                at_maturity = partial(exact, maturity[rows[0]])
                rows = rows[variance[rows] > 0]
                values[:, rows] = interpolate(at_maturity, variance[rows], log_strike[rows])
                direct[rows] = False
    rows = order[direct[order]]
    values[:, rows] = exact(maturity[rows], variance[rows], log_strike[rows])
    return values
