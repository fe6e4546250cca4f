"""MLflow's web interface, on loopback and on the runs view."""

from __future__ import annotations

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
import webbrowser
from collections.abc import Mapping

import psutil

from riskdeck.errors import InputError, StoreError
from riskdeck.storage.redaction import redact
from riskdeck.tables.writing import printable
from riskdeck.tracking import location
from riskdeck.tracking.store import Store

LOOPBACK = "127.0.0.1"
_USUAL_PORT = 5000


def open_ui(store: Store, pages: Mapping[str, str], port: int | None, browser: bool) -> int:
    """Serve until interrupted. A tracking server has its own interface, so then only point to it.

    The first of the ``pages`` is opened, and the others are listed by their titles.
    """
    if location.is_server(store.uri):
        _announce(redact(store.uri).replace("***@", "").rstrip("/"), pages, browser)
        return 0
    registry = location.registry_uri()
    # MLflow's server takes its registry from a database, not from another server.
    registry = registry if registry and location.is_database(registry) else store.uri
    port = _free_port(port)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    server = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "mlflow",
            "server",
            "--host",
            LOOPBACK,
            "--port",
            str(port),
            "--workers",
            "1",
            "--uvicorn-opts",
            "--log-level warning",
        ],
        # In the environment, a password in the URI stays out of the process list.
        env=os.environ
        | {
            "MLFLOW_BACKEND_STORE_URI": store.uri,
            "MLFLOW_REGISTRY_STORE_URI": registry,
            "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
            "PYTHONWARNINGS": "ignore",
        },
        stdin=subprocess.DEVNULL,
    )
    try:
        while not _is_listening(port):
            if server.poll() is not None:
                raise StoreError(
                    f"MLflow's server stopped with status {server.returncode} before it was ready."
                )
            time.sleep(0.2)
        _announce(f"http://{LOOPBACK}:{port}", pages, browser)
        print("Press Ctrl-C to stop.", flush=True)
        return int(server.wait() != 0)
    except KeyboardInterrupt:
        return 0
    finally:
        _stop(server.pid)


def _announce(server: str, pages: Mapping[str, str], browser: bool) -> None:
    (_, first), *others = pages.items()
    address = server + first
    print(f"MLflow UI: {address}", flush=True)
    for title, page in others:
        print(f"  {printable(title)}\n     {server}{page}", flush=True)
    # Without a screen, Python would start a text browser in this terminal.
    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if browser and has_screen:
        webbrowser.open(address)


def _free_port(wanted: int | None) -> int:
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        with contextlib.suppress(OSError, OverflowError), socket.create_server((LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"Port {wanted} cannot be used. Choose another with --port.")


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def _stop(pid: int) -> None:
    """The server is a launcher with the web server below it."""
    with contextlib.suppress(psutil.NoSuchProcess):
        family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
        for process in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.terminate()
        psutil.wait_procs(family, timeout=10)
