"""Telling a run that is at work from one whose process is gone."""

from __future__ import annotations

import contextlib
import functools
import os
import socket
import threading
from collections.abc import Iterator
from pathlib import Path

import psutil

from riskdeck.errors import StoreError
from riskdeck.runs.records import HEARTBEAT, OWNER, RunRecord
from riskdeck.tracking.store import Store, now_ms

HEARTBEAT_SECONDS = 60
SILENCE_SECONDS = 600
"""A run on another machine counts as dead after this long without a heartbeat."""


@functools.cache
def _machine() -> str:
    """Equal for processes that see the same process ids, which containers on one host do not."""
    try:
        return f"{socket.gethostname()}/{Path('/proc/self/ns/pid').stat().st_ino}"
    except OSError:
        return socket.gethostname()


def _birth(process: psutil.Process) -> str:
    """When the process started, which tells it from a later one with the same id."""
    try:
        # Ticks since boot: unlike create_time(), they do not move when the clock is set.
        return Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[19]
    except OSError:
        return f"{process.create_time():.0f}"


def this_process() -> str:
    return f"{_machine()} {os.getpid()} {_birth(psutil.Process())}"


def has_ended(owner: str) -> bool | None:
    """Whether the process ``owner`` is gone; ``None`` if it is on another machine."""
    machine, pid, birth = owner.rsplit(" ", 2)
    if machine != _machine():
        return None
    try:
        process = psutil.Process(int(pid))
        return _birth(process) != birth or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False


def is_abandoned(run: RunRecord) -> bool:
    ended = has_ended(run.tags[OWNER])
    last_heard = int(run.tags.get(HEARTBEAT, run.start_time))
    return now_ms() - last_heard > 1000 * SILENCE_SECONDS if ended is None else ended


def close_abandoned_runs(store: Store) -> int:
    """Mark as KILLED the runs that a dead riskdeck process left RUNNING. Returns how many."""
    running = store.search(list(store.experiments().values()), {}, "attributes.status = 'RUNNING'")
    # The second look is for a run that ended, or was taken up again, just after the search.
    suspects = [store.run(run.run_id) for run in running if OWNER in run.tags and is_abandoned(run)]
    abandoned = [run for run in suspects if run.status == "RUNNING" and is_abandoned(run)]
    for run in abandoned:
        store.end_run(run.run_id, "KILLED", "Its process ended before the run did.")
    return len(abandoned)


@contextlib.contextmanager
def heartbeat(store: Store, run_id: str) -> Iterator[None]:
    """Show other machines, for the length of the block, that the run is alive."""
    stop = threading.Event()

    def beat() -> None:
        while not stop.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(StoreError):
                store.log(run_id, tags={HEARTBEAT: str(now_ms())})

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        stop.set()
