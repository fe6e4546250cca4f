"""One Hydra job, in whichever process the launcher chose: run a grid point and record what happened."""

from __future__ import annotations

import math
import os
import sys
import traceback
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
from omegaconf import DictConfig

from riskdeck.contracts.data import Data
from riskdeck.contracts.evaluation import Evaluation
from riskdeck.errors import InputError, StoreError
from riskdeck.evaluation import evaluate
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs import records
from riskdeck.runs.names import run_name
from riskdeck.runs.records import RunRecord
from riskdeck.runs.specification import RunSpec
from riskdeck.sweeping import progress
from riskdeck.sweeping.composer import to_plain
from riskdeck.sweeping.isolation import call_with_time_limit
from riskdeck.sweeping.options import SweepOptions
from riskdeck.sweeping.worker_environment import WorkerEnvironment, WorkerEnvironmentSettings, enter
from riskdeck.tracking import run_log
from riskdeck.tracking.liveness import heartbeat, is_abandoned, this_process


@dataclass(frozen=True)
class Job:
    """Hydra's task function. It is pickled to workers, so it holds plain values only."""

    worker_environment: WorkerEnvironmentSettings
    sweep: RunRecord
    options: SweepOptions
    name_keys: dict[str, list[str]]
    """By model, the settings that go into a run's name; under ``""`` for any other model."""
    plots: bool
    detached: bool
    """Whether a job can outlive the command that launched it, as on Slurm."""
    may_repeat: bool
    """Whether the launcher may hand out a job that has already been done, as Dask does after a fault."""
    scored: dict[str, pd.DataFrame] = field(default_factory=dict)
    """``RunSpec.scored``, which no configuration holds, by the key that the point has without it."""

    def __call__(self, config: DictConfig) -> float:
        """Returns the task's primary backtest metric, which is what an optimising sweeper searches on."""
        worker_environment = enter(self.worker_environment)
        if worker_environment.store_failure is not None:
            raise worker_environment.store_failure
        try:
            return self._run(worker_environment, to_plain(config))
        except StoreError as error:
            # Every later job would wait out the same retries.
            worker_environment.store_failure = error
            raise

    def _run(self, worker_environment: WorkerEnvironment, config: dict[str, Any]) -> float:
        store, (spec, data, data_hash) = worker_environment.store, self._load(worker_environment, config)
        if self._is_unwanted(worker_environment, spec.key(data_hash)):
            return math.nan
        name = run_name(spec.params(), self.name_keys.get(spec.model.name, self.name_keys.get("", [])))
        progress.show(name)
        owner = this_process() if self.detached else self.worker_environment.driver
        run = run_log.start_child(store, self.sweep, name, spec, data, data_hash, owner)
        try:
            with heartbeat(store, run.run_id):
                if self.options.time_limit is None:
                    return self.complete(run, config)
                return call_with_time_limit(
                    self.options.time_limit, lambda: self.prepare(config), lambda: self.complete(run, config)
                )
        except StoreError:
            raise
        except (Exception, SystemExit) as error:
            expected = isinstance(error, InputError | TimeoutError)
            reason = str(error) if expected else f"{type(error).__name__}: {error}"
            details = "" if expected else "".join(traceback.format_exception(error))
            run_log.log_failure(store, run, spec, data, reason, details, isinstance(error, InputError))
            if data.content_hash() != data_hash:
                worker_environment.datasets.forget(spec.source)
            return math.nan

    def _load(
        self, worker_environment: WorkerEnvironment, config: dict[str, Any]
    ) -> tuple[RunSpec, Data, str]:
        spec = RunSpec.from_config(config)
        data, data_hash = worker_environment.datasets.load(spec.source)
        return (
            replace(spec, scored=self.scored.get(spec.key(data_hash)) if self.scored else None),
            data,
            data_hash,
        )

    def _is_unwanted(self, worker_environment: WorkerEnvironment, key: str) -> bool:
        mine = {records.LAUNCH: self.sweep.tags[records.LAUNCH], records.KIND: "run"}
        experiment = [self.sweep.experiment_id]
        if self.options.fail_fast and worker_environment.store.search(
            experiment, mine, "attributes.status = 'FAILED'"
        ):
            return True
        attempts = (
            worker_environment.store.search(experiment, mine | {records.KEY: key}) if self.may_repeat else []
        )
        return any(
            run.status in ("FINISHED", "FAILED")
            or (self.detached and run.status == "RUNNING" and not is_abandoned(run))
            for run in attempts
        )

    def prepare(self, config: dict[str, Any]) -> None:
        """Import and load, in a new process, what should not count towards the time limit."""
        enter(self.worker_environment, parent=os.getppid()).datasets.load(RunSpec.from_config(config).source)

    def complete(self, run: RunRecord, config: dict[str, Any]) -> float:
        worker_environment = enter(self.worker_environment)
        spec, data, data_hash = self._load(worker_environment, config)
        on_fold = lambda fold: progress.show(f"{run.name}, fold {fold + 1}")  # noqa: E731
        evaluation = evaluate(spec.model, data, spec.backtest, spec.seed, on_fold, scored=spec.scored)
        if data.content_hash() != data_hash:
            worker_environment.datasets.forget(spec.source)
            raise RuntimeError(f"the model {spec.model.name} changed the data that it was given")
        evaluation.source = spec.source
        run_log.log_evaluation(worker_environment.store, run, spec, evaluation, self.plots)
        worker_environment.store.end_run(run.run_id, "FINISHED")
        _call_after_run_hooks(run.run_id, evaluation)
        return evaluation.metrics.get(f"test.{spec.task.primary_metric}", math.nan)


def _call_after_run_hooks(run_id: str, evaluation: Evaluation) -> None:
    """One at a time, so that a faulty hook costs neither the run nor the other hooks."""
    arguments = {"run_id": run_id, "evaluation": evaluation}
    for hook in get_registry().manager.hook.riskdeck_after_run.get_hookimpls():
        try:
            hook.function(*(arguments[name] for name in hook.argnames))
        except Exception as error:
            print(f"warning: the plugin {hook.plugin_name} failed after a run: {error!r}", file=sys.stderr)
