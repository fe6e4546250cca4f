"""The files of a run and of a sweep: writing them, and reading them back."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import yaml

from riskdeck.contracts.backtest import Backtest
from riskdeck.contracts.evaluation import Evaluation, Findings
from riskdeck.contracts.fit import Fit
from riskdeck.errors import InputError
from riskdeck.plugins.discovery import get_registry
from riskdeck.plugins.saved_fits import load_fit_folder
from riskdeck.runs.records import RECORD_VERSION, RunRecord
from riskdeck.storage.fits import MANIFEST_FILE
from riskdeck.tables.writing import to_csv, with_index_shown
from riskdeck.tracking.store import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RECORD_FILE = "record.json"
FINDINGS_FILE = "findings/findings.json"
MODEL_FOLDER = "model"
FIT_IN_MODEL = "artifacts/fit"
FIT_FOLDER = f"{MODEL_FOLDER}/{FIT_IN_MODEL}"
PLOTS_FOLDER = "plots"
_CSV_ROWS = 20_000
"""Up to this many predictions are also written as CSV, which MLflow's UI can show."""


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)

    path.parent.mkdir(parents=True, exist_ok=True)
    text = json.dumps({"format_version": RECORD_VERSION, **content}, indent=1, default=plain)
    path.write_text(text, encoding="utf-8")


def write_yaml(path: Path, content: Mapping[str, Any]) -> None:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    path.write_text(yaml.dump(content, Dumper=dumper, sort_keys=False, allow_unicode=True), encoding="utf-8")


def unique_names(names: Iterable[str], forbidden: str) -> dict[str, str]:
    """Each name with its ``forbidden`` pattern replaced, and numbered where two would then be alike."""
    safe: dict[str, str] = {}
    taken: set[str] = set()
    # Names that need no change go first, so that they keep their spelling.
    for name in sorted(names, key=lambda name: re.search(forbidden, name) is not None):
        cleaned = re.sub(forbidden, "_", name)
        stem = (cleaned if cleaned == name else cleaned.strip("_"))[:200] or "_"
        candidate, number = stem, 1
        while candidate in taken:
            number += 1
            candidate = f"{stem}_{number}"
        safe[name] = candidate
        taken.add(candidate)
    return safe


def _file_names(titles: Iterable[str]) -> dict[str, str]:
    return unique_names(titles, r"[^A-Za-z0-9_-]+")


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    for title, name in _file_names(tables).items():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{name}.csv").write_text(to_csv(tables[title]), encoding="utf-8")


def write_plots(folder: Path, plots: Mapping[str, Figure]) -> None:
    for title, name in _file_names(plots).items():
        folder.mkdir(parents=True, exist_ok=True)
        plots[title].savefig(folder / f"{name}.png", pil_kwargs={"compress_level": 3})


def write_results(folder: Path, evaluation: Evaluation) -> None:
    """Everything but the fit and the plots."""
    fit = evaluation.fit
    write_tables(folder, {"estimates": fit.estimates})
    write_tables(folder / "tables", fit.tables())
    for name, table in (("fitted", evaluation.fitted), ("predictions", evaluation.predictions)):
        if table is not None:
            with (folder / f"{name}.parquet").open("wb") as file:
                # Looking for repeats among forecasts takes longer than writing them.
                table.to_parquet(file, use_dictionary=list(map(str, table.select_dtypes(exclude=float))))
    if evaluation.predictions is not None and len(evaluation.predictions) <= _CSV_ROWS:
        write_tables(folder, {"predictions": evaluation.predictions})
    if fit.posterior is not None:
        fit.posterior.to_netcdf(folder / "posterior.nc")


def draw_plots(evaluation: Evaluation) -> dict[str, Figure]:
    fit = evaluation.fit
    plots = fit.plots()
    # A task's plots may rely on its own kind of fit, which a composite one is not.
    with suppress(*[AssertionError, AttributeError] * fit.composite):
        plots = get_registry().tasks.find(fit.model.task).plots(evaluation) | plots
    if fit.posterior is not None:
        plots |= fit.posterior.plots()
    return plots if evaluation.data is None else plots | evaluation.data.plots()


