"""How much of the machine a run may use: caps that turn a slip of the keyboard into a message, and cores."""

import numbers
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from riskdeck.errors import InputError

DEFAULT_LIMITS = {
    "file_bytes": 4_000_000_000,
    "rows": 50_000_000,
    "links": 50_000_000,
    "paths": 2_000_000,
    "grid_points": 10_000,
    "horizon": 10_000,
}
CORES_VARIABLE = "RISKDECK_CORES"
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def limit(kind: str) -> int:
    """The cap in force: ``RISKDECK_MAX_<KIND>`` from the environment, or the default."""
    variable = f"RISKDECK_MAX_{kind.upper()}"
    text = os.environ.get(variable)
    if text is None:
        return DEFAULT_LIMITS[kind]
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        raise InputError(f"{variable} must be a number, not {text!r}.") from None


def check_limit(kind: str, amount: int, subject: str) -> None:
    """Refuse ``amount`` of ``kind`` (a key of ``DEFAULT_LIMITS``) before any work is spent on it."""
    cap = limit(kind)
    if amount > cap:
        raise InputError(
            f"{subject}: {amount:,} is over the limit of {cap:,} on {kind.replace('_', ' ')}. "
            f"If that is intended, raise the environment variable RISKDECK_MAX_{kind.upper()}."
        )


def checked_horizon(horizon: object, default: int = 1) -> int:
    """A forecast's horizon as a whole number from 1 to its limit, or ``default`` for ``None``.

    Examples
    --------
    >>> checked_horizon(None, default=10)
    10
    """
    if horizon is None:
        return default
    is_number = isinstance(horizon, numbers.Real) and not isinstance(horizon, bool)
    if not (is_number and horizon % 1 == 0 and horizon >= 1):  # type: ignore[operator]
        shown = horizon if is_number else repr(horizon)
        raise InputError(f"The horizon must be at least 1, and a whole number, not {shown}.")
    periods = int(horizon)  # type: ignore[call-overload]
    check_limit("horizon", periods, "The horizon")
    return periods


def available_cores() -> int:
    """This process's share of the machine. A parallel sweep lowers it so that jobs do not compete."""
    share = os.environ.get(CORES_VARIABLE, "")
    if share.isdigit() and int(share) > 0:
        return int(share)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """In order, on this process's cores. It pays where ``work`` releases the GIL, as Arrow does."""
    if (threads := min(available_cores(), len(items))) <= 1:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def cap_threads(threads: int) -> None:
    """Limit linear algebra in this process. Its rounding depends on the number of threads."""
    from threadpoolctl import threadpool_limits

    # The variables reach the libraries that are loaded later, threadpoolctl those already there.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    threadpool_limits(threads)
