"""What comes out of a run, and out of a study of several."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from riskdeck.contracts.backtest import Backtest
    from riskdeck.contracts.data import Data, Source
    from riskdeck.contracts.fit import Fit
    from riskdeck.contracts.model import Model


@dataclass(kw_only=True, eq=False)
class Evaluation:
    """One model, fitted on all the data and backtested."""

    fit: Fit
    backtest: Backtest
    metrics: dict[str, float]
    """Under their full keys: ``fit.aic``, ``test.rmse``."""
    fitted: pd.DataFrame | None = None
    """In-sample predictions and losses, a row an observation."""
    predictions: pd.DataFrame | None = None
    """The same for the backtest, with a ``fold`` column."""
    fold_metrics: list[dict[str, float]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    data: Data | None = None
    """Absent where the run was read back from the store without its data, as for plots."""
    source: Source | None = None
    """Absent where the data was built in Python."""

    @property
    def model(self) -> Model:
        return self.fit.model


@dataclass(kw_only=True, eq=False)
class Findings:
    """What a study's analysis makes of its runs. It is printed, logged, and shown in the report."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """By title. A default range index is not shown."""
    plots: dict[str, Figure] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