def plot_warning(error: Exception) -> str:
    """The numbers are sound, and may have taken long: a plot must not cost the run."""
    return f"The plots could not be drawn ({type(error).__name__}: {error})."


def write_findings(folder: Path, findings: Findings) -> None:
    write_tables(folder / "findings", findings.tables)
    write_plots(folder / "findings", findings.plots)
    shown = {title: with_index_shown(table) for title, table in findings.tables.items()}
    tables = {
        title: {
            "columns": list(table.columns),
            "rows": table.astype(object).where(table.notna(), None).to_numpy(),
        }
        for title, table in shown.items()
    }
    plots = {title: f"findings/{name}.png" for title, name in _file_names(findings.plots).items()}
    write_json(folder / FINDINGS_FILE, {"tables": tables, "plots": plots, "notes": findings.notes})


def read_record(store: Store, run: RunRecord) -> dict[str, Any]:
    if (record := store.read_json(run, RECORD_FILE)) is None:
        raise InputError(
            f"Run {run.run_id} has no {RECORD_FILE}: it is not a riskdeck run, or its files are gone."
        )
    return record


def has_results(store: Store, run: RunRecord) -> bool:
    """Whether a finished run still has the files that ranking it and using its fit need."""
    try:
        record = read_record(store, run)
    except InputError:
        return False
    needed = record.get("needed_files", {FIT_FOLDER: [MANIFEST_FILE]})
    return all(set(names) <= store.listing(run.artifact_uri, folder) for folder, names in needed.items())


def needed_files(folder: Path) -> dict[str, list[str]]:
    """For the record: the names, by folder, that ``has_results`` will look for."""
    patterns = {"": "*.parquet", MODEL_FOLDER: "*", FIT_FOLDER: "*"}
    return {part: sorted(path.name for path in (folder / part).glob(patterns[part])) for part in patterns}


def read_predictions(store: Store, run: RunRecord, name: str = "predictions") -> pd.DataFrame | None:
    """The backtest's table, or with ``name="fitted"`` the in-sample one."""
    with store.artifact(run, f"{name}.parquet") as path:
        if path is None:
            return None
        with path.open("rb") as file:
            return pd.read_parquet(file)


def read_fit(store: Store, run: RunRecord) -> Fit:
    with store.artifact(run, FIT_FOLDER) as folder:
        if folder is None or not run.finished:
            state = "its files are gone" if run.finished else f"it is {run.status}"
            reason = "it is a sweep, not one of its runs" if "model" not in run.params else state
            raise InputError(
                f"Run {run.run_id} has no saved fit: {reason}. `riskdeck compare` lists the runs."
            )
        return load_fit_folder(folder)


def read_evaluation(store: Store, run: RunRecord) -> Evaluation:
    """A finished run as it was, without its data."""
    fit, record = read_fit(store, run), read_record(store, run)
    return Evaluation(
        fit=fit,
        backtest=Backtest.from_dict(record["config"]["backtest"]),
        metrics=record["metrics"],
        fitted=read_predictions(store, run, "fitted"),
        predictions=read_predictions(store, run),
        fold_metrics=record["fold_metrics"],
        warnings=record["warnings"],
    )


def read_plots(store: Store, run: RunRecord) -> dict[str, bytes]:
    """PNG images by name. Where the sweep drew none for this run, they are drawn and logged now."""
    for _ in range(2):
        with store.artifact(run, PLOTS_FOLDER) as folder:
            if folder is not None:
                return {path.stem: path.read_bytes() for path in sorted(folder.glob("*.png"))}
        if not log_plots(store, run, read_evaluation(store, run)):
            break
    return {}


def log_plots(store: Store, run: RunRecord, evaluation: Evaluation) -> int:
    plots = draw_plots(evaluation)
    with store.adding_files(run) as folder:
        write_plots(folder / PLOTS_FOLDER, plots)
    return len(plots)
