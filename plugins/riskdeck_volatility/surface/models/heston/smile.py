"""The implied volatilities of Heston's and Bates's models."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from riskdeck import Array
from riskdeck_volatility.pricing.black import implied_deviation, time_value_slope
from riskdeck_volatility.pricing.contract import checked
from riskdeck_volatility.pricing.parameters import Packed
from riskdeck_volatility.surface.data import OptionQuery


def heston_volatility(values: Mapping[str, float], options: OptionQuery) -> tuple[Array, Array]:
    """The volatilities, and their derivatives: a column for each of ``values``.

    Those are ``v0`` and the fields of ``HestonParameters`` in order, with or without the jumps.
    This is a calibration's inner loop, so it goes from time values to volatilities without forming prices.
    """
    from riskdeck_volatility.pricing.filon import time_values

    maturity = checked(options.maturity, "maturity")
    log_strike = np.log(checked(options.strike / options.forward, "strike over forward"))
    v0, *parameters = values.values()
    model = cast(Packed, (*parameters, 0.0, 0.0, 0.0)[:7])
    rows = time_values(np.array(maturity), np.full(len(maturity), v0), log_strike, model, 1 + len(values))
    # A search can pass through parameters at which a price reaches its bound in floating point.
    inside, distance = np.clip(rows[0], 1e-280, 1 - 1e-13), np.abs(log_strike)
    deviation, root_time = implied_deviation(inside, distance), np.sqrt(maturity)
    vega = np.where(inside == rows[0], time_value_slope(distance, deviation) * root_time, np.inf)
    return deviation / root_time, (rows[1:] / vega).T
