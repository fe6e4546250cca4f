"""What every model of an index history is asked, and what its fit does with the answer."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskdeck import Array, Fit, InputError, Predictive, Seed, checked_horizon
from riskdeck_volatility.history.data import FEWEST_RETURNS, IndexHistory, ReturnQuery
from riskdeck_volatility.history.predictive import QuantileGrid
from riskdeck_volatility.history.reading.calendar import period_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_YEARS_FOR_DRIFT = 3


@dataclass(kw_only=True, eq=False, repr=False)
class ReturnFit(Fit):
    """The base of this task's fits. A subclass adds its own fields and ``predict``."""

    history: IndexHistory
    """As much of the training data as a forecast needs. Newer data is joined on to it."""

    def __post_init__(self) -> None:
        self.history = self.history.first_quote_only()

    @abstractmethod
    def predict(self, query: ReturnQuery, rng: Seed = None) -> Predictive:
        """One distribution for each horizon. The query's history may reach beyond the training data."""

    def forecast(
        self, horizon: int | None = None, data: IndexHistory | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """The log return over 1 to ``horizon`` periods (a year by default), with VaR, ES and moments."""
        horizon = checked_horizon(horizon, self.history.periods_per_year)
        history = self.history_with(data)
        grid = QuantileGrid.of(self.predict(ReturnQuery(history, tuple(range(1, horizon + 1))), rng))
        lower, upper = grid.interval(0.9)
        keys = {"origin": f"{history.dates[-1]:%Y-%m-%d}", "horizon": np.arange(1, horizon + 1)}
        head = pd.DataFrame({**keys, "forecast": grid.mean(), "lower": lower, "upper": upper})
        return head.join(grid.describe().drop(columns="mean")).assign(origin_price=history.price[-1])

    def kept_data(self) -> IndexHistory:
        return self.history

    def later_returns(self, history: IndexHistory) -> Array:
        """Those that end after the training data."""
        first = max(int(history.dates.searchsorted(self.history.dates[-1], side="right")), 1)
        return np.diff(np.log(history.price[first - 1 :]))

    def forecast_keys(self) -> dict[str, type]:
        return {"origin": str, "horizon": int}

    def risk(self) -> pd.DataFrame:
        """VaR, expected shortfall and moments of the log return, from one period to one year."""
        year = self.history.periods_per_year
        horizons = tuple(sorted({1, max(1, year // 25), max(1, year // 4), year}))
        table = QuantileGrid.of(self.predict(ReturnQuery(self.history, horizons), 0)).describe()
        return table.set_axis(pd.Index(horizons, name=f"{period_name(year)}s"))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"risk": self.risk()}

    def plots(self) -> dict[str, Figure]:
        from riskdeck_volatility.history.plots import return_fan

        return {"return_forecast": return_fan(self)}

    def summary(self) -> str:
        risk = self.risk().to_string(float_format="{:.4f}".format)
        return f"{super().summary()}\n\nLog return from {self.history.dates[-1]:%Y-%m-%d}:\n{risk}"


def recent(history: IndexHistory, returns: int) -> IndexHistory:
    """The end of the prices, for a fit that needs no more."""
    return replace(history.prices_only().rows(slice(-returns - 1, None)), notes=())


def drift_warnings(history: IndexHistory) -> list[str]:
    """Forecasts take the drift as known, and only years of data, not their frequency, pin it down."""
    years = (len(history) - 1) * history.step
    if years >= _YEARS_FOR_DRIFT:
        return []
    error = history.returns.std() / np.sqrt(history.step * years)
    return [f"{years:.1f} years of data leave the drift uncertain by {error:.0%} a year, which VaR ignores."]


def require_returns(history: IndexHistory, model: str, needed: int = FEWEST_RETURNS) -> None:
    if len(history) <= needed:
        raise InputError(
            f"The model {model} needs {needed + 1} dates up to {history.dates[-1]:%Y-%m-%d} first, "
            f"and has {len(history)}. Give more rows, or rows that follow on from the training data."
        )
