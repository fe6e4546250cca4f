"""Making a run's fit the one in use, and going back to an earlier one."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from riskdeck.contracts.fit import Fit
from riskdeck.errors import InputError
from riskdeck.lifecycle.gate import Decision, Gate
from riskdeck.runs import records
from riskdeck.runs.records import RunRecord
from riskdeck.tracking import location, version_files
from riskdeck.tracking.files import MODEL_FOLDER, read_fit
from riskdeck.tracking.history import Move
from riskdeck.tracking.logged_models import LoggedModel, delete_logged_model, link_version, logged_models_of
from riskdeck.tracking.migration import migrate, migration_note
from riskdeck.tracking.model_registry import (
    FORCED,
    OWN_COPY,
    SCORE,
    SCORING_ONLY,
    RegisteredModel,
    Version,
    check_alias,
    check_name,
)
from riskdeck.tracking.project import check_data_changes
from riskdeck.tracking.provenance import provenance_tags
from riskdeck.tracking.store import Store


@dataclass(frozen=True)
class Request:
    name: str
    alias: str = "champion"
    reason: str = ""
    force: bool = False
    require_lead: bool = False
    scoring_only: bool = False
    dry_run: bool = False
    changes: Mapping[str, Any] = field(default_factory=dict)
    """To the settings of the run's data, as when its file has moved."""

    def __post_init__(self) -> None:
        check_name(self.name)
        check_alias(self.alias)
        check_data_changes(self.changes)


@dataclass(frozen=True)
class Outcome:
    move: Move
    """In a dry run, a version that does not exist yet has the number 0."""
    model: str
    notes: tuple[str, ...] = ()


def promote(
    store: Store, run: RunRecord, request: Request, tell: Callable[[str], object] = lambda news: None
) -> Outcome:
    """Register the run's fit on all the data and move the alias, if the gate allows.

    ``tell`` hears of work that may take long.
    """
    _require_alive(run)
    fit = read_fit(store, run)
    scoring_fit = fit.for_scoring() if request.scoring_only else None
    gate = Gate(store, run, fit, request.alias, request.require_lead, request.changes, tell)
    if request.dry_run and not location.exists(location.registry_uri() or store.uri):
        return Outcome(_move_if_allowed(run, request, gate.decide(None)), run.name)
    model, signature = RegisteredModel(store.registry(create=True), request.name), provenance_tags("promote")
    with contextlib.ExitStack() as cleanup:
        copy = None
        # Judging and copying may take minutes, so only the last step holds the lock. If the alias has
        # moved by then, the run is judged again, against the new holder.
        while True:
            holder = model.holder(request.alias)
            move = _move_if_allowed(run, request, gate.decide(None if holder is None else (model, holder)))
            if request.dry_run:
                known = _version_of(model, run, request)
                return Outcome(replace(move, version=known.number if known else 0), run.name)
            migrate(model, renumber=False)
            if copy is None and _version_of(model, run, request) is None:
                copy = cleanup.enter_context(_own_copy(store, run, model, scoring_fit))
            with model.locked():
                _require_alive(store.run(run.run_id))
                version = _version_of(model, run, request)
                is_unmoved = model.aliases().get(request.alias) == (holder and holder.number)
                if is_unmoved and version is None and copy is not None:
                    tags = signature | _version_tags(run, request, gate.key) | {OWN_COPY: copy.model_id}
                    version = model.add_version(copy.location, run.run_id, tags, move.in_words())
                    link_version(model.store, copy.model_id, model.name, version.number)
                if is_unmoved and version is not None:
                    move = _signed(move, version)
                    model.tag(version, {FORCED: str(move.forced).lower()})
                    model.move_alias(version, move, _after(model.holders(request.alias), version))
                    break
            tell(f"The {request.alias} of {request.name} has changed in the meantime.")
    for model_id in logged_models_of(store, run.run_id):
        link_version(store, model_id, model.name, version.number)
    return Outcome(move, run.name, tuple(filter(None, [migration_note([model])])))


