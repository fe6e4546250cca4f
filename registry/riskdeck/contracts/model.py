"""The model contract."""

from __future__ import annotations

from abc import ABC, abstractmethod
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

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        inherit_parameters(cls)

    @abstractmethod
    def fit(self, data: Any, rng: Seed = None) -> Fit:
        """Estimate from ``data`` without changing it. All randomness comes from ``default_rng(rng)``."""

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
