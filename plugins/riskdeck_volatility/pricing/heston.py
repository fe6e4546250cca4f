"""European prices under Heston's and Bates's models, and their gradients."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from riskdeck import Array, InputError
from riskdeck_volatility.pricing.contract import Contracts, checked, contracts
from riskdeck_volatility.pricing.parameters import DIFFUSION_NAMES, JUMP_NAMES, HestonParameters, packed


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
    """Prices under risk-neutral ``parameters`` when the spot variance is ``variance``."""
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
    """
    names = ("variance", *DIFFUSION_NAMES, *(JUMP_NAMES if parameters.jump_rate > 0 else ()))
    options = contracts(maturity, strike, forward, discount, call)
    value, *slopes = _time_values(parameters, variance, options, 1 + len(names), "filon")
    return options.price(value), {
        name: options.span * slope for name, slope in zip(names, slopes, strict=True)
    }


def _time_values(
    parameters: HestonParameters, variance: ArrayLike, options: Contracts, channels: int, method: str
) -> Array:
    from riskdeck_volatility.pricing import filon

    columns = np.broadcast_arrays(
        options.maturity, checked(variance, "variance", allow_zero=True), options.log_strike
    )
    years, variances, log_strikes = (column.ravel() for column in columns)
    order = np.lexsort((variances, years))
    values = np.empty((channels, len(order)))
    values[:, order] = filon.time_values(
        years[order], variances[order], log_strikes[order], packed(parameters), channels
    )
    values[0] = np.clip(values[0], 0, 1)
    return values.reshape(channels, *columns[0].shape)
