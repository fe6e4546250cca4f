"""The implied volatilities of Heston's and Bates's models."""

import numpy as np

from riskdeck import Array
from riskdeck_volatility.pricing import HestonParameters, black_vega, heston_gradient, implied_volatility
from riskdeck_volatility.surface.data import OptionQuery


def heston_volatility(parameters: HestonParameters, v0: float, options: OptionQuery) -> tuple[Array, Array]:
    """The volatilities, and their derivatives: a column for ``v0``, then one for each parameter in use."""
    moneyness = options.strike / options.forward
    # Out-of-the-money prices keep their relative accuracy however small they are.
    terms, call = (options.maturity, moneyness, 1.0, 1.0), moneyness >= 1
    price, gradient = heston_gradient(parameters, v0, *terms, call)
    # A search can pass through parameters at which a price reaches its bound in floating point.
    inside = np.clip(price, 1e-280, np.minimum(moneyness, 1) * (1 - 1e-13))
    volatility = implied_volatility(inside, *terms, call)
    vega = np.where(inside == price, black_vega(volatility, *terms), np.inf)
    return volatility, np.column_stack(list(gradient.values())) / vega[:, None]
