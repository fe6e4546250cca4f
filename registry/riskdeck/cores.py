"""How many cores one fit may use."""

import os

CORES_VARIABLE = "RISKDECK_CORES"


def available_cores() -> int:
    """This process's share of the machine. A parallel sweep lowers it so that jobs do not compete."""
    share = os.environ.get(CORES_VARIABLE, "")
    if share.isdigit() and int(share) > 0:
        return int(share)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
