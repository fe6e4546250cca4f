"""Plots of a VaR backtest, of a return forecast and of a variance path."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskdeck import Array
from riskdeck.plotting import ACCENT, MUTED, PALETTE, PRIMARY, draw_fan, new_figure, plain_text
from riskdeck_volatility.history.data import ReturnQuery
from riskdeck_volatility.history.fit import ReturnFit
from riskdeck_volatility.history.metrics import breaches
from riskdeck_volatility.history.predictive import QuantileGrid
from riskdeck_volatility.history.reading.calendar import period_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def in_percent(axes: Any, label: str) -> None:
    axes.set_ylabel(label)
    axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%".replace("-", "−"))


def by_date(figure: Figure, axes: Any) -> None:
    """Short date labels, and the legend below them."""
    from matplotlib.dates import ConciseDateFormatter

    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)


def backtest_plot(predictions: pd.DataFrame, model: str) -> Figure:
    hit, dates = breaches(predictions, 0.01), predictions["period"]
    figure, axes = new_figure(
        f"{model}: {hit.sum()} breaches of the 1% VaR, where {0.01 * len(hit):.1f} are expected"
    )
    axes.plot(dates, predictions["observed"], ".", color=MUTED, markersize=2.5, label="observed")
    axes.plot(dates, -predictions["var_0.05"], color=PALETTE[5], linewidth=0.8, label="5% VaR")
    axes.plot(dates, -predictions["var_0.01"], color=PRIMARY, linewidth=1, label="1% VaR")
    axes.plot(dates[hit], predictions["observed"][hit], "o", color=ACCENT, markersize=4, label="breach")
    in_percent(axes, f"{predictions['horizon'].iloc[0]}-period log return")
    by_date(figure, axes)
    return figure


def return_fan(fit: ReturnFit) -> Figure:
    year = fit.history.periods_per_year
    horizons = np.unique(np.ceil(year * np.linspace(0.01, 1, 24) ** 2).astype(int))
    grid = QuantileGrid.of(fit.predict(ReturnQuery(fit.history, tuple(horizons.tolist())), 0))
    figure, axes = new_figure(f"{fit.model.name}: the log return from {fit.history.dates[-1]:%Y-%m-%d}")
    draw_fan(
        axes, horizons, grid.mean(), {coverage: grid.interval(coverage) for coverage in (0.5, 0.9, 0.99)}
    )
    axes.set_xlabel(f"{period_name(year)}s ahead")
    in_percent(axes, "log return")
    axes.legend(frameon=False, fontsize=9, loc="lower left")
    return figure


def volatility_plot(title: str, dates: pd.Index, series: Mapping[str, Array]) -> Figure:
    """The last of ``series`` is the model's own."""
    figure, axes = new_figure(title)
    for (name, values), color in zip(series.items(), (MUTED, PRIMARY)[-len(series) :], strict=True):
        axes.plot(dates, values, color=color, linewidth=0.8, label=plain_text(name))
    axes.set_ylim(bottom=0)
    in_percent(axes, "annual volatility")
    by_date(figure, axes)
    return figure
