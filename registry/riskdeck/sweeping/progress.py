"""A progress bar on a terminal. It counts from the store, so it works under every launcher."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

from riskdeck.errors import StoreError
from riskdeck.runs import records
from riskdeck.runs.records import RunRecord
from riskdeck.tables.writing import printable
from riskdeck.tracking.store import Store, now_ms

_OVERLAP_MS = 3000
"""A run's end time is taken a moment before the store shows it."""

_bar: Any = None


def show(activity: str) -> None:
    """Say what this process is doing, if it is the one with the bar."""
    if _bar is not None:
        _bar.set_postfix_str(printable(activity)[:50], refresh=False)


@contextlib.contextmanager
def progress_bar(store: Store, sweep: RunRecord, total: int | None) -> Iterator[None]:
    global _bar
    if not sys.stderr.isatty() or total == 0:
        yield
        return
    from tqdm import tqdm

    stop = threading.Event()
    _bar = tqdm(total=total, unit="run", leave=False, dynamic_ncols=True, smoothing=0)
    counter = threading.Thread(target=_count, args=(store, sweep, _bar, stop), daemon=True)
    counter.start()
    try:
        yield
    finally:
        stop.set()
        counter.join(timeout=2)
        _bar.close()
        _bar = None


def _count(store: Store, sweep: RunRecord, bar: Any, stop: threading.Event) -> None:
    mine = {records.LAUNCH: sweep.tags[records.LAUNCH], records.KIND: "run"}
    ended: set[str] = set()
    since = 0
    while not stop.wait(1):
        asked = now_ms()
        with contextlib.suppress(StoreError):
            runs = store.search([sweep.experiment_id], mine, f"attributes.end_time > {since}")
            ended.update(run.key for run in runs if run.status != "KILLED")
            since = asked - _OVERLAP_MS
        bar.n = len(ended)
        bar.refresh()
