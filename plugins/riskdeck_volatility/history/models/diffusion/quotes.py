"""The implied volatility that Heston's model quotes at a given variance, and its inverse."""

import math
from typing import Literal, NamedTuple

import numpy as np
import scipy
from numpy.polynomial import chebyshev

from riskdeck import Array
from riskdeck_volatility.pricing import HestonParameters, heston_price

Quote = Literal["at_the_money", "variance_swap"]

FLOOR = 1e-4
"""The scale on which an inferred variance is bent away from zero."""
_OFFSET = 0.01
_VARIANCE_NODES = chebyshev.chebpts1(20)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_VARIANCE_NODES, len(_VARIANCE_NODES) - 1))


class Inferred(NamedTuple):
    variance: Array
    log_jacobian: Array
    """log |∂ variance / ∂ implied volatility|."""
    exact_variance: Array
    """The exact inverse, and 0 where the quote is lower than the model's even at zero variance."""


class Maturities:
    """The maturities of a column of quotes, as weights on the few at which options are priced."""

    def __init__(self, years: Array) -> None:
        self.nodes, position = np.unique(years, return_inverse=True)
        self.weights: Array | None = None
        low, high = np.log(self.nodes[[0, -1]])
        # Pricing is what a fit spends its time on, and a narrow range of maturities needs few nodes.
        degree = 2 + math.ceil(4 * (high - low))
        if len(self.nodes) > degree + 1:
            points = chebyshev.chebpts1(degree + 1)
            basis = chebyshev.chebvander(2 * (np.log(years) - low) / (high - low) - 1, degree)
            self.weights = np.linalg.solve(chebyshev.chebvander(points, degree).T, basis.T)
            self.nodes = np.exp(low + (high - low) * (points + 1) / 2)
        elif len(self.nodes) > 1:
            self.weights = np.eye(len(self.nodes))[:, position]


class QuoteCurve:
    """Squared implied volatility against the variance from 0 to ``ceiling``, for each row of a column.

    At the forward it depends on neither the index nor the rate. So a few prices and a Chebyshev series in
    log(variance + offset) stand for the thousands of options in a history.
    """

    def __init__(self, model: HestonParameters, quote: Quote, maturities: Maturities, ceiling: float) -> None:
        self._stretch = np.log1p(ceiling / _OFFSET) / 2
        variances = _OFFSET * np.expm1(self._stretch * (_VARIANCE_NODES + 1))
        squares = squared_quote(model, quote, variances[:, None], maturities.nodes)
        series = _TO_COEFFICIENTS @ np.log(squares + _OFFSET)
        self._series = series[:, 0] if maturities.weights is None else series @ maturities.weights

    def volatility(self, variance: Array) -> Array:
        place = np.log1p(variance / _OFFSET) / self._stretch - 1
        squares = np.exp(chebyshev.chebval(place, self._series, tensor=False)) - _OFFSET
        return np.sqrt(np.maximum(squares, 0))

    def invert(self, volatility: Array) -> Inferred:
        """Below the lowest quote that the model can make, the variance goes smoothly to zero.

        The map stays one to one, so its Jacobian charges the likelihood for each such quote.
        """
        target, derivative = np.log(volatility**2 + _OFFSET), chebyshev.chebder(self._series)
        place = np.clip(np.log1p(volatility**2 / _OFFSET) / self._stretch - 1, -1, 1)
        for _ in range(30):
            miss = target - chebyshev.chebval(place, self._series, tensor=False)
            slope = np.maximum(chebyshev.chebval(place, derivative, tensor=False), 1e-9)
            moved = np.clip(place + miss / slope, -1, 1)
            if np.abs(moved - place).max() < 1e-11:
                break
            place = moved
        shifted = _OFFSET * np.exp(self._stretch * (place + 1))
        reached = np.exp(target - miss)
        per_square = shifted * self._stretch / (slope * reached)
        raw = shifted - _OFFSET + (volatility**2 + _OFFSET - reached) * per_square
        root = np.hypot(raw, 2 * FLOOR)
        variance = np.where(raw > 0, (raw + root) / 2, 2 * FLOOR**2 / (root + np.abs(raw)))
        return Inferred(variance, np.log(2 * volatility * per_square * variance / root), np.maximum(raw, 0))


def squared_quote(model: HestonParameters, quote: Quote, variance: Array, years: Array) -> Array:
    if quote == "variance_swap":
        return model.theta + (variance - model.theta) * scipy.special.exprel(-model.kappa * years)
    price = heston_price(model, variance, years, 1.0, 1.0)
    return 8 * scipy.special.erfinv(np.minimum(price, 1 - 1e-15)) ** 2 / years


def at_the_money_price(volatility: Array, years: Array) -> Array:
    """The undiscounted Black-Scholes price at the forward, as a share of the forward."""
    return scipy.special.erf(volatility * np.sqrt(years / 8))


def infer_variance(
    model: HestonParameters, quote: Quote, volatility: Array, maturities: Maturities
) -> Inferred:
    # Twice what mean reversion alone would ask for leaves room for the convexity of the option's price.
    ceiling = (
        2 * (volatility.max() ** 2 + _OFFSET) / scipy.special.exprel(-model.kappa * maturities.nodes[-1])
    )
    return QuoteCurve(model, quote, maturities, ceiling).invert(volatility)
