import os
import shlex
import shutil
import sys
from pathlib import Path
from unittest import mock

import pytest

from processes import TOY_PLUGIN, free_port, mlflow_server, postgres_database

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
for variable in (
    "MLFLOW_TRACKING_URI",
    "MLFLOW_REGISTRY_URI",
    "MLFLOW_TRACKING_USERNAME",
    "RISKDECK_PLUGINS",
):
    os.environ.pop(variable, None)
# Tests run side by side, one to a core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

_REFERENCE_DIR = (
    os.environ.get("RISKDECK_REFERENCE_DIR") and Path(os.environ["RISKDECK_REFERENCE_DIR"]).resolve()
)


@pytest.fixture(scope="session")
def reference():
    """``reference("data/counts/x.csv")`` is the path of a real data file or of a peer's answers."""
    if not _REFERENCE_DIR:
        pytest.skip("needs real data: set RISKDECK_REFERENCE_DIR to the folder with data/ and reference/")

    def locate(name):
        path = _REFERENCE_DIR / name
        if not path.is_file():
            pytest.fail(f"RISKDECK_REFERENCE_DIR is set, but {path} is missing")
        return path

    return locate


@pytest.fixture(scope="session")
def cases():
    """The folder of small invented files."""
    return Path(__file__).parent / "fixtures" / "cases"


@pytest.fixture
def toy(monkeypatch):
    """The toy plugin's module, loaded for this test only."""
    from riskdeck.plugins.discovery import get_registry

    monkeypatch.setenv("RISKDECK_PLUGINS", str(TOY_PLUGIN))
    get_registry()
    return sys.modules["riskdeck_file_toy_plugin"]


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    from riskdeck.tracking.creation import create_database

    file = tmp_path_factory.mktemp("store") / "mlflow.db"
    create_database(file)
    return file


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, empty_database):
    """Runs a command line in this process, in a new folder with an empty store. Returns the output."""
    from riskdeck.cli import main

    shutil.copy(empty_database, tmp_path / "mlflow.db")
    monkeypatch.chdir(tmp_path)

    def call(line, *more, status=0):
        # Hydra's store outlives a command, and would offer an earlier test's plugins to glob(*).
        if "hydra.core.config_store" in sys.modules:
            sys.modules["hydra.core.config_store"].ConfigStore.instance().repo.pop("model", None)
        with mock.patch.dict(os.environ):
            actual = main([*shlex.split(line), *map(str, more)])
        printed = capsys.readouterr()
        assert actual == status, printed.out + printed.err
        assert "Traceback" not in printed.err
        return printed

    return call


@pytest.fixture(scope="session")
def team_server(tmp_path_factory):
    """``mlflow server`` on PostgreSQL: its address, its database, and the folder that holds its files."""
    folder, port = tmp_path_factory.mktemp("server"), free_port()
    with postgres_database() as database, mlflow_server(database, folder, port):
        yield f"http://127.0.0.1:{port}", database, folder


@pytest.fixture(params=["sqlite", pytest.param("server", marks=pytest.mark.system)])
def team(request, command, tmp_path, monkeypatch):
    """An empty store that ``command`` uses: SQLite, and in the system tests a server on PostgreSQL."""
    from riskdeck.tracking.location import sqlite_uri
    from team import Team

    if request.param == "sqlite":
        return Team(command, sqlite_uri(tmp_path / "mlflow.db"), tmp_path)
    address, database, folder = request.getfixturevalue("team_server")
    (tmp_path / "mlflow.db").unlink()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    return Team(command, database, folder).emptied()
