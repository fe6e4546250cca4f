"""The files that a version owns: an MLflow model, with the record and the backtest of the run that made it.

They are those of a logged model in an experiment of its own, which ``mlflow gc`` leaves alone whatever
becomes of the run and its experiment.
"""

from __future__ import annotations

import contextlib
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from riskdeck.contracts.fit import Fit
from riskdeck.errors import InputError
from riskdeck.plugins.saved_fits import load_fit_folder
from riskdeck.runs.specification import RunSpec
from riskdeck.storage.fits import MANIFEST_FILE
from riskdeck.storage.redaction import redact
from riskdeck.tracking.files import FIT_IN_MODEL, MODEL_FOLDER, RECORD_FILE, write_json
from riskdeck.tracking.logged_models import LoggedModel, create_logged_model, finish_logged_model
from riskdeck.tracking.mlflow_model import write_model
from riskdeck.tracking.model_registry import OWN_COPY, RegisteredModel, Version
from riskdeck.tracking.provenance import provenance_tags
from riskdeck.tracking.store import Store, open_registry, parse_json

EXPERIMENT = "riskdeck registry"
PREDICTIONS_FILE = "predictions.parquet"
_MODEL_URI = re.compile(r"models:/+(?P<name>[^@/]+)(?:@(?P<alias>[^/]+)|/(?P<version>[^/]+))?/?")


@contextlib.contextmanager
def staged(store: Store, model_uri: str, run_uri: str | None) -> Iterator[Path]:
    """A temporary folder with all that a version owns, from where a model and its run keep their files."""
    with tempfile.TemporaryDirectory(prefix="riskdeck-") as scratch:
        folder = Path(scratch, MODEL_FOLDER)
        with store.local_copy(model_uri, "") as model:
            if model is None:
                raise InputError(f"Nothing is at {redact(model_uri)}.")
            shutil.copytree(model, folder)
        for name in (RECORD_FILE, PREDICTIONS_FILE) if run_uri else ():
            with store.local_copy(str(run_uri), name) as file:
                if file is not None:
                    shutil.copyfile(file, folder / name)
        yield folder


def reduce_to_scoring(folder: Path, fit: Fit, run_id: str) -> None:
    """Write a staged folder anew, with a fit from ``for_scoring`` and only what is known to name no row."""
    record = parse_json(folder / RECORD_FILE, f"Run {run_id}")
    plugins = RunSpec.from_config(record["config"]).plugins()
    shutil.rmtree(folder)
    write_model(folder, fit, plugins, run_id)
    kept = {key: record[key] for key in ("config", "command", "plugin_files", "versions", "metrics")}
    write_json(folder / RECORD_FILE, kept | {"data": {key: record["data"][key] for key in ("label", "hash")}})


def keep(model: RegisteredModel, folder: Path, run_id: str | None) -> LoggedModel:
    registry = model.store
    experiment_id = registry.ensure_experiment(EXPERIMENT)
    copy = create_logged_model(registry, experiment_id, model.name, run_id, {}, provenance_tags("promote"))
    finish_logged_model(registry, copy, folder)
    return copy


def has_fit(model: RegisteredModel, version: Version) -> bool:
    return MANIFEST_FILE in model.store.listing(model.location(version), FIT_IN_MODEL)


def has_files(model: RegisteredModel, version: Version) -> bool:
    return "MLmodel" in model.store.listing(model.location(version))


def read_fit(model: RegisteredModel, version: Version) -> Fit:
    location = model.location(version)
    with model.store.local_copy(location, FIT_IN_MODEL) as folder:
        if folder is None:
            raise InputError(
                f"Version {version.number} of {model.name} holds no riskdeck fit: nothing is at "
                f"{redact(location)}/{FIT_IN_MODEL}."
            )
        return load_fit_folder(folder)


def read_record(model: RegisteredModel, version: Version) -> dict[str, Any] | None:
    """Its specification (``config``), scores (``metrics``) and library versions, if they are to be found."""
    with _file(model, version, RECORD_FILE) as path:
        return path and parse_json(path, f"Version {version.number} of {model.name}")


def read_predictions(model: RegisteredModel, version: Version) -> pd.DataFrame | None:
    """Its backtest. A scoring-only version has none."""
    with _file(model, version, PREDICTIONS_FILE) as path:
        if path is None:
            return None
        with path.open("rb") as file:
            return pd.read_parquet(file)


def run_location(model: RegisteredModel, version: Version) -> str | None:
    """For a version that does not own its files: where its run keeps them."""
    if version.source.endswith(f"/artifacts/{MODEL_FOLDER}"):
        return version.source.removesuffix(f"/{MODEL_FOLDER}")
    with contextlib.suppress(InputError):
        return model.store.run(version.run_id).artifact_uri
    return None


def _file(model: RegisteredModel, version: Version, name: str) -> contextlib.AbstractContextManager[Any]:
    root = model.location(version) if OWN_COPY in version.tags else run_location(model, version)
    return contextlib.nullcontext() if root is None else model.store.local_copy(root, name)


def find_version(uri: str) -> tuple[RegisteredModel, Version]:
    """``models:/NAME@ALIAS`` or ``models:/NAME/VERSION``. The name alone means its champion."""
    if (match := _MODEL_URI.fullmatch(uri)) is None:
        raise InputError(f"{uri!r} is neither models:/NAME@ALIAS nor models:/NAME/VERSION.")
    model = RegisteredModel(open_registry(), match["name"])
    return model, model.find(match["alias"] or "champion", match["version"])
