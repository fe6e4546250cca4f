"""What a process needs before it runs jobs: the folder, plugins, thread caps, the store and the data."""

from __future__ import annotations

import contextlib
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from riskdeck.errors import StoreError
from riskdeck.limits import CORES_VARIABLE, cap_threads
from riskdeck.plugins.discovery import PLUGIN_FILES_VARIABLE
from riskdeck.sweeping.datasets import Datasets
from riskdeck.tracking.liveness import has_ended, this_process
from riskdeck.tracking.store import Store


@dataclass(frozen=True)
class WorkerEnvironmentSettings:
    launch: str
    driver: str
    """The process that launched the sweep."""
    folder: str
    environment: dict[str, str]
    """The driver's ``RISKDECK_*`` variables: plugin files and limits."""
    threads: int
    cores: int
    ends_with_driver: bool
    """Whether workers are the driver's own processes, which nobody would stop after a ``kill -9``."""
    uri: str | None = field(repr=False)
    """``None`` to read it from the environment, where the job is written to disk and it holds a password."""


@dataclass
class WorkerEnvironment:
    settings: WorkerEnvironmentSettings
    store: Store
    datasets: Datasets
    store_failure: StoreError | None = None


_current: WorkerEnvironment | None = None


def enter(
    settings: WorkerEnvironmentSettings, datasets: Datasets | None = None, parent: int | None = None
) -> WorkerEnvironment:
    """This process's state for the sweep. A ``parent`` process id ties its life to that process."""
    global _current
    if _current is not None and _current.settings.launch == settings.launch:
        return _current
    with contextlib.suppress(OSError):
        os.chdir(settings.folder)
    os.environ.pop(PLUGIN_FILES_VARIABLE, None)
    os.environ.update({**settings.environment, CORES_VARIABLE: str(settings.cores)})
    cap_threads(settings.threads)
    if parent is not None:
        _end_when(lambda: os.getppid() != parent)
    elif settings.ends_with_driver and settings.driver != this_process():
        _end_when(lambda: has_ended(settings.driver))
    _current = WorkerEnvironment(settings, Store(settings.uri), datasets or Datasets(capacity=4))
    return _current


def _end_when(orphaned: Callable[[], object]) -> None:
    def watch() -> None:
        while not orphaned():
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
