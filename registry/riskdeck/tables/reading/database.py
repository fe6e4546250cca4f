"""A table from a database, through SQLAlchemy and without the right to change anything."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from riskdeck.limits import check_limit
from riskdeck.storage.credentials import with_password
from riskdeck.tables.reading.origin import Origin

_BATCH = 50_000
_READ_ONLY = {
    "sqlite": "PRAGMA query_only = ON",
    **dict.fromkeys(("postgresql", "mysql", "mariadb", "oracle"), "SET TRANSACTION READ ONLY"),
}
"""Other databases rely on the check of the statement, and on the transaction being rolled back."""
_EXTRAS = {"postgresql": "postgres", "mysql": "mysql", "mariadb": "mysql", "mssql": "mssql"}


def read_database(origin: Origin) -> pd.DataFrame:
    import sqlalchemy

    query, url = _checked_query(origin), None
    try:
        url = sqlalchemy.make_url(with_password(origin.name))
        if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():
            raise origin.error("there is no such database file")
        with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).connect() as connection:
            if guard := _READ_ONLY.get(connection.dialect.name):
                connection.exec_driver_sql(guard)
            plain = connection.execution_options(no_parameters=True, stream_results=True)
            return _fetched(plain.exec_driver_sql(query), origin)
    except ImportError as error:
        extra = _EXTRAS.get(url.get_backend_name() if url else "")
        way_out = f"Install riskdeck's extra [{extra}]" if extra else "Install it"
        raise origin.error(f"the database driver {error.name} is missing. {way_out}") from None
    except sqlalchemy.exc.SQLAlchemyError as error:
        reason = " ".join(str(getattr(error, "orig", error)).split())
        reason = reason.replace(url.password, "***") if url and url.password else reason
        raise origin.error(f"the database says: {reason.rstrip('.')}") from None


def _checked_query(origin: Origin) -> str:
    import sqlparse

    if not origin.options.query:
        raise origin.error(f"say what to read with {origin.setting('query', 'SELECT ...')}")
    statements = sqlparse.parse(origin.options.query.strip().rstrip(";"))
    words = {token.normalized for each in statements for token in each.flatten() if token.is_keyword}
    writes = words & {
        "INSERT",
        "UPDATE",
        "DELETE",
        "MERGE",
        "INTO",
        "DROP",
        "CREATE",
        "ALTER",
        "EXEC",
        "COMMIT",
    }
    if len(statements) != 1 or statements[0].get_type() != "SELECT" or writes:
        raise origin.error(f"{origin.prefix}.query must be one SELECT statement, as riskdeck only reads")
    return str(statements[0])


def _fetched(result: Any, origin: Origin) -> pd.DataFrame:
    rows: list[Any] = []
    names, size = list(result.keys()), 0
    while batch := result.fetchmany(_BATCH):
        rows += batch
        size += sum(len(cell) if isinstance(cell, str | bytes) else 8 for row in batch for cell in row)
        check_limit("rows", len(rows), origin.name)
        check_limit("file_bytes", size, origin.name)
    # As objects, so that a long id beside a NULL does not become a float.
    return pd.DataFrame(rows, columns=names, dtype=object)
