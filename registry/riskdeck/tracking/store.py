"""The tracking store: experiments, searches and files."""

from __future__ import annotations

import contextlib
import json
import re
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from mlflow import MlflowClient
from mlflow.artifacts import download_artifacts, list_artifacts
from mlflow.entities import Metric, Param, RunTag
from mlflow.exceptions import MlflowException
from requests import RequestException
from sqlalchemy.exc import SQLAlchemyError

from riskdeck.errors import InputError, StoreError, unknown_name
from riskdeck.runs.records import ERROR, KIND, LAUNCH, PARENT, RECORD_VERSION, RunRecord, one_per_point
from riskdeck.storage.redaction import redact
from riskdeck.tracking import location
from riskdeck.tracking.creation import create_database
from riskdeck.tracking.fast_search import search_database
from riskdeck.tracking.provenance import current_user
from riskdeck.tracking.relocation import follow_move

SWEEP_FILE = "sweep.json"
PARAM_LENGTH = 6000
TAG_LENGTH = 5000


def now_ms() -> int:
    return time.time_ns() // 1_000_000


class Store:
    """One MLflow store. Its failures come out as ``StoreError``, with credentials masked."""

    def __init__(self, uri: str | None = None, create: bool = False) -> None:
        self.uri = uri or location.tracking_uri()
        if (file := location.database_file(self.uri)) is not None:
            if create:
                create_database(file)
            elif not file.is_file():
                raise InputError(
                    f"There is no store at {file}. Run a sweep here first (riskdeck run experiment=tour), "
                    "go to the folder of an earlier one, or set MLFLOW_TRACKING_URI."
                )
            follow_move(file)
        location.require_driver(self.uri)
        with self.guarded():
            self.client = MlflowClient(self.uri, self.uri)

    @contextlib.contextmanager
    def guarded(self, *unless: str) -> Iterator[None]:
        """An error of MLflow's with a code in ``unless`` only ends the block."""
        try:
            yield
        except (MlflowException, SQLAlchemyError, RequestException) as error:
            if getattr(error, "error_code", None) in unless:
                return
            reason = str(error).strip().partition("\n")[0][:400]
            raise StoreError(redact(f"The tracking store {self.uri} failed: {reason}")) from None
        except ModuleNotFoundError as error:
            # Such as boto3, for files on S3.
            raise InputError(
                f"The store {redact(self.uri)} needs the package {error.name}, which is not installed."
            ) from None

    def registry(self, create: bool = False) -> Store:
        """The store that holds the registered models: this one, unless the environment names another."""
        uri = location.registry_uri()
        return self if uri in (None, self.uri) else Store(uri, create)

    def experiments(self) -> dict[str, str]:
        """Ids by name."""
        with self.guarded():
            pages = all_pages(self.client.search_experiments)
            return {experiment.name: experiment.experiment_id for experiment in pages}

    def experiment_name(self, experiment_id: str) -> str:
        with self.guarded():
            return self.client.get_experiment(experiment_id).name

    def find_experiment(self, name: str) -> str:
        known = self.experiments()
        if name not in known:
            raise unknown_name("experiment", name, known)
        return known[name]

    def ensure_experiment(self, name: str) -> str:
        with self.guarded():
            experiment = self.client.get_experiment_by_name(name)
            if experiment is not None and experiment.lifecycle_stage == "active":
                return experiment.experiment_id
            if experiment is not None:
                # A deleted experiment keeps its name. Move it aside, so that it can still be restored.
                self.client.restore_experiment(experiment.experiment_id)
                self.client.rename_experiment(
                    experiment.experiment_id, f"{name} (deleted {experiment.experiment_id})"
                )
                self.client.delete_experiment(experiment.experiment_id)
            root = location.artifact_root(self.uri)
            folder = re.sub(r"[^\w-]+", "_", name, flags=re.ASCII)[:60] + "-" + uuid.uuid4().hex[:6]
            tags = {"mlflow.experimentKind": "custom_model_development"}
            try:
                return self.client.create_experiment(name, root and (root / folder).as_uri(), tags)
            except MlflowException:
                # Another sweep may have created it in the meantime.
                if (experiment := self.client.get_experiment_by_name(name)) is None:
                    raise
                return experiment.experiment_id

    def search(
        self, experiment_ids: Sequence[str], tags: Mapping[str, str], *conditions: str
    ) -> list[RunRecord]:
        """The runs with these tags, whose values are riskdeck's own hashes and ids, never users' text."""
        if not conditions and (found := search_database(self.uri, experiment_ids, tags)) is not None:
            return found
        query = " and ".join([*(f"tags.`{key}` = '{value}'" for key, value in tags.items()), *conditions])
        with self.guarded():
            runs = all_pages(self.client.search_runs, list(experiment_ids), query)
            return [RunRecord.from_mlflow(run) for run in runs]

    def run(self, run_id: str) -> RunRecord:
        """A run by its id, or by enough of its start to be unique."""
        if not re.fullmatch(r"[0-9a-f]{4,32}", run_id):
            raise InputError(f"{run_id!r} is not a run id. `riskdeck compare` lists them.")
        if len(run_id) < 32:
            matches = self.search(
                list(self.experiments().values()), {}, f"attributes.run_id LIKE '{run_id}%'"
            )
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise InputError(f"{len(matches)} run ids start with {run_id}. Give more of it.")
        with self.guarded("RESOURCE_DOES_NOT_EXIST"):
            return RunRecord.from_mlflow(self.client.get_run(run_id))
        raise InputError(
            f"There is no run {run_id} in {redact(self.uri)}. `riskdeck compare` lists the runs."
        )

    def sweeps(self, experiment_id: str | None = None) -> list[RunRecord]:
        """Parent runs, the one that was last started first."""
        experiment_ids = list(self.experiments().values()) if experiment_id is None else [experiment_id]
        return sorted(
            self.search(experiment_ids, {KIND: "sweep"}), key=lambda run: run.tags[LAUNCH], reverse=True
        )

    def latest_sweep(self, experiment_id: str | None = None) -> RunRecord:
        """The user's own, or failing that anybody's."""
        if sweeps := self.sweeps(experiment_id):
            return next((sweep for sweep in sweeps if sweep.user == current_user()), sweeps[0])
        raise InputError(f"{redact(self.uri)} holds no such sweep yet. Start one with `riskdeck run`.")

    def sweep_runs(self, sweep: RunRecord) -> list[RunRecord]:
        """A run for each point of a sweep: its children, and the earlier runs that it reused."""
        about = self.read_json(sweep, SWEEP_FILE) or {}
        reused, lost = set(about.get("reused", ())), set(about.get("lost", ()))
        runs = self.search([sweep.experiment_id], {KIND: "run"} | ({} if reused else {PARENT: sweep.run_id}))
        return one_per_point(
            run
            for run in runs
            if run.run_id in reused or (run.tags.get(PARENT) == sweep.run_id and run.run_id not in lost)
        )

    def experiment_runs(self, experiment_id: str) -> list[RunRecord]:
        """A run for each point of all the experiment's sweeps."""
        return one_per_point(self.search([experiment_id], {KIND: "run"}))

    def start_run(self, experiment_id: str, name: str, tags: Mapping[str, str]) -> RunRecord:
        with self.guarded():
            return RunRecord.from_mlflow(self.client.create_run(experiment_id, now_ms(), _fitted(tags), name))

    def reopen_run(self, run_id: str, tags: Mapping[str, str]) -> None:
        self.log(run_id, tags=tags)
        with self.guarded():
            self.client.update_run(run_id, status="RUNNING")

    def end_run(self, run_id: str, status: str, reason: str | None = None) -> None:
        if reason is not None:
            self.log(run_id, tags={ERROR: reason})
        with self.guarded():
            self.client.set_terminated(run_id, status)

    def log(
        self,
        run_id: str,
        metrics: Sequence[tuple[str, float, int]] = (),
        params: Mapping[str, str] | None = None,
        tags: Mapping[str, str] | None = None,
        links: Mapping[str, Mapping[str, str]] | None = None,
    ) -> None:
        """One batch of ``(key, value, step)`` metrics, params and tags. Values are cut to MLflow's sizes.

        ``links`` gives, by a metric's key, the logged model and the data set that it is about.
        """
        stamp, links = now_ms(), links or {}
        with self.guarded():
            self.client.log_batch(
                run_id,
                [Metric(key, value, stamp, step, **links.get(key, {})) for key, value, step in metrics],
                [Param(key, cut(value, PARAM_LENGTH)) for key, value in (params or {}).items()],
                [RunTag(key, value) for key, value in _fitted(tags or {}).items()],
            )

    @contextlib.contextmanager
    def adding_files(self, run: RunRecord) -> Iterator[Path]:
        """An empty folder, whose content joins the run's artifacts at the end of the block."""
        with tempfile.TemporaryDirectory(prefix="riskdeck-") as folder:
            yield Path(folder)
            self.upload(Path(folder), run)

    def upload(self, folder: Path, run: RunRecord) -> None:
        if (local := local_path(run.artifact_uri)) is not None:
            # MLflow would first ask the store where the run's files are.
            copy_files(folder, local)
            return
        with self.guarded():
            self.client.log_artifacts(run.run_id, str(folder))

    def listing(self, root_uri: str, folder: str = "") -> set[str]:
        """The names in a folder of artifacts; none if it is gone."""
        if (local := local_path(root_uri)) is not None:
            return {path.name for path in Path(local, folder).glob("*")}
        with self.guarded():
            listed = list_artifacts(f"{root_uri}/{folder}".rstrip("/"), tracking_uri=self.uri)
        return {file.path.rpartition("/")[2] for file in listed}

    def artifact(self, run: RunRecord, name: str) -> contextlib.AbstractContextManager[Path | None]:
        """A run's file or folder as a local path for the length of the block, or ``None`` if it has none."""
        return self.local_copy(run.artifact_uri, name)

    @contextlib.contextmanager
    def local_copy(self, root_uri: str, name: str) -> Iterator[Path | None]:
        if (local := local_path(root_uri)) is not None:
            path = Path(local, name)
            yield path if path.exists() else None
            return
        with tempfile.TemporaryDirectory(prefix="riskdeck-") as folder:
            parent, _, last = name.rpartition("/")
            listed, copy = self.listing(root_uri, parent), None
            if last in listed or (listed and not name):
                with self.guarded():
                    uri = f"{root_uri}/{name}".rstrip("/")
                    copy = Path(download_artifacts(uri, dst_path=folder, tracking_uri=self.uri))
            yield copy

    def read_json(self, run: RunRecord, name: str) -> dict[str, Any] | None:
        with self.artifact(run, name) as path:
            return None if path is None else parse_json(path, f"Run {run.run_id}")


