"""A sweep from start to end: plan, open the parent run, launch, conclude."""

from __future__ import annotations

import contextlib
import re
import signal
import sys
import uuid
from collections.abc import Iterator
from dataclasses import replace

from riskdeck.errors import InputError, StoreError
from riskdeck.redaction import redact
from riskdeck.storage.hashing import content_hash
from riskdeck.sweeping.conclusion import conclude
from riskdeck.sweeping.datasets import Datasets
from riskdeck.sweeping.job import Job
from riskdeck.sweeping.launching import launch_points, make_job, settle
from riskdeck.sweeping.planning import Plan
from riskdeck.sweeping.progress import progress_bar
from riskdeck.sweeping.quoting import key_of
from riskdeck.sweeping.request import Request
from riskdeck.sweeping.workplace import enter
from riskdeck.tracking import files, records
from riskdeck.tracking.liveness import close_abandoned_runs, heartbeat, this_process
from riskdeck.tracking.records import RunRecord
from riskdeck.tracking.store import SWEEP_FILE, Store, now_ms


def run_grid(request: Request, plan: Plan, datasets: Datasets) -> int:
    """Run what is missing of the plan. Returns the exit status."""
    store, experiment_id = _open_store(request, plan.points[0].data.label)
    finished = _finished_runs(store, experiment_id) if request.options.resume else {}
    reused = [finished[point.key] for point in plan.points if point.key in finished]
    missing = [point for point in plan.points if point.key not in finished]
    grid_key = content_hash(sorted(point.key for point in plan.points))[:32]
    sweep = _open_sweep(request, store, experiment_id, grid_key, plan.skipped, reused)
    if reused:
        count = f"{len(reused)} of {len(plan.points)}"
        print(
            f"{count} grid points have finished before and are reused (resume=false runs them).",
            file=sys.stderr,
        )
    job = make_job(request, store, sweep, plan.name_keys, request.options.plots_every_run(len(plan.points)))
    enter(job.workplace, datasets)
    with _ending(store, job):
        with progress_bar(store, sweep, len(missing)):
            not_run = launch_points(request, store, job, missing)
        return conclude(request, store, job, plan, not_run)


def run_search(request: Request) -> int:
    """Let a sweeper from a Hydra plugin choose the points. Returns the exit status."""
    if request.study is not None or request.options.dry_run:
        raise InputError("A study and a dry run need Hydra's basic sweeper: another chooses its own points.")
    block, composer = request.blocks[0], request.composer
    store, experiment_id = _open_store(request, "search")
    sweep = _open_sweep(request, store, experiment_id, uuid.uuid4().hex, {}, [])
    searched = [key_of(override) for override in block if composer.parse(override).is_sweep_override()]
    searched += list(request.master.hydra.sweeper.get("params") or ())
    job = make_job(request, store, sweep, {"": searched}, request.options.plots == "all")
    with _ending(store, job):
        with progress_bar(store, sweep, None):
            overrides = [*block, *request.sweep_overrides]
            composer.hydra.multirun(composer.config_name, job, overrides, with_log_configuration=False)
        settle(store, job, "The sweeper ended before it did.")
        return conclude(request, store, job, Plan([], {}, {}), {})


def experiment_name(request: Request, data_label: str) -> str:
    if request.options.name is not None:
        return request.options.name
    if request.study is not None:
        return request.study.name
    return re.sub(r"[^\w-]+", "_", re.sub(r"\.[a-z]{2,7}\b", "", data_label)).strip("_")[:100] or "riskdeck"


def _finished_runs(store: Store, experiment_id: str) -> dict[str, RunRecord]:
    return {run.key: run for run in store.experiment_runs(experiment_id) if run.finished}


def _open_store(request: Request, data_label: str) -> tuple[Store, str]:
    store = Store(create=True)
    if closed := close_abandoned_runs(store):
        print(f"Marked as KILLED {closed} run(s) whose process had died.", file=sys.stderr)
    return store, store.ensure_experiment(experiment_name(request, data_label))


def _open_sweep(
    request: Request,
    store: Store,
    experiment_id: str,
    grid_key: str,
    skipped: dict[str, str],
    reused: list[RunRecord],
) -> RunRecord:
    """A new parent run; or, on resuming, the one that this grid had."""
    command = redact(request.command)
    tags = {
        records.KIND: "sweep",
        records.KEY: grid_key,
        records.LAUNCH: f"{now_ms():015d}-{uuid.uuid4().hex[:8]}",
        records.OWNER: this_process(),
        records.HEARTBEAT: str(now_ms()),
        # MLflow shows this as Markdown; indented, it stays text.
        records.NOTE: "".join(f"    {line}\n" for line in command.splitlines()),
    }
    earlier = [run for run in store.sweeps(experiment_id) if run.key == grid_key][:1]
    if request.options.resume and earlier and earlier[0].status != "RUNNING":
        store.reopen_run(earlier[0].run_id, tags)
        sweep = replace(earlier[0], tags=tags)
    else:
        sweep = store.start_run(experiment_id, f"sweep {store.experiment_name(experiment_id)}", tags)
    study = request.study
    content = {
        "command": command,
        "study": study
        and {"name": study.name, "description": study.description, "published": study.published},
        "skipped": [{"point": label, "reason": reason} for label, reason in skipped.items()],
        "reused": [run.run_id for run in reused],
    }
    with store.adding_files(sweep) as folder:
        files.write_json(folder / SWEEP_FILE, content)
    return sweep


@contextlib.contextmanager
def _ending(store: Store, job: Job) -> Iterator[None]:
    """Leave nothing RUNNING if the block is interrupted or fails, as far as the store still answers."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with heartbeat(store, job.sweep.run_id):
            yield
    except StoreError as error:
        advice = "Finished runs are kept: run the same command again to do the rest."
        raise StoreError(f"{error}\n{advice}") from None
    except BaseException as error:
        interrupted = isinstance(error, KeyboardInterrupt)
        with contextlib.suppress(StoreError):
            if not job.detached:
                settle(store, job, "The sweep was stopped.")
            store.end_run(
                job.sweep.run_id, "KILLED" if interrupted else "FAILED", str(error) or "Interrupted."
            )
        raise
    finally:
        signal.signal(signal.SIGTERM, previous)
