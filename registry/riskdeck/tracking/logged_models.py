"""MLflow 3's logged models, which put a fit in the Models tab, beside its run, data set and versions."""

from __future__ import annotations

import json
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from riskdeck.tracking.store import PARAM_LENGTH, Store, copy_files, cut, local_path

_VERSIONS = "mlflow.modelVersions"


class LoggedModel(NamedTuple):
    model_id: str
    location: str


def create_logged_model(
    store: Store,
    experiment_id: str,
    name: str,
    run_id: str | None,
    params: Mapping[str, str],
    tags: Mapping[str, str],
) -> LoggedModel:
    """A model that is PENDING until ``finish_logged_model``."""
    name = re.sub(r"""[/:.%"']""", "_", name)  # MLflow refuses these.
    params = {key: cut(value, PARAM_LENGTH) for key, value in params.items()}
    with store.guarded():
        model = store.client.create_logged_model(experiment_id, name, run_id, dict(tags), params)
    return LoggedModel(model.model_id, model.artifact_location)


def finish_logged_model(store: Store, model: LoggedModel, folder: Path, stored_at: str | None = None) -> None:
    """Give it the files of ``folder``. If those are ``stored_at`` the same disk, hard links save the room."""
    with store.guarded():
        if not (stored_at and _link(stored_at, model.location)):
            store.client.log_model_artifacts(model.model_id, str(folder))
        store.client.finalize_logged_model(model.model_id, "READY")


def delete_logged_model(store: Store, model: LoggedModel) -> None:
    """On a server, its files stay until ``mlflow gc``."""
    with store.guarded():
        store.client.delete_logged_model(model.model_id)
    if (folder := local_path(model.location)) is not None:
        shutil.rmtree(folder, ignore_errors=True)


def _link(source_uri: str, target_uri: str) -> bool:
    source, target = local_path(source_uri), local_path(target_uri)
    if source is None or target is None:
        return False
    try:
        copy_files(source, target, os.link)
    except OSError:
        return False
    return True


def logged_models_of(store: Store, run_id: str) -> list[str]:
    """None for a run of release 0.1."""
    with store.guarded():
        outputs = store.client.get_run(run_id).outputs
    return [output.model_id for output in outputs.model_outputs] if outputs else []


def link_version(store: Store, model_id: str, name: str, number: int) -> None:
    """Show a registered version on a logged model, unless a user has deleted that."""
    with store.guarded("RESOURCE_DOES_NOT_EXIST"):
        linked = json.loads(store.client.get_logged_model(model_id).tags.get(_VERSIONS, "[]"))
        if not any((link["name"], str(link["version"])) == (name, str(number)) for link in linked):
            linked.append({"name": name, "version": number})
            store.client.set_logged_model_tags(model_id, {_VERSIONS: json.dumps(linked)})
