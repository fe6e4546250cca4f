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
from riskdeck.runs import records
from riskdeck.runs.records import RunRecord
from riskdeck.storage.hashing import content_hash
from riskdeck.storage.redaction import redact
from riskdeck.sweeping.conclusion import conclude
from riskdeck.sweeping.datasets import Datasets
from riskdeck.sweeping.job import Job
from riskdeck.sweeping.launching import launch_points, make_job, settle
from riskdeck.sweeping.planning import Plan
from riskdeck.sweeping.progress import progress_bar
from riskdeck.sweeping.request import Request
from riskdeck.sweeping.search import Search
from riskdeck.sweeping.worker_environment import enter
from riskdeck.tracking import files
from riskdeck.tracking.descriptions import describe_sweep
from riskdeck.tracking.liveness import close_abandoned_runs, heartbeat, this_process
from riskdeck.tracking.provenance import current_user, provenance_tags
from riskdeck.tracking.store import SWEEP_FILE, Store, now_ms


def run_grid(request: Request, plan: Plan, datasets: Datasets) -> int:
    """Run what is missing of the plan. Returns the exit status."""
    store, experiment_id = _open_store(request, _data_label(plan))
    finished, lost = _earlier_runs(store, experiment_id, plan) if request.options.resume else ({}, [])
    reused = [finished[point.key] for point in plan.points if point.key in finished]
    missing = [point for point in plan.points if point.key not in finished]
    grid_key = content_hash(sorted(point.key for point in plan.points))[:32]
    sweep = _open_sweep(request, store, experiment_id, grid_key, plan.skipped, reused, lost)
    if again := {run.key for run in lost} - set(finished):
        print(f"{len(again)} finished grid point(s) have lost their files, and run again.", file=sys.stderr)
    if reused:
        count = f"{len(reused)} of {len(plan.points)}"
        print(
            f"{count} grid points have finished before and are reused (resume=false runs them).",
            file=sys.stderr,
        )
    job = make_job(request, store, sweep, plan.name_keys, request.options.plots_every_run(len(plan.points)))
    enter(job.worker_environment, datasets)
    with _ending(store, job):
        with progress_bar(store, sweep, len(missing)):
            not_run = launch_points(request, store, job, missing)
        return conclude(request, store, job, plan, not_run)


def run_search(request: Request) -> int:
    """Let a sweeper from a Hydra plugin choose the points. Returns the exit status."""
    if request.study is not None or request.options.dry_run:
        raise InputError("A study and a dry run need Hydra's basic sweeper: another chooses its own points.")
    search = Search(request)
    store, experiment_id = _open_store(request, "search")
    sweep = _open_sweep(request, store, experiment_id, uuid.uuid4().hex, {}, [], [])
    job = make_job(request, store, sweep, {"": search.keys}, request.options.plots == "all")
    with _ending(store, job):
        with progress_bar(store, sweep, None):
            search.run(job)
        if not settle(store, job, "The sweeper ended before it did."):
            raise InputError("No trial of the search could start, for the reasons above.")
        return conclude(request, store, job, Plan([], {}, {}), {})


def _data_label(plan: Plan) -> str:
    """The first point's, without its segment, which is one of many."""
    first = plan.points[0]
    return first.data.label.removesuffix("".join(first.spec.source.row_selection.groups or ()))


def experiment_name(request: Request, data_label: str) -> str:
    if request.options.name is not None:
        return request.options.name
    if request.study is not None:
        return request.study.name
    return re.sub(r"[^\w-]+", "_", re.sub(r"\.[a-z]{2,7}\b", "", data_label)).strip("_")[:100] or "riskdeck"


def _earlier_runs(
    store: Store, experiment_id: str, plan: Plan
) -> tuple[dict[str, RunRecord], list[RunRecord]]:
    """The runs that can be reused, by key, and the finished ones whose files are gone."""
    wanted = {point.key for point in plan.points}
    whole, lost = {}, []
    for run in sorted(store.search([experiment_id], {records.KIND: "run"}), key=lambda run: -run.start_time):
        if run.finished and run.key in wanted and run.key not in whole:
            if files.has_results(store, run):
                whole[run.key] = run
            else:
                lost.append(run)
    return whole, lost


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
    lost: list[RunRecord],
) -> RunRecord:
    """A new parent run; or, on resuming, the one that this grid had, unless that is a colleague's."""
    command = redact(request.command)
    tags = {
        **provenance_tags("run"),
        records.KIND: "sweep",
        records.KEY: grid_key,
        records.LAUNCH: f"{now_ms():015d}-{uuid.uuid4().hex[:8]}",
        records.OWNER: this_process(),
        records.HEARTBEAT: str(now_ms()),
    }
    if not request.uses_grid:
        tags[records.SEARCHED] = "true"
    # A colleague's release 0.1 sorts all the sweeps of a shared store by this tag.
    tags[records.RELEASED_NAMES[records.LAUNCH]] = tags[records.LAUNCH]
    earlier = [
        run for run in store.sweeps(experiment_id) if run.key == grid_key and run.user == current_user()
    ]
    if request.options.resume and earlier and earlier[0].status != "RUNNING":
        store.reopen_run(earlier[0].run_id, tags)
        sweep = replace(earlier[0], tags=tags)
    else:
        sweep = store.start_run(experiment_id, f"sweep {store.experiment_name(experiment_id)}", tags)
    describe_sweep(store, sweep.run_id, command)
    study = request.study
    content = {
        "command": command,
        "study": study
        and {"name": study.name, "description": study.description, "published": study.published},
        "skipped": [{"point": label, "reason": reason} for label, reason in skipped.items()],
        "reused": [run.run_id for run in reused],
        "lost": [run.run_id for run in lost],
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
