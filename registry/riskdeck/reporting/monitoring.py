"""A monitoring as one page for a committee: the lights, the trends, and the evidence."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskdeck.monitoring import Monitoring
from riskdeck.monitoring.lights import SEVERITY
from riskdeck.monitoring.result import p_text
from riskdeck.plotting import MUTED, PRIMARY, new_figure, plain_text
from riskdeck.reporting.report import template
from riskdeck.reporting.tables import shown_table
from riskdeck.runs import records
from riskdeck.runs.records import RunRecord
from riskdeck.runs.versions import VERSION
from riskdeck.tables.writing import format_cell, with_index_shown
from riskdeck.tracking import monitorings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS, _PAST, _FLAGGED = 60, 24, 12
_TRENDS = {
    "score.statistic": "Primary score",
    "jeffreys.statistic": "Defaults over expected",
    "actual_over_expected.statistic": "Actual over expected",
    "basel.statistic": "Breaches in 250 days",
    "bias.statistic": "Bias",
    "coverage.statistic": "Coverage of the 90% interval",
    "psi.largest": "Largest PSI of an input",
    "forecast_psi.statistic": "PSI of the forecasts",
}
_COLOURS = {"green": "#2f7d4f", "amber": "#d99a00", "red": "#b3261e", "grey": MUTED}


def _png(figure: Figure) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png")
    return buffer.getvalue()


def _rows(tests: pd.DataFrame) -> list[dict[str, Any]]:
    texts = {name: tests[name].map(p_text) for name in ("p_value", "adjusted_p")}
    return tests.assign(statistic=tests["statistic"].map(format_cell), **texts).to_dict("records")


def _day(run: RunRecord) -> str:
    return pd.Timestamp(run.start_time, unit="ms").strftime("%Y-%m-%d")


def _trend_plot(history: Sequence[RunRecord]) -> Figure | None:
    series = {
        title: np.array([run.metrics.get(f"monitor.{key}", np.nan) for run in history])
        for key, title in _TRENDS.items()
    }
    shown = [(title, values) for title, values in series.items() if np.isfinite(values).sum() > 1][:4]
    if not shown:
        return None
    figure, panels = new_figure(
        "Each point has its monitoring's overall light", 1, len(shown), (11, 3.2), squeeze=False
    )
    labels = [
        plain_text(run.tags.get(monitorings.UNTIL) or run.tags[records.DATA_LABEL][-16:]) for run in history
    ]
    places, every = np.arange(len(history)), 1 + len(history) // 7
    for axes, (title, values) in zip(panels[0], shown, strict=True):
        axes.plot(places, values, color=PRIMARY, linewidth=1)
        axes.scatter(places, values, c=[_COLOURS[run.tags[monitorings.LIGHT]] for run in history], zorder=3)
        axes.set_title(title, fontsize=10, loc="left")
        axes.set_xticks(places[::every], labels[::every], rotation=40, ha="right")
    return figure


def _pit_plot(result: Monitoring) -> Figure | None:
    decided = result.tests.query("name == 'pit' and light != 'grey'")
    if decided.empty or result.forecasts["observed"].dropna().isin((0, 1)).all():
        return None
    figure, axes = new_figure("Where the outcomes fell in their distributions")
    axes.hist(result.forecasts["pit"].dropna(), np.linspace(0, 1, 11), density=True, rwidth=0.92)
    axes.axhline(1, color=MUTED, linestyle="--")
    axes.set(xlabel="PIT (flat if the model holds)", ylabel="density")
    return figure


def render_monitoring(
    name: str, version: int, result: Monitoring, run: RunRecord, past: Sequence[RunRecord]
) -> str:
    """One HTML page with no script and no outside reference."""
    history, tests, flagged = past[-_PAST:], result.tests, result.flagged()
    if all(monitorings.UNTIL in each.tags for each in history):
        history = sorted(history, key=lambda each: monitorings.period_order(each.tags[monitorings.UNTIL]))
    trend = _trend_plot(history)
    plots = result.evidence.plots | ({"PIT": pit} if (pit := _pit_plot(result)) else {})
    tables = {title: with_index_shown(table) for title, table in result.evidence.tables.items()}
    kinds = [
        {
            "name": kind,
            "lights": sorted(own["light"].value_counts().items(), key=lambda pair: -SEVERITY[pair[0]]),
        }
        for kind, own in tests.groupby("name", sort=False)
    ]
    return template("monitoring.html").render(
        name=name,
        number=version,
        result=result,
        run=run,
        day=_day(run),
        version=VERSION,
        kinds=kinds,
        flagged=_rows(flagged.head(_FLAGGED)),
        more_flagged=max(len(flagged) - _FLAGGED, 0),
        of_outcomes=_rows(tests[tests["of_outcomes"]]),
        of_inputs=_rows(tests[~tests["of_outcomes"]]),
        history=[
            {
                "day": _day(each),
                "version": each.tags[monitorings.VERSION],
                "data": each.tags[records.DATA_LABEL],
                "until": each.tags.get(monitorings.UNTIL, ""),
                "outcomes": f"{each.metrics.get('monitor.outcomes', 0):,.0f}",
                "score": format_cell(each.metrics.get("monitor.score.statistic")),
                "light": each.tags[monitorings.LIGHT],
                "this": each.run_id == run.run_id,
            }
            for each in history
        ],
        trend={"Trends": _png(trend)} if trend else {},
        plots={title: _png(figure) for title, figure in plots.items()},
        tables=[
            shown_table(title, list(table), table.itertuples(index=False), _ROWS, "riskdeck.monitor's result")
            for title, table in tables.items()
        ],
    )
