"""Giving a version that points at its run's files a copy of its own."""

from __future__ import annotations

from collections.abc import Sequence

from riskdeck.tracking import location, version_files
from riskdeck.tracking.history import LOG, Move
from riskdeck.tracking.logged_models import delete_logged_model, link_version
from riskdeck.tracking.model_registry import OWN_COPY, SUCCESSOR, RegisteredModel, Version
from riskdeck.tracking.provenance import current_user
from riskdeck.tracking.relocation import repoint_version


def borrowing_versions(model: RegisteredModel) -> list[Version]:
    """Those of riskdeck's fits that ``mlflow gc`` could destroy."""
    return [version for version in _without_copy(model).values() if version_files.has_fit(model, version)]


def _without_copy(model: RegisteredModel) -> dict[int, Version]:
    versions = model.versions()
    return {
        number: version
        for number, version in versions.items()
        if OWN_COPY not in version.tags and int(version.tags.get(SUCCESSOR, 0)) not in versions
    }


def migration_note(models: Sequence[RegisteredModel]) -> str:
    if not (names := [model.name for model in models if borrowing_versions(model)]):
        return ""
    return (
        f"Versions of {', '.join(names)} use the files of their runs, and would be lost with them. "
        "`riskdeck registry --migrate` gives them their own."
    )


def migrate(model: RegisteredModel, renumber: bool) -> dict[int, int]:
    """Returns, by the number of each version that was copied, that of the version that owns the copy.

    MLflow has no call that changes a version's source. In a database it is changed directly. Through a
    server the copy has to be a new version, which takes over the aliases, and that needs ``renumber``.
    """
    migrated: dict[int, int] = {}
    if not renumber and not location.is_database(model.store.uri):
        return migrated
    for version in borrowing_versions(model):
        source, run_uri = model.location(version), version_files.run_location(model, version)
        with version_files.staged(model.store, source, run_uri) as folder:
            copy = version_files.keep(model, folder, version.run_id or None)
        with model.locked():
            owner = None
            if version.number in _without_copy(model):
                if repoint_version(
                    model.store.uri, model.name, version.number, version.source, copy.location
                ):
                    model.tag(owner := version, {OWN_COPY: copy.model_id})
                elif renumber:
                    owner = _succeed(model, version, copy.location, copy.model_id)
        if owner is None:
            delete_logged_model(model.store, copy)
        else:
            link_version(model.store, copy.model_id, model.name, owner.number)
            migrated[version.number] = owner.number
    return migrated


def _succeed(model: RegisteredModel, version: Version, source: str, model_id: str) -> Version:
    tags = {key: value for key, value in version.tags.items() if not key.startswith(LOG)}
    words = f"A copy of version {version.number} that owns its files."
    successor = model.add_version(source, version.run_id, tags | {OWN_COPY: model_id}, words)
    for alias, number in model.aliases().items():
        if number == version.number:
            move = Move(alias, successor.number, "migrated", words, user=current_user())
            model.move_alias(successor, move, [*model.holders(alias)[:-1], successor.number])
    model.tag(version, {SUCCESSOR: str(successor.number)})
    return successor
