"""Monitorings as MLflow runs: one for each version and set of unseen rows, in an experiment for each name."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from riskdeck.runs import records
from riskdeck.runs.records import RunRecord
from riskdeck.tables.writing import to_csv
from riskdeck.tracking.files import write_json
from riskdeck.tracking.model_registry import OWN_COPY, RegisteredModel, Version
from riskdeck.tracking.provenance import provenance_tags

LIGHT = "riskdeck.light"
"""On a monitoring, and on a version that of its latest monitoring."""
MONITORED = "riskdeck.monitored"
"""On a version: the day of that monitoring."""
VERSION = "riskdeck.model_version"
UNTIL = "riskdeck.until"
"""The last period of the monitored rows, if they have periods."""
_KIND = "monitoring"
_LEVELS = {"green": 0, "amber": 1, "red": 2}
_METRIC_NAME = re.compile(r"[\w.-]+", re.ASCII)


def _experiment(model: RegisteredModel) -> str:
    return f"{model.name} monitoring"


def past_monitorings(model: RegisteredModel) -> list[RunRecord]:
    """Of all its versions, oldest first."""
    if (experiment_id := model.store.experiments().get(_experiment(model))) is None:
        return []
    runs = model.store.search([experiment_id], {records.KIND: _KIND})
    return sorted((run for run in runs if run.finished), key=lambda run: run.start_time)


def _metrics(light: str, tests: pd.DataFrame, outcomes: int) -> dict[str, float]:
    metrics = {"light": _LEVELS.get(light, math.nan), "outcomes": outcomes}
    metrics |= {f"tests.{level}": (tests["light"] == level).sum() for level in (*_LEVELS, "grey")}
    for test in tests[tests["scope"] == "all"].to_dict("records"):
        if _METRIC_NAME.fullmatch(test["name"]):
            metrics |= {f"{test['name']}.{figure}": test[figure] for figure in ("statistic", "p_value")}
    metrics["psi.largest"] = tests.loc[tests["name"] == "psi", "statistic"].max()
    return {f"monitor.{key}": float(value) for key, value in metrics.items() if math.isfinite(value)}


def log_monitoring(
    model: RegisteredModel,
    version: Version,
    light: str,
    tests: pd.DataFrame,
    outcomes: int,
    tags: Mapping[str, str],
    record: dict[str, Any],
) -> tuple[RunRecord, bool]:
    """The run, and whether it is new. ``tags`` hold the data's label and hash."""
    store, number = model.store, str(version.number)
    with model.locked():
        own = [run for run in past_monitorings(model) if run.tags.get(VERSION) == number]
        for run in own:
            if run.tags.get(records.DATA_HASH) == tags[records.DATA_HASH]:
                return run, False
        about = {records.KIND: _KIND, VERSION: number, LIGHT: light, records.MODEL: version.model}
        name = f"version {number} on {tags[records.DATA_LABEL]}"
        run = store.start_run(
            store.ensure_experiment(_experiment(model)), name, {**tags, **about, **provenance_tags("monitor")}
        )
        metrics = _metrics(light, tests, outcomes)
        # Linked to the version's own logged model, whose page then charts them, a step a monitoring.
        link = {"model_id": version.tags[OWN_COPY]} if OWN_COPY in version.tags else {}
        store.log(
            run.run_id,
            [(key, value, len(own)) for key, value in metrics.items()],
            {"model": f"models:/{model.name}/{number}"},
            links=dict.fromkeys(metrics, link),
        )
        with store.adding_files(run) as folder:
            (folder / "tests.csv").write_text(to_csv(tests), encoding="utf-8")
            write_json(folder / "monitoring.json", record)
        store.end_run(run.run_id, "FINISHED")
        # Neither an earlier quarter nor a file without outcomes may hide the light of the latest outcomes.
        later = [
            other
            for other in own
            if period_order(other.tags.get(UNTIL, "")) > period_order(tags.get(UNTIL, ""))
        ]
        decided = [other for other in own if other.metrics.get("monitor.outcomes")]
        if not (set(later) & set(decided) if outcomes else decided and light == "grey"):
            day = pd.Timestamp(run.start_time, unit="ms").strftime("%Y-%m-%d")
            model.tag(version, {LIGHT: light, MONITORED: day, "riskdeck.monitoring_run": run.run_id})
    return store.run(run.run_id), True


def period_order(period: str) -> tuple[int, str]:
    """Periods of one kind sort as text, but for plain numbers of different lengths."""
    return len(period), period
