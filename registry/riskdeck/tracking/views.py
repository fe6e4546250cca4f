"""Saved views of MLflow's runs page.

Their format is that of MLflow's own front end, which reads them from experiment tags. It is not documented,
so all of it is in this module. An MLflow that ignores it still shows the runs at the same address.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlencode

from riskdeck.errors import StoreError
from riskdeck.tracking.store import Store, now_ms

_TAG = "mlflow.sharedViewState."
_OURS = "riskdeck-"
_KEPT = 40
"""Views in one experiment. Every call that lists experiments reads them all."""
_NAME_COLUMN = "attributes.`Run Name`"
_PIXELS_A_LETTER = 7.5


@dataclass(frozen=True)
class View:
    key: str
    title: str
    search: str
    """An MLflow filter."""
    order: str | None
    """The metric to sort by."""
    ascending: bool
    columns: dict[str, int]
    """Such as ``metrics.`test.auc```, in order, each with the length of its longest text."""
    name_length: int
    bar_charts: Sequence[str]
    line_charts: Sequence[str]
    parallel_chart: Sequence[str]
    """The settings to draw against ``order``, if any."""

    def facets(self) -> dict[str, Any]:
        order = {"orderByKey": f"metrics.`{self.order}`", "orderByAsc": self.ascending} if self.order else {}
        return {"searchFilter": self.search, **order}


def save_views(store: Store, experiment_id: str, views: Sequence[View]) -> list[str]:
    """Returns, for each view, the part of its address that follows the server's."""
    try:
        with store.guarded():
            for view in views:
                saved = {"name": view.title, "createdAt": now_ms(), "state": json.dumps(_state(view))}
                store.client.set_experiment_tag(experiment_id, _TAG + _OURS + view.key, json.dumps(saved))
            _forget_oldest(store, experiment_id)
    except StoreError:
        # As for a user who may only read. The address can hold the filter and the order, but no columns.
        facets = [view.facets() for view in views]
        return [
            runs_page(experiment_id, **one | {"orderByAsc": str(one.get("orderByAsc", False)).lower()})
            for one in facets
        ]
    return [runs_page(experiment_id, viewStateShareKey=_OURS + view.key) for view in views]


def runs_page(experiment_id: str, **query: str) -> str:
    # Without the workflow type, it opens on the view for language models, which shows no runs.
    query = {"workflowType": "machine_learning", **query}
    return f"/#/experiments/{experiment_id}/runs?{urlencode(query, quote_via=quote)}"


def _forget_oldest(store: Store, experiment_id: str) -> None:
    tags = store.client.get_experiment(experiment_id).tags
    made = {key: json.loads(tags[key])["createdAt"] for key in tags if key.startswith(_TAG + _OURS)}
    for key in sorted(made, key=made.__getitem__)[:-_KEPT]:
        store.client.delete_experiment_tag(experiment_id, key)


def _state(view: View) -> dict[str, Any]:
    columns = [*view.columns, "attributes.`User`", "attributes.`Models`"]
    widths = {column: _width(length, 70, 220) for column, length in view.columns.items()}
    return {
        **view.facets(),
        "selectedColumns": columns,
        "columnOrder": [_NAME_COLUMN, *columns],
        "columnWidths": {_NAME_COLUMN: _width(view.name_length + 3, 150, 380), **widths},
        "runsHiddenMode": "FIRST_20_RUNS",
        **_charts(view),
    }


def _width(letters: int, least: int, most: int) -> int:
    return min(max(round(letters * _PIXELS_A_LETTER) + 30, least), most)


def _charts(view: View) -> dict[str, Any]:
    charts: list[dict[str, Any]] = [{"type": "BAR", "metricKey": key} for key in view.bar_charts]
    line = {
        "type": "LINE",
        "xAxisKey": "step",
        "scaleType": "linear",
        "xAxisScaleType": "linear",
        "range": {},
    }
    charts += [{**line, "metricKey": key, "lineSmoothness": 0} for key in view.line_charts]
    if view.parallel_chart and view.order:
        charts.append(
            {"type": "PARALLEL", "selectedParams": list(view.parallel_chart), "selectedMetrics": [view.order]}
        )
    common = {"metricSectionId": "scores", "isGenerated": False, "deleted": False, "runsCountToCompare": 20}
    # MLflow adds a chart for every other metric, to the section of this name.
    sections = [("scores", "Scores", True), ("others", "Model metrics", False)]
    return {
        "compareRunCharts": [{**common, **chart, "uuid": f"chart-{at}"} for at, chart in enumerate(charts)],
        "compareRunSections": [
            {"uuid": key, "name": name, "display": shown, "isReordered": True, "columns": 2}
            for key, name, shown in sections
        ],
        "isAccordionReordered": True,
    }
