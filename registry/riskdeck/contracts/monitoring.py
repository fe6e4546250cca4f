"""What a task or a plugin gives to ``riskdeck monitor``, and what it is given."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from riskdeck.contracts.data import Data, Source
    from riskdeck.contracts.fit import Fit
    from riskdeck.contracts.predictive import Predictive
    from riskdeck.contracts.task import Split

Light = Literal["green", "amber", "red", "grey"]


@dataclass(frozen=True)
class Check:
    """One test of a model in use. With neither a p-value, a size nor a light, it is grey: undecided.

    Examples
    --------
    >>> Check("breaches", statistic=7, p_value=0.014, detail="7 where 2.5 were expected").scope
    'all'
    """

    name: str
    scope: str = "all"
    statistic: float = math.nan
    p_value: float | None = None
    detail: str = ""
    """What was found, or why nothing could be."""
    advice: str = ""
    """What to do if it is amber or red."""
    size: float | None = None
    """The effect, for the thresholds ``amber_size`` and ``red_size``."""
    enough: bool = True
    """False where the data is too little for a pass to mean anything, which turns green to grey."""
    light: Light | None = None
    """For a rule of its own. Otherwise the thresholds decide."""
    of_outcomes: bool = True
    """False for a test of inputs or forecasts alone."""


@dataclass(kw_only=True, eq=False)
class Reference:
    """What is known of the run that made a fit. Any of it may be absent."""

    backtest: pd.DataFrame | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)
    source: Source | None = None
    load: Callable[[], Data | None] = lambda: None

    @cached_property
    def data(self) -> Any:
        """All the training data, which may have to be read again."""
        return self.load()


@dataclass(kw_only=True, eq=False)
class Unseen:
    """The rows of newer data that a fit was not trained on."""

    splits: Sequence[Split]
    """In time order, each with only what was known then. ``observed`` is NaN where it is not in yet."""
    predict: Callable[[Any, Split, np.random.Generator], Predictive] | None = None
    """How a fit in use answers a split, if not as in a backtest. There are then no ``extra_columns``."""
    refits: Callable[[], Iterable[Split]] | None = None
    """The same rows with training data for a fresh fit, if that of ``splits`` will not do."""
    inputs: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Numbers, or text for a category; NaN where missing."""
    usual_inputs: pd.DataFrame | None = None
    """The same columns in training."""
    usual_missing: Mapping[str, float] = field(default_factory=dict)
    """The share that was missing in training, where such rows are not in ``usual_inputs``."""
    usual_forecasts: Any = None
    """The forecasts of the training rows. By default those of the backtest."""
    serial: bool = False
    """Whether the inputs and forecasts are time series."""
    notes: list[str] = field(default_factory=list)
    context: Any = None
    """Whatever the task's own checks need."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Monitored:
    """A fit's forecasts of unseen rows, for a task's or a plugin's checks."""

    task: str
    fit: Fit
    forecasts: pd.DataFrame
    """As a backtest's table of predictions, with ``pit``. ``observed`` is NaN where it is not in yet."""
    predictives: Sequence[Predictive]
    """One for each of ``unseen.splits``."""
    unseen: Unseen
    reference: Reference
    settings: Mapping[str, Any]
    """``conf/monitoring.yaml``, as overridden."""

    @cached_property
    def scored(self) -> pd.DataFrame:
        """The forecasts whose outcomes are in."""
        return self.forecasts[self.forecasts["observed"].notna()]
