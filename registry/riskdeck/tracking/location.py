"""Where the store is."""

from __future__ import annotations

import os
from pathlib import Path
from urllib.parse import quote, urlsplit

from riskdeck.errors import InputError
from riskdeck.storage.redaction import redact

DATABASE_FILE = "mlflow.db"
ARTIFACT_FOLDER = "mlartifacts"
_SQLITE = "sqlite:///"
_EXTRAS = {
    "postgresql": ("postgres", "postgresql"),
    "mysql": ("mysql", "mysql+pymysql"),
    "mssql": ("mssql", "mssql+pyodbc"),
}
"""For each kind of database, the extra that installs a driver, and the scheme that uses it."""


def sqlite_uri(path: Path) -> str:
    """Unescaped, a ``%`` or ``?`` in the path would name another database."""
    return _SQLITE + "".join(quote(mark) if mark in "%?#" else mark for mark in path.resolve().as_posix())


def database_file(uri: str) -> Path | None:
    if not uri.startswith(_SQLITE):
        return None
    from sqlalchemy.engine import make_url

    return Path(make_url(uri).database or "").resolve()


def tracking_uri() -> str:
    """``MLFLOW_TRACKING_URI``, or else ``mlflow.db`` in the working folder, as an absolute URI."""
    return _uri_in("MLFLOW_TRACKING_URI") or sqlite_uri(Path(DATABASE_FILE))


def registry_uri() -> str | None:
    """``MLFLOW_REGISTRY_URI``. Without it, registered models are in the tracking store."""
    return _uri_in("MLFLOW_REGISTRY_URI")


def _uri_in(variable: str) -> str | None:
    if not (uri := os.environ.get(variable, "").strip()):
        return None
    if (file := database_file(uri)) is not None:
        return sqlite_uri(file) + "".join(uri.partition("?")[1:])
    if not uri.startswith("databricks") and ("://" not in uri or uri.startswith("file:")):
        raise InputError(
            f"{variable}={redact(uri)} names a file store, which MLflow no longer accepts. "
            "Use sqlite:///path/to/mlflow.db, a database, or the address of a tracking server."
        )
    return uri


def is_server(uri: str) -> bool:
    return urlsplit(uri).scheme in ("http", "https") or uri.startswith("databricks")


def exists(uri: str) -> bool:
    """False only for a local store that has not been created."""
    return (file := database_file(uri)) is None or file.is_file()


def is_database(uri: str) -> bool:
    return _dialect(uri) in ("sqlite", *_EXTRAS)


def _dialect(uri: str) -> str:
    return uri.partition(":")[0].partition("+")[0]


def require_driver(uri: str) -> None:
    if (extra := _EXTRAS.get(_dialect(uri))) is None:
        return
    from sqlalchemy.engine import make_url
    from sqlalchemy.exc import ArgumentError

    try:
        make_url(uri).get_dialect().import_dbapi()
    except ImportError as error:
        name, scheme = extra
        raise InputError(
            f"The store {redact(uri)} needs the database driver {error.name or error}, which is not "
            f"installed. Install riskdeck's extra `{name}` (in its folder: pip install '.[{name}]'), which "
            f"brings the driver for addresses that start with {scheme}://."
        ) from None
    except (ArgumentError, ValueError):
        raise InputError(
            f"{redact(uri)} is no database address. Write it as {extra[1]}://USER:PASSWORD@HOST:PORT/NAME."
        ) from None


def artifact_root(uri: str) -> Path | None:
    """Where a new experiment keeps its files. A server decides that by itself."""
    if is_server(uri):
        return None
    file = database_file(uri)
    return (Path.cwd() if file is None else file.parent) / ARTIFACT_FOLDER
