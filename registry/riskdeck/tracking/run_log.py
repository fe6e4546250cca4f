"""Logging one grid point as a child run."""

from __future__ import annotations

import json
import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from mlflow.entities import Dataset, DatasetInput, InputTag, LoggedModelOutput
from mlflow.exceptions import MlflowException

from riskdeck.contracts.data import Data
from riskdeck.contracts.evaluation import Evaluation
from riskdeck.runs import records
from riskdeck.runs.records import RunRecord
from riskdeck.runs.specification import RunSpec
from riskdeck.runs.versions import all_versions
from riskdeck.storage.hashing import content_hash
from riskdeck.storage.redaction import redact
from riskdeck.tracking import files, location
from riskdeck.tracking.descriptions import model_description
from riskdeck.tracking.logged_models import create_logged_model, finish_logged_model
from riskdeck.tracking.mlflow_model import write_model
from riskdeck.tracking.provenance import inherited_tags
from riskdeck.tracking.store import Store

_NOT_IN_KEYS = r"[^\w.-]+"
"""One key with such a character would make MLflow reject its whole batch."""


def start_child(
    store: Store,
    sweep: RunRecord,
    name: str,
    spec: RunSpec,
    data: Data,
    data_hash: str,
    owner: str,
    kind: str = "run",
) -> RunRecord:
    """Open the run, with all that identifies it should it go no further."""
    # MLflow shows them in this order.
    tags = {
        records.MODEL: spec.model.name,
        records.DATA_LABEL: data.label,
        records.TASK: spec.model.task,
        records.KIND: kind,
        records.VERSIONS: json.dumps(all_versions()),
        records.DATA_HASH: data_hash,
        records.PARENT: sweep.run_id,
        records.LAUNCH: sweep.tags[records.LAUNCH],
        records.OWNER: owner,
        records.KEY: spec.key(data_hash),
        records.NOTE: model_description(spec.model),
        **inherited_tags(sweep),
    }
    run = store.start_run(sweep.experiment_id, name, tags)
    store.log(run.run_id, params=_params(spec))
    return run


def _params(spec: RunSpec) -> dict[str, str]:
    return {key: redact(value) for key, value in spec.params().items()}


def log_evaluation(store: Store, run: RunRecord, spec: RunSpec, evaluation: Evaluation, plots: bool) -> None:
    """Log the results. The caller ends the run, so that FINISHED means that all of this is there."""
    data = evaluation.data
    assert data is not None
    metrics = _metric_rows(evaluation)
    infinite = sorted({key for key, value, _ in metrics if math.isinf(value)})
    if infinite:
        # MLflow would store the largest float, which passes for a result.
        evaluation.warnings.append(f"Infinite, and so not logged as metrics: {', '.join(infinite)}.")
    summary = data.summary()
    with tempfile.TemporaryDirectory(prefix="riskdeck-") as scratch:
        folder = Path(scratch)
        files.write_results(folder, evaluation)
        files.write_tables(folder / "data", data.tables())
        write_model(folder / files.MODEL_FOLDER, evaluation.fit, spec.plugins(), run.run_id)
        if plots:
            _write_plots(folder, evaluation)
        results = {
            "metrics": evaluation.metrics,
            "fold_metrics": evaluation.fold_metrics,
            "warnings": evaluation.warnings,
            "needed_files": files.needed_files(folder),
        }
        _write_record(store, folder, run, spec, data, results, summary)
        if messages := [*evaluation.warnings, *(f"Data: {note}" for note in data.notes)]:
            (folder / "warnings.txt").write_text(redact("\n".join(messages)) + "\n", encoding="utf-8")
        store.upload(folder, run)
        model_id = _log_model(store, run, spec, folder / files.MODEL_FOLDER)
    dataset = _log_dataset(store, run, spec, summary)
    tags = {} if evaluation.predictions is None else {records.TEST_HASH: _test_hash(evaluation)}
    if evaluation.warnings:
        tags[records.WARNINGS] = "\n".join(" ".join(warning.split()) for warning in evaluation.warnings)
        tags[records.NOTE] = model_description(spec.model, evaluation.warnings)
    link = {"model_id": model_id, "dataset_name": dataset.name, "dataset_digest": dataset.digest}
    has_backtest = evaluation.predictions is not None
    scores = {f"{'test' if has_backtest else 'train'}.{name}" for name in spec.task.metrics}
    links = dict.fromkeys({*scores, *spec.task.headline}, link)
    store.log(run.run_id, metrics=[row for row in metrics if math.isfinite(row[1])], tags=tags, links=links)


