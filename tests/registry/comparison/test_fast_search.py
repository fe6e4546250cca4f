import math

import pytest

from riskdeck.runs.records import RunRecord
from riskdeck.tracking.fast_search import search_database
from riskdeck.tracking.location import sqlite_uri
from riskdeck.tracking.store import Store


def fields(runs):
    return [vars(run) | {"metrics": {key: repr(value) for key, value in run.metrics.items()}} for run in runs]


def test_it_gives_what_mlflows_search_gives(tmp_path):
    store = Store(sqlite_uri(tmp_path / "50% ?" / "mlflow.db"), create=True)
    experiments = [store.ensure_experiment(name) for name in "abc"]
    for number in range(12):
        run = store.start_run(experiments[number % 3], f"run é {number}", {"odd": str(number % 2), "x": "1"})
        metrics = [("loss", 1 / 3, 0), ("loss", number / 7, 1), ("undefined", math.nan, 0)]
        store.log(run.run_id, metrics, {"p": f"'{number}"} if number else {})
        if number > 8:
            store.end_run(run.run_id, "FAILED", "why")
        if number == 1:
            store.client.delete_run(run.run_id)
    for tags, count in (({}, 7), ({"odd": "1", "x": "1"}, 3), ({"odd": "2"}, 0)):
        query = " and ".join(f"tags.{key} = '{value}'" for key, value in tags.items())
        theirs = map(RunRecord.from_mlflow, store.client.search_runs(experiments[:2], query))
        ours = search_database(store.uri, experiments[:2], tags)
        assert len(ours) == count
        assert fields(ours) == fields(theirs)


@pytest.mark.parametrize("uri", ["databricks", "sqlite:///:memory:"], ids=["a server", "another schema"])
def test_it_leaves_to_mlflow_what_it_cannot_read(uri):
    assert search_database(uri, ["0"], {}) is None
