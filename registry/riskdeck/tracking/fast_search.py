"""Reading thousands of runs straight from a database. MLflow's search builds an object for every row."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sql

from riskdeck.runs.records import RunRecord
from riskdeck.tracking.location import is_database

_RUN_COLUMNS = ("run_uuid", "experiment_id", "name", "status", "start_time", "artifact_uri")
_RUNS = sql.table("runs", *map(sql.column, (*_RUN_COLUMNS, "lifecycle_stage")))
_PARAMS, _TAGS = (
    sql.table(name, *map(sql.column, ("run_uuid", "key", "value"))) for name in ("params", "tags")
)
_METRICS = sql.table("latest_metrics", *map(sql.column, ("run_uuid", "key", "value", "is_nan")))


def search_database(
    uri: str, experiment_ids: Sequence[str], tags: Mapping[str, str]
) -> list[RunRecord] | None:
    """What MLflow's search gives, or ``None`` if the store is no database or cannot be read this way."""
    if not is_database(uri):
        return None
    try:
        with sql.create_engine(uri, poolclass=sql.NullPool).connect() as connection:
            return _read(connection, experiment_ids, tags)
    except sql.exc.SQLAlchemyError:
        return None


def _read(
    connection: sql.Connection, experiment_ids: Sequence[str], tags: Mapping[str, str]
) -> list[RunRecord]:
    wanted = [_RUNS.c.experiment_id.in_(list(map(int, experiment_ids))), _RUNS.c.lifecycle_stage == "active"]
    for key, value in tags.items():
        tagged = sql.select(_TAGS.c.run_uuid).where(_TAGS.c.key == key, _TAGS.c.value == value)
        wanted.append(_RUNS.c.run_uuid.in_(tagged))
    # The runs are read first, so one that shows as finished has logged all that is read after.
    listing = sql.select(*(_RUNS.c[name] for name in _RUN_COLUMNS)).where(*wanted)
    runs = connection.execute(listing.order_by(_RUNS.c.start_time.desc(), _RUNS.c.run_uuid)).all()

    def by_run(table: sql.TableClause) -> dict[str, dict[str, Any]]:
        values: dict[str, dict[str, Any]] = defaultdict(dict)
        chosen = table.c.run_uuid.in_(sql.select(_RUNS.c.run_uuid).where(*wanted))
        for run_id, key, value, *is_nan in connection.execute(sql.select(table).where(chosen)):
            values[run_id][key] = math.nan if any(is_nan) else value
        return values

    params, metrics, all_tags = map(by_run, (_PARAMS, _METRICS, _TAGS))
    return [
        RunRecord(run, str(experiment), name, status, start, uri, params[run], metrics[run], all_tags[run])
        for run, experiment, name, status, start, uri in runs
    ]
