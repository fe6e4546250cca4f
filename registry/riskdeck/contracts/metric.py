"""The metric contract."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from riskdeck.arrays import Array


@dataclass(frozen=True)
class Metric:
    """A score of predictions, the same for every model.

    Give ``loss`` for a mean of one number an observation, ``score`` for anything else, or both. The table
    that ``score`` sees has the task's truth columns, ``prediction``, ``lower`` and ``upper`` (90%), the
    task's extra columns, and each ``loss`` under its metric's name. A NaN result is not logged.
    """

    name: str
    best: Literal["min", "max"] | float | None
    """Which way is better, or the ideal value. ``None`` for a figure that only describes."""
    description: str = ""
    loss: Callable[[Any, Array], Array] | None = None
    """``loss(predictive, observed)``, stored for each observation."""
    score: Callable[[pd.DataFrame], float] | None = None
    tasks: tuple[str, ...] = ()
    """Tasks that get this metric without listing it, so that a plugin can add one to another's task."""

    def value(self, predictions: pd.DataFrame) -> float:
        if self.score is not None:
            return float(self.score(predictions))
        return float(predictions[self.name].to_numpy(dtype=float).mean())
