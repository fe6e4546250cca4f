"""Running Hydra jobs on a Dask cluster."""

from __future__ import annotations

import contextlib
import functools
import logging
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import cloudpickle
from hydra.core.singleton import Singleton
from hydra.core.utils import JobReturn, JobStatus, run_job, setup_globals

from riskdeck.errors import InputError
from riskdeck.limits import available_cores
from riskdeck.storage.redaction import redact

_ONE_JOB_AT_A_TIME = threading.Lock()
"""Hydra's state, the working folder and the capture of warnings belong to the process, not to a thread."""


def launch_on_dask(
    address: str | None,
    workers: int | None,
    application: tuple[Any, Any, Any],
    job_overrides: Sequence[Sequence[str]],
    first_number: int,
) -> list[JobReturn]:
    """``application`` is Hydra's context, task function and configuration."""
    with _client(address, workers) as client:
        from distributed import as_completed

        # As bytes, so that the scheduler needs neither riskdeck nor Hydra to pass it on.
        payload = cloudpickle.dumps((application, Singleton.get_state()))
        futures = {
            client.submit(_run_on_worker, payload, list(overrides), first_number + offset, pure=False): offset
            for offset, overrides in enumerate(job_overrides)
        }
        results = [JobReturn() for _ in futures]
        for future in as_completed(futures, loop=client.loop):
            offset = futures.pop(future)
            try:
                results[offset] = future.result()
            except Exception as error:
                results[offset].status, results[offset].return_value = JobStatus.FAILED, error
            # Dask would compute a result again if the worker that holds it died.
            future.release()
        return results


@contextlib.contextmanager
def _client(address: str | None, workers: int | None) -> Iterator[Any]:
    try:
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise InputError("launcher=dask needs Dask: install riskdeck with its `dask` extra.") from error
    with contextlib.ExitStack() as stack:
        cluster = address or stack.enter_context(
            LocalCluster(
                n_workers=workers or available_cores(),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                memory_limit=None,
                silence_logs=logging.ERROR,
            )
        )
        try:
            client = stack.enter_context(Client(cluster, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(redact(f"Cannot reach a Dask scheduler at {address}: {error}")) from error
        yield client


@functools.lru_cache(maxsize=1)
def _application(payload: bytes) -> tuple[Any, Any, Any]:
    """Set up once for a sweep: it takes as long as a small run, and keeps what Hydra has composed."""
    application, state = cloudpickle.loads(payload)
    setup_globals()
    Singleton.set_state(state)
    return application


def _run_on_worker(payload: bytes, overrides: list[str], number: int) -> JobReturn:
    with _ONE_JOB_AT_A_TIME:
        context, task_function, master = _application(payload)
        config = context.config_loader.load_sweep_config(master, overrides)
        config.hydra.job.id = config.hydra.job.num = number
        return run_job(task_function, config, "hydra.sweep.dir", "hydra.sweep.subdir", context)
