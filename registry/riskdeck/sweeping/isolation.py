"""A time limit that also stops compiled code: the work runs in a process that can be killed."""

from __future__ import annotations

import atexit
import multiprocessing
from collections.abc import Callable
from concurrent.futures import wait
from typing import Any, TypeVar

T = TypeVar("T")

_executor: Any = None


def call_with_time_limit(seconds: float, prepare: Callable[[], object], work: Callable[[], T]) -> T:
    """Run ``prepare`` and then, against the clock, ``work``. The process is kept for the next call."""
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    global _executor
    if _executor is None:
        # Dask's workers are daemons, which Python forbids to have children. This one ends with its parent.
        multiprocessing.current_process().daemon = False
        _executor = ProcessPoolExecutor(max_workers=1)
    future = None
    try:
        _executor.submit(prepare).result()
        future = _executor.submit(work)
        if not wait([future], timeout=seconds).done:
            raise TimeoutError(f"It took longer than time_limit={seconds:g} seconds.")
        return future.result()
    except BrokenProcessPool:
        future = None
        raise RuntimeError("the process that ran it died") from None
    finally:
        if future is None or not future.done():
            _end_process()


@atexit.register
def _end_process() -> None:
    global _executor
    if _executor is not None:
        _executor.shutdown(kill_workers=True)
        _executor = None
