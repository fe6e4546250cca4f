"""``model=column`` for an index: a value at risk made elsewhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Column, InputError, Seed
from riskdeck_volatility.history.data import IndexHistory, ReturnQuery
from riskdeck_volatility.history.fit import ReturnFit, recent
from riskdeck_volatility.history.predictive import LEVELS, QuantileGrid, sample_quantiles

_FEWEST_FOR_SHAPE, _KEPT_RETURNS = 100, 250
_PLAUSIBLE = 8.0
"""How many times larger or smaller than a normal VaR the numbers may be. Percent are 100 times larger."""


def fit_column(model: Column, data: IndexHistory) -> ColumnFit:
    """The shape is that of the training returns, each divided by its own VaR."""
    ratios = data.returns / _given(model, data)[1:-1]
    ratios, unit, warnings = ratios[np.isfinite(ratios)], None, []
    if model.calibrate and len(ratios) < _FEWEST_FOR_SHAPE:
        raise InputError(
            f"{data.label}: {model.column!r} has {len(ratios)} forecasts of training returns, and "
            f"model.calibrate=true needs {_FEWEST_FOR_SHAPE}."
        )
    if len(ratios) >= _FEWEST_FOR_SHAPE:
        shape = sample_quantiles(ratios)
    else:
        shape = scipy.special.ndtri(LEVELS)
        warnings.append(
            f"{model.column!r} covers too few training returns, so its tails are taken as normal."
        )
    if not model.calibrate:
        grid = QuantileGrid(shape)
        (own,), (median,) = grid.quantile(model.level), grid.quantile(0.5)
        if not own < min(median, 0):
            raise InputError(
                f"{data.label}: too few training returns are losses for model.level={model.level}."
            )
        shape, unit = shape / -own, _unit(model, data)
    return ColumnFit(
        model=model,
        history=recent(data, _KEPT_RETURNS),
        shape=shape,
        unit=1.0 if model.calibrate else unit,
        statistics={"nobs": len(ratios)},
        warnings=warnings,
    )


def _given(model: Column, history: IndexHistory) -> Array:
    if model.column not in (history.forecasts or {}):
        raise InputError(
            f"{history.label} lacks the column {model.column!r}, whose forecasts the model repeats."
        )
    return (history.forecasts or {})[model.column]


def _unit(model: Column, history: IndexHistory) -> float | None:
    """1 for fractions and 0.01 for percent, if there is a number to judge by."""
    given = _given(model, history)
    if np.isnan(given).all():
        return None
    size = np.nanmedian(given) / (history.returns.std() * -scipy.special.ndtri(model.level))
    for unit in (1.0, 0.01):
        if 1 / _PLAUSIBLE < size * unit < _PLAUSIBLE:
            return unit
    raise InputError(
        f"{history.label}: {model.column!r} is about {np.nanmedian(given):.3g}, which is no one-period VaR "
        "of these returns as a fraction or in percent. Convert it, or rescale it with model.calibrate=true."
    )


@dataclass(kw_only=True, eq=False, repr=False)
class ColumnFit(ReturnFit):
    model: Column
    shape: Array
    """The quantiles of a return over its VaR."""
    unit: float | None

    def predict(self, query: ReturnQuery, rng: Seed = None) -> QuantileGrid:
        """From the latest VaR given. Longer horizons grow with the square root of time."""
        given = _given(self.model, query.history)
        if not len(known := given[np.isfinite(given)]):
            raise InputError(f"{query.history.label}: {self.model.column!r} holds no forecast.")
        value_at_risk = known[-1] * (self.unit or _unit(self.model, query.history))
        return QuantileGrid(value_at_risk * np.sqrt(query.horizons)[:, None] * self.shape)

    def forecast(
        self, horizon: int | None = None, data: IndexHistory | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        held = np.isnan(_given(self.model, self.history_with(data))[-1])
        how = "held at its last value" if held else "as given"
        return super().forecast(horizon, data, rng).assign(assumes=f"{self.model.column} {how}")
