"""What every fit of an option surface can do, given its implied volatilities."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from riskdeck import Fit, Predictive, Seed, checked_horizon
from riskdeck_volatility.pricing import black_price
from riskdeck_volatility.surface.data import OPTION_COLUMNS, OptionQuery, OptionSurface

_GRID_MONEYNESS = np.linspace(0.8, 1.2, 9)


@dataclass(kw_only=True, eq=False, repr=False)
class SurfaceFit(Fit):
    """The base of this task's fits. A subclass adds its own fields and ``predict``."""

    quotes: OptionSurface
    """The training quotes, whose forwards and discount factors a forecast needs."""

    row_by_row: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self.quotes = self.quotes.select(slice(None))

    @abstractmethod
    def predict(self, query: OptionQuery, rng: Seed = None) -> Predictive:
        """The distribution of each option's quoted implied volatility."""

    def forecast(
        self, horizon: int | None = None, data: OptionSurface | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """Implied volatilities and prices of the options in ``data``, or else of the training options.

        Each row of the table behind ``data`` gets one, in its order; that of an expired option is empty.
        With a ``horizon``, the options are a grid instead: 1 to ``horizon`` months, at 80% to 120% of the
        forward. The parameters stay as calibrated, whatever ``data`` quotes.
        """
        surface = self.history_with(data)
        if horizon is not None:
            return self._priced(_monthly_grid(surface, checked_horizon(horizon)), rng)
        rows = surface.to_frame() if surface.table_rows is None else surface.table_rows
        usable = rows[rows["maturity"] > 0]
        curves = surface.options_at(usable["maturity"].to_numpy(), 1.0).to_frame().set_axis(usable.index)
        options = OptionQuery(*usable[list(OPTION_COLUMNS)].fillna(curves).to_numpy().T.copy())
        table = self._priced(options, rng).set_axis(usable.index).reindex(rows.index)
        quoted = {"quoted": rows["implied_vol"]} if (rows["implied_vol"] > 0).any() else {}
        return table.assign(maturity=rows["maturity"], strike=rows["strike"], **quoted)

    def _priced(self, options: OptionQuery, rng: Seed) -> pd.DataFrame:
        predictive = self.predict(options, rng)
        volatility, (lower, upper) = predictive.point(), predictive.interval(0.9)
        return options.to_frame()[["maturity", "strike"]].assign(
            forecast=volatility,
            lower=np.maximum(lower, 0),
            upper=upper,
            call=black_price(volatility, *options.terms()),
            put=black_price(volatility, *options.terms(), call=False),
            forward=options.forward,
            discount=options.discount,
        )

    def forecast_keys(self) -> dict[str, type]:
        return {"maturity": float, "strike": float}

    def kept_data(self) -> OptionSurface:
        return self.quotes

    def tables(self) -> dict[str, pd.DataFrame]:
        errors = pd.Series(self.predict(self.quotes.options, 0).point() - self.quotes.implied_vol)
        by_maturity = errors.groupby(self.quotes.maturity).agg(
            quotes="size",
            mean_error="mean",
            iv_rmse=lambda error: np.sqrt(np.mean(error**2)),
            iv_max_error=lambda error: error.abs().max(),
        )
        return {"errors_by_maturity": by_maturity.rename_axis("maturity").reset_index()}


def _monthly_grid(surface: OptionSurface, months: int) -> OptionQuery:
    maturity = np.repeat(np.arange(1, months + 1) / 12, len(_GRID_MONEYNESS))
    return surface.options_at(maturity, np.tile(_GRID_MONEYNESS, months))
