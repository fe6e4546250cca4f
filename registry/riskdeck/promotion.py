"""The rules for making a run's fit the one in use."""

from __future__ import annotations

from riskdeck.discovery import get_registry
from riskdeck.errors import InputError
from riskdeck.tracking import records
from riskdeck.tracking.files import read_fit
from riskdeck.tracking.model_registry import RegisteredModel, Version, check_alias
from riskdeck.tracking.records import RunRecord
from riskdeck.tracking.store import Store

_SCORE = "riskdeck.score"
_FORCED = "riskdeck.forced"


def promote(
    store: Store, run: RunRecord, name: str, alias: str, force: bool, reason: str | None
) -> tuple[Version, str]:
    """Register the run's fit on all the data and move the alias. Returns the version and the reason kept."""
    check_alias(alias)
    model = RegisteredModel(store, name)
    fit = read_fit(store, run)
    metric = get_registry().metrics.find(get_registry().tasks.find(run.task).primary_metric)
    key = f"test.{metric.name}"
    objections, basis = _against_holder(run, model.holder(alias), alias, key, metric.best)
    if not fit.converged:
        objections.insert(0, " ".join(["its fit did not converge.", *fit.warnings[:1]]).rstrip("."))
    if objections and not force:
        raise InputError(
            f"Run {run.run_id[:8]} ({run.name}) is not promoted: {'; and '.join(objections)}. "
            "To promote it all the same, add --force --reason '...'."
        )
    # The version keeps its score, so that a later challenger is measured even if this run is deleted.
    tags = {records.TASK: run.task, records.TEST_HASH: run.test_hash, "riskdeck.model": run.name}
    tags |= {_SCORE: repr(run.metrics[key])} if key in run.metrics else {}
    version = model.register(run, tags | {_FORCED: str(bool(objections)).lower()})
    verdict = f"Forced, although {'; and '.join(objections)}." if objections else basis
    kept = f"{reason.rstrip('.')}. {verdict}" if reason else verdict
    model.move_alias(alias, version, kept, _after(model.holders(alias), version))
    return version, kept


def move_back(
    store: Store, name: str, alias: str, number: int | None, reason: str | None
) -> tuple[Version, str]:
    """Point the alias at version ``number``, or else at the version that held it before."""
    check_alias(alias)
    model = RegisteredModel(store, name)
    if number is None:
        model.find(alias)
        holders = model.holders(alias)[:-1]
        if not holders:
            raise InputError(
                f"No earlier version of {name} has held the alias {alias}. Name one with --version."
            )
        version = model.find(number=str(holders[-1]))
    else:
        version = model.find(number=str(number))
        holders = _after(model.holders(alias), version)
    previous = model.holder(alias)
    verdict = f"Moved to version {version.number}" + (
        f" from version {previous.number}." if previous else "."
    )
    kept = f"{reason.rstrip('.')}. {verdict}" if reason else verdict
    model.move_alias(alias, version, kept, holders)
    return version, kept


def _after(holders: list[int], version: Version) -> list[int]:
    return holders if holders[-1:] == [version.number] else [*holders, version.number]


def _against_holder(
    run: RunRecord, holder: Version | None, alias: str, key: str, best: str | float | None
) -> tuple[list[str], str]:
    """The objections to replacing ``holder``, and what can be said if there are none."""
    score = run.metrics.get(key)
    own = "no backtest score" if score is None else f"{key} = {score:.6g}"
    if holder is None:
        return [], f"The first {alias}, with {own}."
    present = f"the {alias} (version {holder.number})"
    if holder.tags.get(records.TASK, run.task) != run.task:
        return [f"it is a {run.task} model and {present} a {holder.tags[records.TASK]} model"], ""
    if not run.test_hash or holder.tags.get(records.TEST_HASH) != run.test_hash or _SCORE not in holder.tags:
        return [], f"Not compared with {present}, which was not scored on the same test. It has {own}."
    standing = float(holder.tags[_SCORE])
    if score is None or _shortfall(score, best) > _shortfall(standing, best):
        return [f"it scores worse than {present} on the same test: {own} against {standing:.6g}"], ""
    return [], f"No worse than {present} on the same test: {own} against {standing:.6g}."


def _shortfall(score: float, best: str | float | None) -> float:
    if isinstance(best, int | float):
        return abs(score - best)
    return -score if best == "max" else score
