"""Monitoring a registered version: its run's records, its challengers, and the history in the store."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from riskdeck.contracts.data import Data
from riskdeck.contracts.fit import Fit
from riskdeck.contracts.monitoring import Reference
from riskdeck.errors import InputError
from riskdeck.monitoring import Monitoring, monitor
from riskdeck.runs import records
from riskdeck.runs.records import RunRecord
from riskdeck.runs.versions import VERSION
from riskdeck.tables.reading import ReadOptions, read_table
from riskdeck.tracking import monitorings, version_files
from riskdeck.tracking.model_registry import RegisteredModel, Version
from riskdeck.tracking.project import load_in, project_folder, recorded_spec


@dataclass(frozen=True)
class Recorded:
    model: RegisteredModel
    version: Version
    result: Monitoring
    run: RunRecord

    def report(self) -> str:
        from riskdeck.reporting.monitoring import render_monitoring

        history = monitorings.past_monitorings(self.model)
        return render_monitoring(self.model.name, self.version.number, self.result, self.run, history)


def monitor_version(
    uri: str,
    path: str,
    reading: Mapping[str, Any],
    settings: Mapping[str, Any],
    refit: bool,
    parts: Mapping[str, Any],
) -> Recorded:
    model, version = version_files.find_version(uri)
    fit, notes = version_files.read_fit(model, version), list[str]()
    reference = _reference(model, version, notes)
    # A quarterly file of the same format is written as the training file was, unless the user says otherwise.
    usual = getattr(reference.source, "read", ReadOptions())
    if Path(getattr(reference.source, "path", None) or "").suffix != Path(path).suffix:
        usual = ReadOptions()
    table = read_table(path, ReadOptions.from_dict(usual.to_dict() | dict(reading)))
    challengers = _challengers(model, version, notes)
    result = monitor(
        fit, table, challengers=challengers, refit=refit, thresholds=settings, reference=reference, **parts
    )
    result.notes += notes
    tags = {records.DATA_LABEL: result.data, records.DATA_HASH: result.data_hash, records.TASK: result.task}
    if "period" in result.forecasts:
        periods = result.forecasts["period"][result.forecasts["observed"].notna() | (not result.outcomes)]
        tags[monitorings.UNTIL] = str(periods.max()).removesuffix(" 00:00:00")
    record = result.to_dict() | {"notes": result.notes, "thresholds": result.settings, "riskdeck": VERSION}
    run, is_new = monitorings.log_monitoring(
        model, version, result.light, result.tests, result.outcomes, tags, record
    )
    if not is_new:
        result.notes.append(
            f"Version {version.number} was monitored on these rows before (run {run.run_id[:8]}, "
            f"{run.tags[monitorings.LIGHT]}). That record stands, and nothing is added."
        )
    return Recorded(model, version, result, run)


def _reference(model: RegisteredModel, version: Version, notes: list[str]) -> Reference:
    record, backtest = (
        version_files.read_record(model, version),
        version_files.read_predictions(model, version),
    )
    if record is None:
        return Reference(backtest=backtest)
    source = recorded_spec(record, {}).source

    def load() -> Data | None:
        # A scoring-only version does not say where its run was made.
        folder = project_folder(model.store, {"working_folder": ".", **record})
        try:
            data = load_in(folder, source)
        except InputError as error:
            notes.append(
                f"The training data cannot be read again, so only what the fit keeps is used: {error}"
            )
            return None
        if data.content_hash() != record["data"]["hash"]:
            notes.append("The training file has changed since the run, so only what the fit keeps is used.")
            return None
        return data

    return Reference(backtest=backtest, metrics=record["metrics"], source=source, load=load)


def _challengers(model: RegisteredModel, version: Version, notes: list[str]) -> dict[str, Fit]:
    fits = {}
    for alias in model.aliases():
        try:
            if (other := model.find(alias)).number != version.number:
                fits[alias] = version_files.read_fit(model, other)
        except InputError as error:
            notes.append(f"{model.name}@{alias} is not scored: {error}")
    return fits
