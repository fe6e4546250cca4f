"""The scores of a surface. Volatilities are decimals, so 0.01 is one volatility point."""

import math
from functools import partial

import numpy as np
import pandas as pd

from riskdeck import Array, Metric, Predictive
from riskdeck_volatility.pricing import black_price
from riskdeck_volatility.surface.data import OPTION_COLUMNS


def _squared_error(predictive: Predictive, observed: Array) -> Array:
    return (predictive.point() - observed) ** 2


def _errors(table: pd.DataFrame) -> Array:
    return (table["prediction"] - table["observed"]).to_numpy()


def _root_mean_square(errors: Array) -> float:
    return math.sqrt(np.mean(errors**2)) if len(errors) else math.nan


def _held_out_rmse(kind: str, table: pd.DataFrame) -> float:
    return _root_mean_square(_errors(table[table["held_out"] == kind])) if "held_out" in table else math.nan


def _price_rmse(table: pd.DataFrame) -> float:
    maturity, strike, forward, discount = (table[name] for name in OPTION_COLUMNS)
    volatilities = np.maximum([table["prediction"], table["observed"]], 0)
    model, quoted = black_price(volatilities, maturity, strike, forward, discount)
    return _root_mean_square(model - quoted)


METRICS = (
    Metric(
        "iv_rmse",
        "min",
        "root mean squared error of implied volatility",
        _squared_error,
        lambda table: _root_mean_square(_errors(table)),
    ),
    *(
        Metric(f"iv_rmse_{kind}", "min", f"iv_rmse on held-out {kind}", score=partial(_held_out_rmse, kind))
        for kind in ("strikes", "maturities")
    ),
    Metric(
        "iv_max_error", "min", "largest error of implied volatility", score=lambda t: np.abs(_errors(t)).max()
    ),
    Metric("price_rmse", "min", "root mean squared error of the price", score=_price_rmse),
)