def _log_model(store: Store, run: RunRecord, spec: RunSpec, folder: Path) -> str:
    """The run keeps the model's files too, so that ``runs:/ID/model`` and its artifacts hold them."""
    model = create_logged_model(
        store, run.experiment_id, run.name, run.run_id, _params(spec), inherited_tags(run)
    )
    finish_logged_model(store, model, folder, f"{run.artifact_uri}/{folder.name}")
    with store.guarded():
        store.client.log_outputs(run.run_id, [LoggedModelOutput(model.model_id, 0)])
    return model.model_id


def log_failure(
    store: Store, run: RunRecord, spec: RunSpec, data: Data, reason: str, details: str, bad_input: bool
) -> None:
    with store.adding_files(run) as folder:
        _write_record(store, folder, run, spec, data, {}, {})
        (folder / "error.txt").write_text(redact(details or reason), encoding="utf-8")
    if bad_input:
        store.log(run.run_id, tags={records.BAD_INPUT: "true"})
    store.end_run(run.run_id, "FAILED", reason)


def metric_keys(metrics: Mapping[str, float]) -> dict[str, float]:
    """The metrics under the keys that MLflow holds them by."""
    keys = files.unique_names(metrics, _NOT_IN_KEYS)
    return {keys[key]: value for key, value in metrics.items()}


def _metric_rows(evaluation: Evaluation) -> list[tuple[str, float, int]]:
    rows = [(key, value, 0) for key, value in metric_keys(evaluation.metrics).items()]
    if evaluation.fold_metrics:
        rows += _steps("test.fold.", pd.DataFrame(evaluation.fold_metrics))
    if evaluation.fit.iterations is not None:
        rows += _steps("iteration.", evaluation.fit.iterations.select_dtypes(["number", "bool"]))
    return rows


def _steps(prefix: str, table: pd.DataFrame) -> list[tuple[str, float, int]]:
    keys = files.unique_names(map(str, table.columns), _NOT_IN_KEYS)
    return [
        (prefix + keys[str(column)], float(value), step)
        for column, values in table.items()
        for step, value in enumerate(values)
    ]


def _test_hash(evaluation: Evaluation) -> str:
    table = evaluation.predictions
    assert table is not None
    truth = table.iloc[:, : table.columns.get_loc("prediction")]
    return content_hash([truth, evaluation.backtest.gap or 0])[:32]


def _write_plots(folder: Path, evaluation: Evaluation) -> None:
    try:
        files.write_plots(folder / files.PLOTS_FOLDER, files.draw_plots(evaluation))
    except Exception as error:
        evaluation.warnings.append(files.plot_warning(error))


def _write_record(
    store: Store,
    folder: Path,
    run: RunRecord,
    spec: RunSpec,
    data: Data,
    results: dict[str, Any],
    summary: dict[str, Any],
) -> None:
    config = spec.to_config()
    files.write_yaml(folder / "config.yaml", config)
    database = location.database_file(store.uri)
    record = {
        "config": config,
        "command": spec.command(),
        "working_folder": str(Path.cwd()),
        "store_folder": database and str(database.parent),
        "plugin_files": [str(plugin.path) for plugin in spec.plugins() if plugin.path is not None],
        "versions": all_versions(),
        "data": {"label": data.label, "hash": run.data_hash, "summary": summary, "notes": data.notes},
    }
    files.write_json(folder / files.RECORD_FILE, record | results)


def _log_dataset(store: Store, run: RunRecord, spec: RunSpec, summary: dict[str, Any]) -> Dataset:
    dataset = Dataset(
        name=run.data_label[:400],
        digest=run.data_hash[:32],
        source_type="code",
        source=json.dumps({"tags": spec.to_config()["data"]})[:60_000],
        profile=json.dumps(summary, default=str),
    )
    inputs = [DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])]
    with store.guarded():
        try:
            store.client.log_inputs(run.run_id, inputs)
        except MlflowException:
            # MLflow looks a dataset up and then inserts it, so the first runs of a parallel sweep can
            # collide. By now the other run's row is there to be found.
            store.client.log_inputs(run.run_id, inputs)
    return dataset