def move_back(registry: Store, request: Request, number: int | None) -> Outcome:
    """Point the alias at version ``number``, or else at the latest earlier holder that still exists."""
    model, alias = RegisteredModel(registry, request.name), request.alias
    model.require()
    if not request.dry_run:
        migrate(model, renumber=False)
    with contextlib.nullcontext() if request.dry_run else model.locked():
        previous = model.holder(alias)
        passed: list[int] = []
        if number is None:
            version, holders, passed = _earlier_holder(model, alias)
        else:
            version = model.find(number=str(number))
            holders = _after(model.holders(alias), version)
            if not version_files.has_files(model, version):
                raise InputError(f"The files of version {number} of {model.name} are gone. Choose another.")
        words = f"Moved to version {version.number}" + (
            f" from version {previous.number}." if previous else "."
        )
        if passed:
            words += f" Passed over, as deleted or without files: version {', '.join(map(str, passed))}."
        action = "rolled back" if number is None else "moved"
        move = _signed(Move(alias, version.number, action, words, request.reason), version)
        if not request.dry_run:
            model.move_alias(version, move, holders)
    return Outcome(move, version.model, tuple(filter(None, [migration_note([model])])))


def _earlier_holder(model: RegisteredModel, alias: str) -> tuple[Version, list[int], list[int]]:
    """The version, the holders up to it, and the numbers of those in between that are gone."""
    holders, versions, present = model.holders(alias), model.versions(), model.aliases().get(alias)
    if not holders:
        model.find(alias)
    passed = []
    while holders:
        number = holders.pop()
        version = model.find(number=str(number)) if number in versions else None
        if version is None or not version_files.has_files(model, version):
            passed += [number] * (number != present)
        elif version.number != present:
            return version, [*holders, version.number], passed
    raise InputError(
        f"No earlier version of {model.name} that held the alias {alias} still exists. "
        "Name a version with --version."
    )


def _require_alive(run: RunRecord) -> None:
    if run.deleted:
        raise InputError(
            f"Run {run.run_id} has been deleted, so it cannot be promoted. "
            "Restore it in MLflow, or run it again."
        )


def _move_if_allowed(run: RunRecord, request: Request, decision: Decision) -> Move:
    objections = "; and ".join(decision.objections)
    if objections and not request.force:
        refusal = f"Run {run.run_id[:8]} ({run.name}) is not promoted: {objections}."
        advice = "To promote it all the same, add --force --reason '...'."
        raise InputError(" ".join(filter(None, [refusal, decision.evidence, advice])))
    evidence = (
        f"Forced, although {objections}. {decision.evidence}".strip() if objections else decision.evidence
    )
    return Move(
        request.alias, 0, "promoted", evidence, request.reason, bool(objections), figures=decision.figures
    )


def _signed(move: Move, version: Version) -> Move:
    tags = provenance_tags("promote")
    return replace(move, version=version.number, user=tags[records.USER], commit=tags.get(records.COMMIT, ""))


def _version_of(model: RegisteredModel, run: RunRecord, request: Request) -> Version | None:
    """The version that the run already has, if that is of the kind asked for and owns whole files."""
    for version in model.versions().values():
        is_alike = version.run_id == run.run_id and version.scoring_only == request.scoring_only
        if is_alike and OWN_COPY in version.tags and version_files.has_fit(model, version):
            return version
    return None


@contextlib.contextmanager
def _own_copy(
    store: Store, run: RunRecord, model: RegisteredModel, scoring_fit: Fit | None
) -> Iterator[LoggedModel]:
    """Files for a new version. They are removed again if none has taken them by the end of the block."""
    with version_files.staged(store, f"{run.artifact_uri}/{MODEL_FOLDER}", run.artifact_uri) as folder:
        if scoring_fit is not None:
            version_files.reduce_to_scoring(folder, scoring_fit, run.run_id)
        copy = version_files.keep(model, folder, run.run_id)
    try:
        yield copy
    finally:
        if all(version.tags.get(OWN_COPY) != copy.model_id for version in model.versions().values()):
            delete_logged_model(model.store, copy)


def _version_tags(run: RunRecord, request: Request, key: str) -> dict[str, str]:
    tags = {
        records.MODEL: run.name,
        records.TASK: run.task,
        records.DATA_LABEL: run.data_label,
        records.TEST_HASH: run.test_hash,
    }
    tags |= {SCORE: repr(run.metrics[key])} if key in run.metrics else {}
    return tags | ({SCORING_ONLY: "true"} if request.scoring_only else {})


def _after(holders: list[int], version: Version) -> list[int]:
    return holders if holders[-1:] == [version.number] else [*holders, version.number]
