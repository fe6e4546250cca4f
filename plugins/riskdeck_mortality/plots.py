"""Fan charts, heat maps and parameter plots."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskdeck import Array
from riskdeck.plotting import ACCENT, MUTED, PRIMARY, draw_fan, new_figure, plain_text
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.predictive import Projection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GREEK = {"alpha": "α", "beta": "β", "kappa": "κ", "gamma": "γ", "sigma": "σ"}
_AXIS_NAMES = {"cohort": "year of birth"}


def _whole_ticks(*axes: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    for axis in axes:
        axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))


def _age_panels(title: str, data: MortalityData, candidates: Array) -> tuple[Figure, dict[int, Any]]:
    """Panels of observed rates at up to four of the ``candidates`` (rows of the data), by row."""
    rows = np.unique(candidates[(np.array([0.15, 0.4, 0.65, 0.9]) * len(candidates)).astype(int)])
    shape = (2, 2) if len(rows) == 4 else (1, len(rows))
    figure, axes = new_figure(title, *shape, size=(8.5, 2.6 * shape[0] + 0.6), squeeze=False)
    for row, panel in zip(rows, axes.flat, strict=True):
        first, last = data.ages[row], data.ages[row] + data.widths[row] - 1
        panel.set_title(f"age {first}" if first == last else f"ages {first} to {last}", fontsize=10)
        panel.plot(data.years, 1000 * data.rates[row], ".", color=PRIMARY, markersize=4, label="observed")
        _whole_ticks(panel.xaxis)
    figure.supylabel("deaths per 1,000", fontsize=10)
    return figure, dict(zip(rows.tolist(), axes.flat, strict=True))


def forecast_fan(name: str, data: MortalityData, projection: Projection) -> Figure:
    figure, panels = _age_panels(f"{name}: forecast death rates", data, np.arange(len(data.ages)))
    for row, panel in panels.items():
        paths = 1000 * projection.rates[row]
        bands = {c: tuple(np.quantile(paths, [(1 - c) / 2, (1 + c) / 2], axis=1)) for c in (0.5, 0.9)}
        draw_fan(panel, projection.years, 1000 * projection.central[row], bands)
    figure.axes[0].legend(fontsize=8, frameon=False)
    return figure


def backtest_fan(name: str, data: MortalityData, predictions: pd.DataFrame) -> Figure:
    latest = predictions[predictions["fold"] == predictions["fold"].max()]
    counts = latest["age"].value_counts().sort_index()
    candidates = np.searchsorted(data.ages, counts.index[counts >= counts.max() / 2])
    origin = int((latest["period"] - latest["horizon"]).iloc[0])
    figure, panels = _age_panels(f"{name}: backtest from {origin}", data, candidates)
    for row, panel in panels.items():
        cells = latest[latest["age"] == data.ages[row]]
        centre, lower, upper = 1000 * cells[["prediction", "lower", "upper"]].to_numpy().T
        draw_fan(panel, cells["period"], centre, {0.9: (lower, upper)})
        if len(cells) == 1:
            panel.vlines(cells["period"], lower, upper, color=ACCENT)
    figure.axes[0].legend(fontsize=8, frameon=False)
    return figure


def error_plot(name: str, predictions: pd.DataFrame) -> Figure:
    cells = predictions[predictions["observed"] > 0]
    errors = 100 * (cells["prediction"] / cells["observed"] - 1)
    figure, axes = new_figure(f"{name}: relative error of the backtest", 1, 3, size=(9.5, 3.4), sharey=True)
    for panel, (column, label) in zip(
        axes, {"period": "year", "age": "age", **_AXIS_NAMES}.items(), strict=True
    ):
        panel.axhline(0, color=MUTED, linewidth=0.8)
        panel.plot(errors.abs().groupby(cells[column]).mean(), ".-", markersize=4, label="mean absolute")
        panel.plot(errors.groupby(cells[column]).mean(), ".-", markersize=4, label="mean (above 0: too high)")
        panel.set_xlabel(label)
        _whole_ticks(panel.xaxis)
    axes[0].set_ylabel("% of the observed rate")
    axes[0].legend(fontsize=8, frameon=False)
    return figure


def _heat_map(panel: Any, x_edges: Array, y_edges: Array, values: Array, limit: float, label: str) -> None:
    mesh = panel.pcolormesh(x_edges - 0.5, y_edges - 0.5, values, cmap="RdBu_r", vmin=-limit, vmax=limit)
    panel.figure.colorbar(mesh, ax=panel, label=label)
    panel.grid(False)
    _whole_ticks(panel.xaxis, panel.yaxis)


def residual_map(name: str, data: MortalityData, residuals: Array) -> Figure:
    figure, panel = new_figure(f"{name}: residuals (diagonal stripes are cohort effects)", size=(7.5, 4.8))
    limit = max(3.0, float(np.nanquantile(np.abs(residuals), 0.98)))
    edges = np.append(data.years, data.last_year + 1), np.append(data.ages, data.last_age + 1)
    _heat_map(panel, *edges, residuals, limit, "observed less fitted, in standard deviations")
    panel.set(xlabel="year", ylabel="age")
    return figure


def correlation_plot(name: str, ages: Array, correlation: Array, shares: Array) -> Figure:
    figure, (left, right) = new_figure(f"{name}: correlation of shocks between ages", 1, 2, size=(9.0, 3.9))
    edges = np.append(ages, ages[-1] + 1)
    _heat_map(left, edges, edges, correlation, 1.0, "correlation")
    left.set(xlabel="age", ylabel="age")
    right.plot(np.arange(1, len(shares) + 1), 100 * shares.cumsum(), ".-")
    right.set(xlabel="principal components", ylabel="% of variation explained", ylim=(0, 102))
    return figure


def parameter_plot(name: str, tables: Iterable[pd.DataFrame]) -> Figure:
    """A panel for each column that has a ``_se`` beside it, against its table's first column."""
    curves = [(table, column) for table in tables for column in table if f"{column}_se" in table]
    columns = 2 if len(curves) == 4 else min(len(curves), 3)
    rows = -(-len(curves) // columns)
    title = f"{name}: parameters with 95% intervals"
    figure, axes = new_figure(title, rows, columns, size=(9.0, 2.7 * rows + 0.5), squeeze=False)
    for panel, (table, column) in zip(axes.flat, curves, strict=False):
        x, values, margin = table.iloc[:, 0], table[column], 1.96 * table[f"{column}_se"]
        panel.fill_between(x, values - margin, values + margin, color=PRIMARY, alpha=0.2, lw=0)
        panel.plot(x, values, color=PRIMARY)
        stem, _, number = column.partition("_")
        panel.set_title(
            _GREEK.get(stem, stem) + number if stem in _GREEK else column.replace("_", " "), fontsize=10
        )
        panel.set_xlabel(_AXIS_NAMES.get(x.name, x.name))
        _whole_ticks(panel.xaxis)
    for panel in axes.flat[len(curves) :]:
        panel.remove()
    return figure


def population_errors(cells: pd.DataFrame) -> Figure:
    """A row of panels a population, and a line a model."""
    populations = cells.groupby("population", sort=False)
    size = (9.0, 2.4 * len(populations) + 0.8)
    title = "Mean absolute relative error (%)"
    figure, axes = new_figure(title, len(populations), 2, size=size, squeeze=False, sharey="row")
    for panels, (population, its_cells) in zip(axes, populations, strict=True):
        for panel, by in zip(panels, ("year", "cohort"), strict=True):
            for model, errors in its_cells.groupby("model", sort=False):
                panel.plot(100 * errors.groupby(by)["mare"].mean(), ".-", markersize=4, label=model)
            panel.set_title(f"{plain_text(population)}, by {_AXIS_NAMES.get(by, by)}", fontsize=10)
            _whole_ticks(panel.xaxis)
    axes[0, 0].legend(fontsize=8, frameon=False)
    return figure
