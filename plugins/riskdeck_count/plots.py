"""The count task's plots, for any model of it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskdeck import Array, Evaluation
from riskdeck.metrics import concordance_curve, rg, rga
from riskdeck.plotting import ACCENT, MUTED, PALETTE, PRIMARY, draw_fan, new_figure, plain_text
from riskdeck_count.data import CountQuery
from riskdeck_count.fit import CountFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INK, _BACKTEST = "#222222", PALETTE[2]
_PERIODS_SHOWN = 300
_PIT_BINS = 10


def count_plots(evaluation: Evaluation) -> dict[str, Figure]:
    named = {"in sample": evaluation.fitted, "backtest": evaluation.predictions}
    tables = {name: table for name, table in named.items() if table is not None}
    model = evaluation.model.name
    plots = {}
    if isinstance(evaluation.fit, CountFit):
        plots["fit_and_forecast"] = _fit_and_forecast(
            evaluation.fit, evaluation.fitted, evaluation.predictions
        )
    if tables:
        plots["concordance"] = _concordance(model, tables)
        plots["residual_autocorrelation"] = _autocorrelation(model, *next(iter(tables.items())))
        plots["pit_histogram"] = _pit_histogram(model, tables)
    return plots


def _axis(periods: Any) -> Any:
    index = pd.Index(periods)
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def _fit_and_forecast(fit: CountFit, fitted: pd.DataFrame | None, tested: pd.DataFrame | None) -> Figure:
    history = fit.history
    figure, axes = new_figure(f"{history.target}: fit and forecast of {fit.model.name}", size=(8.5, 4.4))
    shown = history.periods[-_PERIODS_SHOWN:]
    axes.plot(_axis(shown), history.counts[-len(shown) :], ".-", color=_INK, lw=0.7, ms=4, label="observed")
    if fitted is not None:
        rows = fitted.tail(len(shown))
        axes.fill_between(
            _axis(rows["period"]), rows["lower"], rows["upper"], color=PRIMARY, alpha=0.15, lw=0
        )
        axes.plot(_axis(rows["period"]), rows["prediction"], color=PRIMARY, lw=1.3, label="fitted, 90%")
    if tested is not None:
        rows = tested[tested["period"] >= shown[0]]
        axes.plot(_axis(rows["period"]), rows["prediction"], "x", color=_BACKTEST, ms=4, label="backtest")
    steps = np.arange(1, min(max(len(shown) // 10, 4), 24) + 1)
    ahead = fit.predict(CountQuery(history, steps), np.random.default_rng(0))
    bands = {coverage: ahead.interval(coverage) for coverage in (0.5, 0.9)}
    draw_fan(axes, _axis(history.timeline.at(len(history) - 1 + steps)), ahead.point(), bands)
    # An explosive fan would otherwise flatten the data.
    axes.set_ylim(0, min(axes.get_ylim()[1], 4 * history.counts.max() + 5))
    axes.set_ylabel(plain_text(f"count per {history.timeline.spacing}"))
    figure.legend(loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    return figure


def _panels(title: str, count: int, height: float) -> tuple[Figure, Any]:
    figure, axes = new_figure(
        title, columns=count, size=(1.5 + 3.6 * count, height), squeeze=False, sharey=True
    )
    return figure, axes[0]


def _concordance(model: str, tables: dict[str, pd.DataFrame]) -> Figure:
    figure, panels = _panels(f"Concordance curve of {model}", len(tables), 4.6)
    for axes, (name, table) in zip(panels, tables.items(), strict=True):
        counts, prediction = table["observed"].to_numpy(), table["prediction"].to_numpy()
        shares = np.linspace(0, 1, len(counts) + 1)
        curves = {
            "Lorenz (perfect order)": (counts, PRIMARY),
            "dual Lorenz (reversed)": (-counts, _BACKTEST),
            "concordance": (prediction, ACCENT),
        }
        axes.plot([0, 1], [0, 1], ":", color=MUTED, lw=1)
        for label, (order, color) in curves.items():
            axes.plot(shares, np.r_[0, concordance_curve(counts, order)], color=color, lw=1.4, label=label)
        axes.set_title(
            f"{name}: RG {rg(counts, prediction):.3g}, RGA {rga(counts, prediction):.2f}", fontsize=10
        )
        axes.set_xlabel("share of periods, lowest prediction first")
    panels[0].set_ylabel("share of all counts")
    panels[0].legend(frameon=False, fontsize=8, loc="upper left")
    return figure


def _autocorrelation(model: str, name: str, table: pd.DataFrame) -> Figure:
    rows = table.drop_duplicates("period", keep="last")
    residuals = (rows["observed"] - rows["prediction"]).to_numpy()
    if "sd" in rows:
        residuals = residuals / rows["sd"].to_numpy()
    kind = "Pearson residuals" if "sd" in rows else "residuals"
    figure, axes = new_figure(f"Autocorrelation of the {kind} of {model}, {name}", size=(7.5, 3.6))
    centred = residuals - residuals.mean()
    lags = np.arange(1, min(len(centred) // 3, 26) + 1)
    correlations = [centred[lag:] @ centred[:-lag] / (centred @ centred or 1) for lag in lags]
    bound = 1.96 / np.sqrt(len(centred))
    axes.axhspan(-bound, bound, color=MUTED, alpha=0.18, lw=0, label="95% band of white noise")
    axes.bar(lags, correlations, width=0.4, color=PRIMARY)
    axes.axhline(0, color=_INK, lw=0.6)
    axes.set(xlabel="lag", ylabel="autocorrelation", xticks=lags[len(lags) > 14 :: 1 + (len(lags) > 14)])
    figure.legend(loc="outside lower right", frameon=False, fontsize=9)
    return figure


def pit_heights(table: pd.DataFrame) -> Array:
    """The non-randomised PIT histogram: each count is spread evenly between F(y − 1) and F(y)."""
    middle = table["mid_pit"].to_numpy()
    mass = np.maximum(np.nan_to_num(np.exp(-table["log_score"].to_numpy())), 1e-12)
    inner_edges = np.arange(1, _PIT_BINS)[:, None] / _PIT_BINS
    below = np.clip((inner_edges - middle) / mass + 0.5, 0, 1).mean(axis=1)
    return np.diff(below, prepend=0, append=1) * _PIT_BINS


def _pit_histogram(model: str, tables: dict[str, pd.DataFrame]) -> Figure:
    figure, panels = _panels(f"PIT histogram of {model}: a U shape is overconfidence", len(tables), 3.6)
    for axes, (name, table) in zip(panels, tables.items(), strict=True):
        centres = (np.arange(_PIT_BINS) + 0.5) / _PIT_BINS
        axes.bar(centres, pit_heights(table), width=0.94 / _PIT_BINS, color=PRIMARY)
        axes.axhline(1, color=ACCENT, lw=1.2, label="calibrated")
        axes.set_title(f"{name}, {len(table)} counts", fontsize=10)
        axes.set_xlabel("probability integral transform")
    panels[0].set_ylabel("density")
    panels[0].legend(frameon=False, fontsize=9)
    return figure
