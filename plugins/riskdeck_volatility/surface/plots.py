"""Smiles, errors and the term structure of a fitted surface."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from riskdeck import Evaluation
from riskdeck.plotting import ACCENT, MUTED, PRIMARY, new_figure
from riskdeck_volatility.surface.data import DAYS_A_YEAR
from riskdeck_volatility.surface.fit import SurfaceFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_CURVE_POINTS = 60


def surface_plots(evaluation: Evaluation) -> dict[str, Figure]:
    fit = cast(SurfaceFit, evaluation.fit)
    return {
        "smiles": _smiles(fit, evaluation.predictions),
        "errors": _errors(fit),
        "term_structure": _term_structure(fit),
    }


def _tenor(years: float) -> str:
    return f"{years * DAYS_A_YEAR:.0f} days" if years < 1 else f"{years:.3g} year{'' if years == 1 else 's'}"


def _smiles(fit: SurfaceFit, predictions: pd.DataFrame | None) -> Figure:
    quotes, years = fit.quotes, np.unique(fit.quotes.maturity)
    shown = years[np.unique(np.linspace(0, len(years) - 1, _MOST_PANELS).round().astype(int))]
    columns = min(len(shown), 3 if len(shown) in (5, 6, 9) else 4)
    rows = -(-len(shown) // columns)
    some = f" ({len(shown)} of {len(years)} maturities)" if len(shown) < len(years) else ""
    title = f"{fit.model.name}: implied volatility by strike{some}"
    figure, axes = new_figure(title, rows, columns, size=(10, 1.4 + 2.1 * rows), squeeze=False)
    for panel, maturity in zip(axes.flat, shown, strict=False):
        smile = quotes.select(quotes.maturity == maturity)
        moneyness = np.linspace(smile.strike[0], smile.strike[-1], _CURVE_POINTS) / smile.forward[0]
        curve = quotes.options_at(np.full(_CURVE_POINTS, maturity), moneyness)
        panel.axvline(smile.forward[0], color=MUTED, linewidth=0.7, linestyle=":", label="forward")
        panel.plot(smile.strike, smile.implied_vol, "o", color=PRIMARY, markersize=2.5, label="quotes")
        panel.plot(curve.strike, fit.predict(curve, 0).point(), color=ACCENT, linewidth=1.4, label="fit")
        if predictions is not None:
            unseen = predictions[
                (predictions["held_out"] == "maturities") & (predictions["maturity"] == maturity)
            ]
            if len(unseen):
                label = "fit without this maturity"
                panel.plot(
                    unseen["strike"], unseen["prediction"], "--", color=MUTED, linewidth=1.1, label=label
                )
        panel.set_title(_tenor(maturity), fontsize=10)
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        panel.locator_params(nbins=4)
    for panel in axes.flat[len(shown) :]:
        panel.set_visible(False)
    handles, labels = axes.flat[len(shown) - 1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _errors(fit: SurfaceFit) -> Figure:
    quotes = fit.quotes
    points = 100 * (fit.predict(quotes.options, 0).point() - quotes.implied_vol)
    years, level = np.unique(quotes.maturity, return_inverse=True)
    limit = max(np.abs(points).max(), 0.01)
    figure, axes = new_figure(f"{fit.model.name}: fit less quote")
    dots = axes.scatter(
        quotes.strike / quotes.forward,
        level,
        c=points,
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        s=36,
        edgecolors=MUTED,
        linewidths=0.3,
    )
    ticks = np.arange(0, len(years), 1 + len(years) // 16)
    axes.set_yticks(ticks, [_tenor(maturity) for maturity in years[ticks]])
    axes.set_xlabel("strike over forward")
    figure.colorbar(dots, label="volatility points")
    return figure


def _term_structure(fit: SurfaceFit) -> Figure:
    quotes = fit.quotes
    quoted = {
        maturity: np.interp(1, smile["strike"] / smile["forward"], smile["implied_vol"], np.nan, np.nan)
        for maturity, smile in quotes.to_frame().groupby("maturity")
    }
    years = np.geomspace(0.8 * quotes.maturity[0], 1.25 * quotes.maturity[-1], _CURVE_POINTS)
    predictive = fit.predict(quotes.options_at(years, 1.0), 0)
    figure, axes = new_figure(f"{fit.model.name}: implied volatility at the forward")
    axes.fill_between(
        years, *np.maximum(predictive.interval(0.9), 0), color=ACCENT, alpha=0.15, lw=0, label="90% interval"
    )
    axes.plot(years, predictive.point(), color=ACCENT, label="fit")
    axes.plot(list(quoted), list(quoted.values()), "o", color=PRIMARY, markersize=4, label="quotes")
    axes.set_xlabel("maturity in years")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False)
    return figure
