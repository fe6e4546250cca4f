"""Sweepers that choose their own points. Optuna's is told what riskdeck knows of the task."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass
from unittest import mock

from omegaconf import DictConfig

from riskdeck.contracts.task import Task
from riskdeck.errors import InputError
from riskdeck.plugins.discovery import get_registry
from riskdeck.sweeping.grid import tasks_of
from riskdeck.sweeping.job import Job
from riskdeck.sweeping.quoting import key_of
from riskdeck.sweeping.request import Request


class FailedTrial(Exception):
    """Optuna's sweeper counts a trial as failed if its job raises. NaN would end the whole search."""


@dataclass(frozen=True)
class _Trial:
    job: Job
    target: float | None
    """The value at which the metric is best, if that is neither its highest nor its lowest."""

    def __call__(self, config: DictConfig) -> float:
        if math.isnan(score := self.job(config)):
            raise FailedTrial("The run failed, or has no backtest score.")
        return score if self.target is None else abs(score - self.target)


class Search:
    def __init__(self, request: Request) -> None:
        self._request, self._sweeper = request, request.master.hydra.sweeper
        block, composer = request.blocks[0], request.composer
        params = [f"{key}={value}" for key, value in (self._sweeper.get("params") or {}).items()]
        self.keys = [key_of(text) for text in (*params, *block) if composer.parse(text).is_sweep_override()]
        """The settings that are searched over."""
        points = composer.expand(list(filter(composer.loader.is_group, [*params, *block])))
        for groups in points:
            composer.check_choices(groups)
        found = [tasks_of(composer, groups) for groups in points]
        if len(names := {name for pair in found for name in pair if name}) > 1:
            raise InputError(
                f"A search needs models and data of one task, not of {' and '.join(sorted(names))}."
            )
        self._task: Task = get_registry().tasks.find(names.pop())
        simulated = [f"data={self._task.simulated_source.name}"] if found[0][1] is None else []
        self._overrides = [*simulated, *block, *request.sweep_overrides]

    def run(self, job: Job) -> None:
        composer = self._request.composer
        if "optuna" not in self._sweeper["_target_"]:
            composer.multirun(job, self._overrides)
            return
        best = get_registry().metrics.find(self._task.primary_metric).best
        settings = {}
        # The schema's own default is a member of an enumeration, and what a user writes is text.
        if isinstance(self._sweeper.direction, enum.Enum):
            settings["hydra.sweeper.direction"] = "maximize" if best == "max" else "minimize"
        if not self._sweeper.max_failure_rate and not job.options.fail_fast:
            settings["hydra.sweeper.max_failure_rate"] = "1.0"
        defaults = [f"{key}={value}" for key, value in settings.items()]
        trial = _Trial(job, best if isinstance(best, int | float) else None)
        try:
            # Of two overrides of a key, the later holds.
            # The grid sampler stops its study after the last trial. Hydra allows for that only if it
            # succeeded.
            with mock.patch("optuna.study.Study.stop"):
                composer.multirun(trial, [*defaults, *self._overrides])
        except FailedTrial:
            pass  # More have failed than the user allows.
        except (ValueError, RuntimeError) as error:
            # The sweeper has no trial left, and stumbles: all have failed, or the last of a grid has.
            if not any(words in str(error) for words in ("No trials are completed", "`Study.stop`")):
                raise
