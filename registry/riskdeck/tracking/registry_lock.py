"""A lock on one registered model, which holds across machines.

MLflow has no transactions for its clients, but it does refuse a second registered model of one name. The lock
is such a model, with no versions, which exists for the moment that an alias takes to move.
"""

from __future__ import annotations

import contextlib
import time
import uuid
from collections.abc import Iterator

from riskdeck.runs.records import OWNER
from riskdeck.tracking.liveness import has_ended, this_process
from riskdeck.tracking.store import Store

LOCK_PREFIX = "(riskdeck lock) "
PATIENCE_SECONDS = 120
"""A lock that another machine has held for this long, by this machine's clock, was left by a crash."""
_TOKEN = "riskdeck.token"


@contextlib.contextmanager
def locked(registry: Store, name: str) -> Iterator[None]:
    lock, token = LOCK_PREFIX + name, uuid.uuid4().hex[:12]
    first_seen: dict[str, float] = {}
    while not _take(registry, lock, token):
        if (held := _tags(registry, lock)) is None:
            continue
        if (other := held[_TOKEN]) == token:
            # The request was retried after the first attempt had got through.
            break
        waited = time.monotonic() - first_seen.setdefault(other, time.monotonic())
        ended = has_ended(held[OWNER])
        if ended or (ended is None and waited > PATIENCE_SECONDS):
            # Of two that find it stale, the slower must not remove the lock that the faster then takes.
            with locked(registry, other):
                _release(registry, lock, other)
        else:
            time.sleep(0.1)
    try:
        yield
    finally:
        _release(registry, lock, token)


def _take(registry: Store, lock: str, token: str) -> bool:
    # On a clash MLflow looks the other model up, which may have been released by then.
    with registry.guarded("RESOURCE_ALREADY_EXISTS", "RESOURCE_DOES_NOT_EXIST"):
        registry.client.create_registered_model(lock, {_TOKEN: token, OWNER: this_process()})
        return True
    return False


def _tags(registry: Store, lock: str) -> dict[str, str] | None:
    with registry.guarded("RESOURCE_DOES_NOT_EXIST"):
        return registry.client.get_registered_model(lock).tags or None
    return None


def _release(registry: Store, lock: str, token: str) -> None:
    if (_tags(registry, lock) or {}).get(_TOKEN) == token:
        with registry.guarded():
            registry.client.delete_registered_model(lock)
