"""Running riskdeck and servers as processes of their own."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
TOY_PLUGIN = ROOT / "tests" / "helpers" / "toy_plugin.py"
RISKDECK = [sys.executable, "-m", "riskdeck"]


def run(command, folder, status=0, **options):
    done = subprocess.run(
        list(map(str, command)), cwd=folder, capture_output=True, text=True, timeout=1500, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


@contextlib.contextmanager
def started(command, folder, **options):
    """A process in its own group, with its output in ``process.log``. The group ends with the block."""
    log = Path(folder) / f"process-{time.monotonic_ns()}.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            # A test run started in the background would hand down "ignore Ctrl-C".
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **options,
        )
    process.log = log
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_until(condition, process=None, seconds=300):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert process is None or process.poll() is None, process.log.read_text()
        assert time.monotonic() < deadline, "timed out" + (": " + process.log.read_text() if process else "")
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def postgres_database():
    """A new database on the server that RISKDECK_TEST_POSTGRES names."""
    if not (server := os.environ.get("RISKDECK_TEST_POSTGRES")):
        pytest.skip("needs PostgreSQL: set RISKDECK_TEST_POSTGRES to its SQLAlchemy URI")
    import sqlalchemy

    name = f"riskdeck_{uuid.uuid4().hex}"
    with sqlalchemy.create_engine(server, isolation_level="AUTOCOMMIT").connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        try:
            yield f"{server.rpartition('/')[0]}/{name}"
        finally:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@contextlib.contextmanager
def mlflow_server(backend_uri, folder, port):
    command = [
        sys.executable,
        "-m",
        "mlflow",
        "server",
        "--host",
        "127.0.0.1",
        "--port",
        port,
        "--workers",
        1,
    ]
    environment = os.environ | {
        "MLFLOW_BACKEND_STORE_URI": backend_uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    with started(command, folder, env=environment) as server:
        wait_until(lambda: is_listening(port), server)
        yield server
