"""Changing the paths that MLflow has recorded, for which it has no call: they are set in its tables."""

from __future__ import annotations

import contextlib
import sqlite3
from pathlib import Path

import sqlalchemy as sql

from riskdeck.tracking.location import ARTIFACT_FOLDER, is_database

_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
_LOCK_SECONDS = 30


def follow_move(database: Path) -> None:
    """For a store that was moved or copied: point each experiment whose files lie beside it at them."""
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


def repoint_version(uri: str, name: str, number: int, old: str, new: str) -> bool:
    """Change a version's source. False if the store is no database, or cannot be changed this way."""
    if not is_database(uri):
        return False
    versions = sql.table(
        "model_versions", *map(sql.column, ("name", "version", "source", "storage_location"))
    )
    chosen = (versions.c.name == name, versions.c.version == number, versions.c.source == old)
    try:
        with sql.create_engine(uri, poolclass=sql.NullPool).begin() as connection:
            change = sql.update(versions).where(*chosen).values(source=new, storage_location=new)
            return connection.execute(change).rowcount > 0
    except sql.exc.SQLAlchemyError:
        return False


def _replace_start(connection: sqlite3.Connection, old: str, new: str) -> None:
    for table, column in _PATH_COLUMNS:
        connection.execute(
            f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
            f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
            {"old": old, "new": new},
        )
