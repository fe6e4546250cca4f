"""Following a local store whose folder was moved or copied: MLflow records absolute paths to its files."""

from __future__ import annotations

import contextlib
import sqlite3
from pathlib import Path

from riskdeck.tracking.location import ARTIFACT_FOLDER

_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
_LOCK_SECONDS = 30


def follow_move(database: Path) -> None:
    """Point each experiment whose files now lie beside ``database`` at them, in one transaction."""
    # A damaged store is reported by the first real call, and a read-only one keeps its old paths.
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(database, timeout=_LOCK_SECONDS)) as connection,
        connection,
    ):
        for (recorded,) in connection.execute("SELECT artifact_location FROM experiments").fetchall():
            parent, _, name = (recorded or "").rpartition("/")
            folder = database.parent / ARTIFACT_FOLDER / name
            is_ours = parent.startswith("file:") and parent.endswith(f"/{ARTIFACT_FOLDER}")
            if is_ours and folder.is_dir() and folder.as_uri() != recorded:
                _replace_start(connection, recorded, folder.as_uri())


def _replace_start(connection: sqlite3.Connection, old: str, new: str) -> None:
    for table, column in _PATH_COLUMNS:
        connection.execute(
            f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
            f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
            {"old": old, "new": new},
        )
