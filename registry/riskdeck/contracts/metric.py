"""The metric contract."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from riskdeck.storage.arrays import Array


@dataclass(frozen=True)
class Metric:
    """A score of predictions, the same for every model.

    Give ``loss`` for a mean of one number an observation, ``score`` for anything else, or both. The table
    that ``score`` sees has the task's truth columns, ``prediction``, ``lower`` and ``upper`` (90%), the
    task's extra columns, and each ``loss`` under its metric's name. A NaN result is not logged.

    Examples
    --------
    >>> worst = Metric("worst", "min", score=lambda rows: (rows["observed"] - rows["prediction"]).abs().max())
    >>> worst.value(pd.DataFrame({"observed": [1, 5], "prediction": [2, 2]}))
    3.0
    """

    name: str
    best: Literal["min", "max"] | float | None
    """Which way is better, or the ideal value. ``None`` for a figure that only describes."""
    description: str = ""
    loss: Callable[..., Array] | None = None
    """``loss(predictive, observed)``, stored for each observation."""
    score: Callable[[pd.DataFrame], float] | None = None
    tasks: tuple[str, ...] = ()
    """Tasks that get this metric without listing it, so that a plugin can add one to another's task."""
    influence: Callable[[pd.DataFrame], Array] | None = None
    """For a score with a test of its own: each row's part in its sampling error, or NaN for a row that the
    score leaves out. The parts sum to zero. Without it, a score that is no mean of losses is bootstrapped."""
    test: str = "Influence-function test"
    """The name of that test."""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    """What that test's interval cannot leave."""
    within_periods: bool = False
    """Whether it compares rows of one period only, so that a shock to a whole period cannot move it."""
    caveat: str = ""
    """Why the score can mislead. Such a metric ranks only on request, and with this note."""
    needs: tuple[str, ...] = ()
    """Those of a split's ``details`` that ``loss`` takes as keywords. Without them the loss is NaN."""

    def value(self, predictions: pd.DataFrame) -> float:
        if self.score is not None:
            return float(self.score(predictions))
        return float(predictions[self.name].to_numpy(dtype=float).mean())
