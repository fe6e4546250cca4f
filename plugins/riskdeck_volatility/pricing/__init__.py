"""European option prices, their gradients, implied volatilities and simulated paths.

Arguments broadcast against each other. Times are in years; volatilities and variances are annual decimals.
"""

from riskdeck_volatility.pricing.black import black_price, black_vega, implied_volatility
from riskdeck_volatility.pricing.heston import heston_gradient, heston_price
from riskdeck_volatility.pricing.parameters import HestonParameters
from riskdeck_volatility.pricing.simulation import simulate_heston

__all__ = [
    "HestonParameters",
    "black_price",
    "black_vega",
    "heston_gradient",
    "heston_price",
    "implied_volatility",
    "simulate_heston",
]
