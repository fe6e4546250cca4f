"""Handing grid points to Hydra's launcher until each has a result, whatever happens to the workers."""

from __future__ import annotations

import os
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hydra.core.plugins import Plugins

from riskdeck.errors import InputError, StoreError
from riskdeck.limits import available_cores
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs import records
from riskdeck.runs.records import RunRecord
from riskdeck.storage.redaction import redact
from riskdeck.sweeping.job import Job
from riskdeck.sweeping.planning import Point
from riskdeck.sweeping.request import Request
from riskdeck.sweeping.worker_environment import WorkerEnvironmentSettings
from riskdeck.tracking.liveness import is_abandoned, this_process
from riskdeck.tracking.store import Store

_WORKER_DIED = "The process that ran it died, perhaps for lack of memory."


def make_job(
    request: Request, store: Store, sweep: RunRecord, name_keys: dict[str, list[str]], plots: bool
) -> Job:
    launcher = request.master.hydra.launcher
    is_serial, is_joblib, detached = (
        kind in launcher["_target_"] for kind in ("basic", "joblib", "submitit")
    )
    cores = available_cores()
    if is_joblib:
        workers = launcher.n_jobs if launcher.n_jobs > 0 else cores + 1 + launcher.n_jobs
        cores = max(1, cores // max(1, workers))
    elif not is_serial:
        cores = request.master.launcher.get("cores", launcher.get("cpus_per_task")) or 1
    worker_environment = WorkerEnvironmentSettings(
        launch=sweep.tags[records.LAUNCH],
        driver=this_process(),
        folder=str(Path.cwd()),
        environment={name: value for name, value in os.environ.items() if name.startswith("RISKDECK_")},
        threads=request.options.threads,
        cores=cores,
        ends_with_driver=is_joblib,
        uri=None if detached and redact(store.uri) != store.uri else store.uri,
    )
    # One process draws after the leaderboard, unless a plugin's hook may look for a run's plots before that.
    if is_serial and not get_registry().manager.hook.riskdeck_after_run.get_hookimpls():
        plots = request.options.plots == "all"
    return Job(
        worker_environment, sweep, request.options, name_keys, plots, detached, not (is_serial or is_joblib)
    )


def launch_points(request: Request, store: Store, job: Job, points: Sequence[Point]) -> dict[str, str]:
    """Run ``points``. Returns, by key, the reason for each that could not be started."""
    scored = {
        replace(point.spec, scored=None).key(point.data.content_hash()): point.spec.scored
        for point in points
        if point.spec.scored is not None
    }
    job = replace(job, scored=scored)
    context = request.composer.context(request.master)
    context.callbacks.on_multirun_start(config=request.master, config_name=request.composer.config_name)
    launcher = Plugins.instance().instantiate_launcher(context, job, request.master)
    not_run: dict[str, str] = {}
    retried: set[str] = set()
    batches, launched = [list(points)] if points else [], 0
    while batches:
        batch, problem = batches.pop(0), "its data or its plugin differs in the worker"
        try:
            for result in launcher.launch([point.overrides for point in batch], launched):
                _ = result.return_value
        except (InputError, StoreError):
            raise
        except Exception as error:
            # A dead worker takes the launcher down with it. The store knows what is left.
            problem = redact(f"{type(error).__name__}: {error}").strip().partition("\n")[0]
        launched += len(batch)
        attempts = settle(store, job, _WORKER_DIED)
        if job.options.fail_fast and any(
            run.status == "FAILED" for runs in attempts.values() for run in runs
        ):
            return {point.key: "fail_fast=true" for point in points if not attempts[point.key]}
        for point in batch:
            runs = attempts[point.key]
            if runs and all(run.status == "KILLED" for run in runs):
                # It may only have shared a pool with the culprit: alone, it can prove itself.
                if len(runs) == 1 and point.key not in retried:
                    retried.add(point.key)
                    batches.append([point])
                else:
                    store.end_run(max(runs, key=lambda run: run.start_time).run_id, "FAILED", _WORKER_DIED)
        untouched = [point for point in batch if not attempts[point.key]]
        if len(untouched) == len(batch):
            not_run |= {point.key: problem for point in batch}
        elif untouched:
            batches.insert(0, untouched)
    context.callbacks.on_multirun_end(config=request.master, config_name=request.composer.config_name)
    return not_run


def settle(store: Store, job: Job, reason: str) -> dict[str, list[RunRecord]]:
    """End this launch's runs that nobody is working on any more, and return its runs by key."""
    experiment, mine = (
        [job.sweep.experiment_id],
        {records.LAUNCH: job.worker_environment.launch, records.KIND: "run"},
    )
    while running := store.search(experiment, mine, "attributes.status = 'RUNNING'"):
        dead = [run for run in running if not job.detached or is_abandoned(run)]
        for run in dead:
            if store.run(run.run_id).status == "RUNNING":
                store.end_run(run.run_id, "KILLED", reason)
        if len(dead) < len(running):
            time.sleep(2)
    attempts = defaultdict(list)
    for run in store.search(experiment, mine):
        attempts[run.key].append(run)
    return attempts
