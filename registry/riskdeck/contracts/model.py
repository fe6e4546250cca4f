"""The model contract."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from riskdeck.contracts.docstring import inherit_parameters
from riskdeck.errors import InputError
from riskdeck.storage.arrays import Seed
from riskdeck.storage.settings import Settings

if TYPE_CHECKING:
    from riskdeck.contracts.data import Data
    from riskdeck.contracts.fit import Fit


class Model(Settings, ABC):
    """A frozen dataclass of settings, each with a default, that fits a task's data.

    The first line of a subclass's docstring is its entry in ``riskdeck models``. The rest states its
    equation and goes into the report. Numpydoc sections may follow, and then the Parameters of its base
    classes are added to its own.
    """

    group: ClassVar[str] = "model"
    name: ClassVar[str]
    task: ClassVar[str]
    required_setting: ClassVar[str] = ""
    """One without which the model means nothing. ``model=glob(*)`` takes it only where that is given."""
    caveat: ClassVar[str] = ""
    """What a verdict must add when this model is ranked."""

    @classmethod
    def serves(cls, task: str) -> bool:
        """Whether it is a model of the task with this name."""
        return task == cls.task

    def for_task(self, task: str | None) -> Self:
        """These settings for a task that the model serves; with ``None``, for its usual one."""
        return self

    def forecast_columns(self) -> tuple[str, ...]:
        """The columns of forecasts made elsewhere that it needs. A sweep adds them to ``data.forecasts``."""
        return ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        inherit_parameters(cls)

    @abstractmethod
    def fit(self, data: Any, rng: Seed = None) -> Fit:
        """Estimate from ``data`` without changing it. All randomness comes from ``default_rng(rng)``."""

    def fold_fitter(self) -> Callable[[Any, Seed], Fit]:
        """What a backtest calls in place of ``fit``. It may start each fit from the one that it made before.

        A backtest keeps one only from an origin to a later one. It asks for a new one for any other fold.
        """
        return self.fit

    def unsuitable(self, data: Any) -> str | None:
        """Why these settings do not apply to this data, in which case a sweep skips and lists them."""
        return None

    def require_suitable(self, data: Data) -> None:
        """For the start of ``fit``: raise the reason that ``unsuitable`` gives, if any."""
        if reason := self.unsuitable(data):
            raise InputError(f"The model {self.name} does not suit {data.label}: {reason.rstrip('.')}.")

    def for_checks(self) -> Self:
        """The settings under which ``riskdeck check`` runs: cheaper ones, where the defaults are slow."""
        return self

    def recovery_case(self, rng: np.random.Generator) -> tuple[Data, dict[str, float]] | None:
        """Data simulated from this model and the true parameters, keyed as in ``Fit.estimates``."""
        return None


@dataclass(frozen=True, kw_only=True)
class MultiTaskModel(Model):
    """A model that serves several tasks under one name. Its task is a setting, which follows the data."""

    task: str = ""  # type: ignore[misc]
    tasks: ClassVar[tuple[str, ...]] = ()
    """Those that it serves, the usual one first."""

    @classmethod
    def serves(cls, task: str) -> bool:
        return task in cls.tasks

    def usual_task(self) -> str:
        return self.tasks[0]

    def for_task(self, task: str | None) -> Self:
        task = task or self.task or self.usual_task()
        return self if task == self.task else replace(self, task=task)
