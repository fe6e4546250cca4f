"""``riskdeck.monitor``: forecast the unseen rows, run every test, and set the lights."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from riskdeck.contracts.data import Data, Source
from riskdeck.contracts.evaluation import Evaluation, Findings
from riskdeck.contracts.fit import Fit
from riskdeck.contracts.monitoring import Check, Monitored, Reference
from riskdeck.contracts.task import Task
from riskdeck.errors import InputError
from riskdeck.evaluation.segments import SegmentedFit, stacked
from riskdeck.monitoring.distribution import distribution_checks
from riskdeck.monitoring.drift import drift_checks
from riskdeck.monitoring.forecasting import Forecaster, NothingNew, forecast_unseen
from riskdeck.monitoring.lights import SEVERITY, judged, overall
from riskdeck.monitoring.result import Monitoring
from riskdeck.monitoring.rivals import refitted, rival_checks
from riskdeck.monitoring.routing import segments, selected
from riskdeck.monitoring.scores import score_check
from riskdeck.monitoring.thresholds import thresholds as merged_thresholds
from riskdeck.monitoring.thresholds import unused_thresholds
from riskdeck.plugins.discovery import get_registry
from riskdeck.storage.hashing import content_hash
from riskdeck.tables.reading import Table, read_table

_STALE = (
    "The same specification does better when fitted afresh: the model is stale. Refit it, and promote that."
)


def monitor(
    fit: Fit | Evaluation,
    data: pd.DataFrame | Table | Data | str | Path,
    *,
    challengers: Mapping[str, Fit] | None = None,
    refit: bool = False,
    grade: str | None = None,
    thresholds: Mapping[str, Any] | None = None,
    reference: Reference | None = None,
    **parts: Source,
) -> Monitoring:
    """Test a fit, unchanged, on the rows of ``data`` that it has not seen.

    Parameters
    ----------
    fit : Fit or Evaluation
        An evaluation brings the backtest that the scores are tested against.
    data : DataFrame or path
        With the columns of the training table. Outcomes may be empty or absent.
    challengers : dict of Fit, optional
        Scored on the same rows, and tested against ``fit``.
    refit : bool
        Also score the same specification, fitted afresh at each origin.
    grade : str, optional
        The column of a book's grades.
    thresholds : dict, optional
        Changes to ``conf/monitoring.yaml``, such as ``{"red": 0.001}``.
    reference : Reference, optional
        The backtest and training data of a bare fit.
    **parts : Source
        From other groups than ``data``, such as ``network=``.

    Returns
    -------
    Monitoring
        The overall light, and a row for each test.
    """
    if isinstance(fit, Evaluation):
        run, fit = fit, fit.fit
        reference = reference or Reference(
            backtest=run.predictions, metrics=run.metrics, source=run.source, load=lambda: run.data
        )
    if not isinstance(fit, Fit):
        raise InputError(f"monitor() takes a Fit or an Evaluation, not a {type(fit).__name__}.")
    settings = merged_thresholds(thresholds or {}, {"grades": {"column": grade}} if grade else {})
    reference = reference or Reference()
    newer = data if isinstance(data, Data) else selected(read_table(data), fit, reference.source)
    checks: list[tuple[str, Check]] = []
    notes, evidence, tables, inputs = ["This fit did not converge."] * (not fit.converged), Findings(), {}, []
    for segment, member, own, known in segments(fit, newer, reference):
        prefix = f"{segment}: " * bool(segment)
        try:
            monitored, forecaster = forecast_unseen(member, own, known, settings, parts)
        except NothingNew:
            if not segment:
                raise
            continue
        found = list(_tests(forecaster.task, monitored))
        if len(monitored.scored):
            found += _challenges(monitored, forecaster, own, challengers or {}, segment, parts)
            found += _refit(monitored, forecaster) if refit else []
        elif challengers or refit:
            monitored.unseen.notes.append("Rivals are not scored until outcomes are in.")
        checks += [(segment, item) for item in found if isinstance(item, Check)]
        for item in (item for item in found if isinstance(item, Findings)):
            evidence.tables |= {prefix + title: table for title, table in item.tables.items()}
            evidence.plots |= {prefix + title: plot for title, plot in item.plots.items()}
            evidence.notes += [prefix + note for note in item.notes]
        notes += [prefix + note for note in monitored.unseen.notes]
        tables[segment] = monitored.forecasts
        inputs.append(monitored.unseen.inputs.reset_index(drop=True))
    if not tables:
        raise InputError(f"{newer.label} holds nothing that the fit has not seen. Give newer data.")
    if isinstance(fit, SegmentedFit):
        absent = [name for name in fit.members if name not in tables]
        checks += [(name, Check("score", detail="no newer rows of this segment")) for name in absent]
    tests, forecasts = judged(checks, settings), tables[""] if "" in tables else stacked(tables)
    keys = forecasts.iloc[:, : forecasts.columns.get_loc("prediction")].assign(observed=forecasts["observed"])
    return Monitoring(
        light=overall(tests),
        tests=tests,
        forecasts=forecasts,
        model=fit.model.name,
        task=fit.model.task,
        data=newer.label,
        data_hash=content_hash([keys, inputs]),
        settings=settings,
        notes=list(dict.fromkeys([*notes, *unused_thresholds(settings, set(tests["name"]))])),
        evidence=evidence,
    )


def _tests(task: Task, monitored: Monitored) -> Iterator[Check | Findings]:
    registry, pending = get_registry(), len(monitored.forecasts) - len(monitored.scored)
    if len(monitored.scored):
        yield score_check("score", task, registry.metrics.find(task.primary_metric), monitored)
        for name in task.monitored_metrics:
            yield score_check(name, task, registry.metrics.find(name), monitored)
        yield from distribution_checks(task, monitored)
        if pending:
            monitored.unseen.notes.append(
                f"Rows whose outcome is not in yet, checked for drift only: {pending:,}."
            )
    else:
        monitored.unseen.notes.append("No outcomes are in yet, so only the inputs and forecasts are checked.")
    if monitored.unseen.splits:
        yield from task.monitoring_checks(monitored)
    yield from drift_checks(monitored)
    for hook in registry.manager.hook.riskdeck_monitoring.get_hookimpls():
        try:
            added = list(hook.function(*[monitored][: len(hook.argnames)]) or ())  # type: ignore[call-overload]
        except Exception as error:
            raise InputError(
                f"The tests of the plugin {hook.plugin_name} failed: {type(error).__name__}: {error}"
            ) from error
        for item in added:
            if not isinstance(item, Check | Findings) or getattr(item, "light", None) not in (
                None,
                *SEVERITY,
            ):
                raise InputError(
                    f"The plugin {hook.plugin_name} gave {item!r}, which is no valid riskdeck.Check."
                )
        yield from added


def _challenges(
    monitored: Monitored,
    forecaster: Forecaster,
    newer: Table | Data,
    challengers: Mapping[str, Fit],
    segment: str,
    parts: Mapping[str, Source],
) -> Iterator[Check]:
    for alias, rival in challengers.items():
        try:
            if rival.model.task != monitored.task:
                raise InputError(f"it is a model of the {rival.model.task} task")
            if isinstance(rival, SegmentedFit) and segment:
                if segment not in rival.members:
                    raise InputError("it has no fit of this segment")
                rival = rival.members[segment]
            known = Reference(source=monitored.reference.source)
            tables = [
                forecast_unseen(member, own, known, monitored.settings, parts)[0].forecasts
                for _, member, own, _ in segments(rival, newer, known)
            ]
        except InputError as error:
            yield Check("challenger", alias, detail=f"not scored: {error}")
            continue
        advice = f"{alias} ({rival.model.name}) does better on these outcomes. Consider promoting it."
        table = pd.concat(tables, ignore_index=True)
        yield from rival_checks("challenger", alias, forecaster.task, monitored.forecasts, table, advice)


def _refit(monitored: Monitored, forecaster: Forecaster) -> list[Check]:
    try:
        table = refitted(monitored, forecaster, monitored.unseen.notes)
    except InputError as error:
        return [Check("refit", detail=f"not fitted: {error}")]
    return rival_checks("refit", "all", forecaster.task, monitored.forecasts, table, _STALE)
