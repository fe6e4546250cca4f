"""Running every check on a model."""

from __future__ import annotations

import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from riskdeck.contracts.model import Model
from riskdeck.errors import InputError
from riskdeck.plugins.discovery import get_registry
from riskdeck.testing.checks import CHECKS
from riskdeck.testing.trial import CheckFailedError, Trial


class CheckResult(NamedTuple):
    name: str
    status: Literal["passed", "failed", "skipped"]
    detail: str


def check_model(model: Model | type[Model] | str, seed: int = 0) -> list[CheckResult]:
    """Check a model, a model class or a registered name on its task's example data.

    Parameters
    ----------
    model : Model, type or str
        A class or a name is checked with the settings of its ``for_checks``.
    seed : int
        Of all that the model draws.

    Returns
    -------
    list of CheckResult
        Each check's name, status and reason.
    """
    if isinstance(model, str):
        model = get_registry().models.find(model)
    if isinstance(model, type):
        model = model.from_dict({}).for_task(None).for_checks()
    model = model.for_task(None)
    task = get_registry().tasks.find(model.task)
    trial = Trial(model, task, task.example(), seed)
    if reason := model.unsuitable(trial.data):
        raise InputError(f"{model.name} does not suit the {task.name} task's example data: {reason}")
    return [_run(check, trial) for check in CHECKS]


def assert_conforms(model: Model | type[Model] | str, seed: int = 0) -> None:
    """For pytest: raise an ``AssertionError`` that lists the failed checks."""
    if failed := [result for result in check_model(model, seed) if result.status == "failed"]:
        raise AssertionError("\n".join(f"{result.name}: {result.detail}" for result in failed))


def _run(check: Callable[[Trial], str | None], trial: Trial) -> CheckResult:
    try:
        with warnings.catch_warnings(action="ignore"):
            reason = check(trial)
    except CheckFailedError as failure:
        return CheckResult(check.__name__, "failed", str(failure))
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(frame.filename).name}, line {frame.lineno}"
        return CheckResult(check.__name__, "failed", f"{type(error).__name__}: {error} ({place})")
    return CheckResult(check.__name__, "passed" if reason is None else "skipped", reason or "")
