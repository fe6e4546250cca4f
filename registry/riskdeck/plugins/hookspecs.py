"""The hooks. A plugin is a module that implements any of them under ``@riskdeck.hookimpl``."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from riskdeck.contracts.command import Command
    from riskdeck.contracts.data import Source
    from riskdeck.contracts.evaluation import Evaluation, Findings
    from riskdeck.contracts.metric import Metric
    from riskdeck.contracts.model import Model
    from riskdeck.contracts.monitoring import Check, Monitored
    from riskdeck.contracts.task import Task

API_VERSION = 1
"""A plugin states the version it was written for in its module's ``RISKDECK_API``."""

hookspec = pluggy.HookspecMarker("riskdeck")
hookimpl = pluggy.HookimplMarker("riskdeck")


@hookspec
def riskdeck_models() -> Iterable[type[Model]]:
    """Return model classes."""
    return ()


@hookspec
def riskdeck_tasks() -> Iterable[type[Task]]:
    """Return task classes."""
    return ()


@hookspec
def riskdeck_sources() -> Iterable[type[Source]]:
    """Return data source classes."""
    return ()


@hookspec
def riskdeck_metrics() -> Iterable[Metric]:
    """Return metrics."""
    return ()


@hookspec
def riskdeck_experiments() -> Iterable[Path]:
    """Return the YAML files of studies, each named by its stem."""
    return ()


@hookspec
def riskdeck_commands() -> Iterable[Command]:
    """Return subcommands of ``riskdeck``."""
    return ()


@hookspec
def riskdeck_after_run(run_id: str, evaluation: Evaluation) -> None:
    """Act on a run that has finished and been logged."""


@hookspec
def riskdeck_monitoring(monitored: Monitored) -> Iterable[Check | Findings]:
    """Return further tests of a fit in use, such as a supervisor's own. ``monitored.task`` names its task."""
    return ()
