"""Timing and reporting shared by the benchmarks."""

import os
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np


def best_time(
    work: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The shortest of ``repeats`` calls, in seconds."""
    durations = []
    for _ in range(repeats):
        started = clock()
        work()
        durations.append(clock() - started)
    return min(durations)


def in_turns(ours: Callable[[], object], peer: Callable[[], object], rounds: int = 11) -> np.ndarray:
    """Seconds, a row a round. A change in the machine's speed then falls on both alike."""
    return np.array([[best_time(work, 1) for work in (ours, peer)] for _ in range(rounds)])


def report_median(what: str, ratios: np.ndarray, **target: float) -> None:
    report(f"{what} (rounds: {ratios.min():.2f} to {ratios.max():.2f})", np.median(ratios), "x", **target)


def peak_gigabytes(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def reference_file(name: str) -> Path | None:
    """A real data file under ``RISKDECK_REFERENCE_DIR``, or ``None`` after saying that it is absent."""
    path = Path(os.environ.get("RISKDECK_REFERENCE_DIR", "")) / name
    if path.is_file():
        return path.resolve()
    print(f"skipped: needs {name} under RISKDECK_REFERENCE_DIR")
    return None


def report(
    what: str, value: float, unit: str, at_least: float | None = None, at_most: float | None = None
) -> None:
    """Print one figure, and whether it meets its target."""
    verdict = ""
    if at_least is not None:
        verdict = f"target >= {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        verdict = f"target <= {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"{what:<70} {value:>10.4g} {unit:<6} {verdict}".rstrip(), flush=True)
