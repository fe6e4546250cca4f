"""How many cores one fit may use."""

import os

CORES_VARIABLE = "RISKDECK_CORES"
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def available_cores() -> int:
    """This process's share of the machine. A parallel sweep lowers it so that jobs do not compete."""
    share = os.environ.get(CORES_VARIABLE, "")
    if share.isdigit() and int(share) > 0:
        return int(share)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def cap_threads(threads: int) -> None:
    """Limit linear algebra in this process. Its rounding depends on the number of threads."""
    from threadpoolctl import threadpool_limits

    # The variables reach the libraries that are loaded later, threadpoolctl those already there.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    threadpool_limits(threads)