def local_path(uri: str) -> Path | None:
    """Where artifacts are, if they are on this machine's disk."""
    parts = urlparse(uri)
    if parts.scheme == "file" and parts.netloc in ("", "localhost"):
        return Path(url2pathname(parts.path))
    return Path(uri) if len(parts.scheme) <= 1 else None  # One letter is a drive.


def copy_files(source: Path, target: Path, copy: Callable[[Path, Path], object] = shutil.copyfile) -> None:
    """Unlike ``shutil.copytree``, this does not pass on a temporary folder's private permissions."""
    for file in filter(Path.is_file, source.rglob("*")):
        (place := target / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        copy(file, place)


def open_registry() -> Store:
    """The store of registered models, for a caller that needs no runs."""
    return Store(location.registry_uri())


def parse_json(path: Path, owner: str) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise InputError(f"{owner} has a damaged {path.name}: {error}.") from None
    if content["format_version"] > RECORD_VERSION:
        raise InputError(f"{owner} was stored by a newer riskdeck. Upgrade riskdeck to open it.")
    return content


def all_pages(search: Any, *arguments: Any) -> Iterator[Any]:
    token = None
    while True:
        page = search(*arguments, max_results=1000, page_token=token)
        yield from page
        if not (token := page.token):
            return


def cut(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 6] + " (cut)"


def _fitted(tags: Mapping[str, str]) -> dict[str, str]:
    return {key: cut(redact(value), TAG_LENGTH) for key, value in tags.items()}
