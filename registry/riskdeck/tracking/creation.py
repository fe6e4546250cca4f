"""Creating a local store, safely and fast."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import mlflow
from filelock import FileLock
from platformdirs import user_cache_path

from riskdeck.errors import InputError
from riskdeck.tracking.location import DATABASE_FILE, sqlite_uri


def create_database(file: Path) -> None:
    """Create the schema once. It is built aside and renamed, so an interrupt leaves no half of it."""
    if _has_content(file):
        return
    work_folder = file.parent / ".riskdeck"
    try:
        work_folder.mkdir(parents=True, exist_ok=True)
        with (
            FileLock(work_folder / "store.lock"),
            tempfile.TemporaryDirectory(dir=work_folder, ignore_cleanup_errors=True) as scratch,
        ):
            if not _has_content(file):
                _build_schema(Path(scratch) / DATABASE_FILE)
                # MLflow keeps that file open, so it is a copy that is renamed.
                shutil.copyfile(Path(scratch) / DATABASE_FILE, Path(scratch) / "copy.db").replace(file)
    except OSError as error:
        raise InputError(
            f"Cannot create the store {file}: {error.strerror}. Work in a folder that you can write to, "
            "or set MLFLOW_TRACKING_URI."
        ) from error


def _has_content(file: Path) -> bool:
    return file.is_file() and file.stat().st_size > 0


def _build_schema(file: Path) -> None:
    """MLflow replays every migration that it ever had, so the empty result is kept for the next store."""
    blank = user_cache_path("riskdeck") / f"mlflow-{mlflow.__version__}.db"
    if is_kept := _is_sound(blank):
        shutil.copyfile(blank, file)
    mlflow.MlflowClient(sqlite_uri(file), sqlite_uri(file)).search_experiments()
    if not is_kept:
        with suppress(OSError, sqlite3.Error):
            _keep_blank(file, blank)


def _is_sound(blank: Path) -> bool:
    with suppress(OSError, sqlite3.Error):
        if _has_content(blank):
            with closing(sqlite3.connect(blank)) as database:
                return database.execute("PRAGMA quick_check").fetchall() == [("ok",)]
    return False


def _keep_blank(file: Path, blank: Path) -> None:
    blank.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=blank.parent) as scratch:
        copy = shutil.copyfile(file, Path(scratch) / blank.name)
        # The default experiment names this working folder. MLflow makes one for each store that has none.
        with closing(sqlite3.connect(copy, isolation_level=None)) as database:
            database.executescript("DELETE FROM experiments; VACUUM;")
        copy.replace(blank)
