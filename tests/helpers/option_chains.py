"""A small chain with known forwards, rates and volatilities."""

import numpy as np
import pandas as pd

from riskdeck_volatility import black_price

EXPIRIES = {"2024-04-02": 91, "2024-07-02": 182, "2025-01-01": 365}
FIRST, SECOND, LAST = EXPIRIES


def true_volatility(strike):
    return 0.25 - 0.002 * (np.asarray(strike) - 100)


def chain(rate=0.03, dividend=0.01):
    index = pd.MultiIndex.from_product(
        [EXPIRIES, np.arange(80.0, 121, 5), ["call", "put"]], names=["expiry", "strike", "type"]
    )
    frame = index.to_frame(index=False).assign(date="2024-01-02", spot=100.0)
    years = frame["expiry"].map(EXPIRIES) / 365
    forward, discount = 100 * np.exp((rate - dividend) * years), np.exp(-rate * years)
    volatility = true_volatility(frame["strike"])
    return frame.assign(
        price=black_price(volatility, years, frame["strike"], forward, discount, frame["type"] == "call")
    )
