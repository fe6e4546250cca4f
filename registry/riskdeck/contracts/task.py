"""The task contract: a kind of question, with its backtest, metrics and plots."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from riskdeck.contracts.backtest import Backtest
from riskdeck.contracts.data import Data, Source
from riskdeck.contracts.predictive import Predictive, Stacked
from riskdeck.errors import InputError
from riskdeck.storage.arrays import Array, Seed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from riskdeck.contracts.evaluation import Evaluation, Findings
    from riskdeck.contracts.fit import Fit
    from riskdeck.contracts.model import Model
    from riskdeck.contracts.monitoring import Check, Monitored, Reference, Unseen
    from riskdeck.tables.reading import Table


@dataclass(frozen=True, eq=False)
class Split:
    """One fold of a backtest. A model sees ``train`` and ``query``, never ``truth``."""

    train: Data
    query: Any
    """What to predict, with whatever was known of it at the origin."""
    truth: pd.DataFrame
    """A row for each prediction, in the order of ``Task.queries``: columns that identify it, and the
    outcome in ``observed``.

    Where they apply, the columns are called ``period`` (sorts in time order), ``horizon`` and ``id``.
    AUC and QREC count a 0/1 column ``event`` in place of ``observed``, if there is one.
    """
    details: Mapping[str, Array] = field(default_factory=dict)
    """More about each outcome, such as its exposure, for a metric that ``needs`` it. No model sees these."""


@dataclass(frozen=True)
class Dependence:
    """How the losses of a backtest hang together, which decides how models are compared."""

    unit: str | None = None
    """The column whose equal values mark one cluster. ``None``: every row stands alone."""
    serial: bool = False
    """Whether the clusters, in sorted order, are a time series."""
    overlap: int = 1
    """How many consecutive clusters share shocks by construction, as overlapping horizons do."""
    across: str | None = None
    """A column whose equal values move together as well, from cluster to cluster: a panel's firms."""


class Task(ABC):
    """Owns a data type and scores every model of it by the same code on the same observations."""

    name: ClassVar[str]
    data_type: ClassVar[type[Data]]
    metrics: ClassVar[tuple[str, ...]]
    """Names of registered metrics, logged as ``train.*`` and ``test.*``."""
    primary_metric: ClassVar[str]
    """The one that ranks the leaderboard."""
    headline: ClassVar[tuple[str, ...]] = ()
    """Full keys, such as ``train.rg``, that the leaderboard shows beside the primary metric."""
    monitored_metrics: ClassVar[tuple[str, ...]] = ()
    """Those that a monitoring tests against the backtest, beside the primary one."""
    comparable_likelihoods: ClassVar[bool] = True
    """False where models give likelihoods of different things, so that AIC must not rank them."""
    baseline: ClassVar[str | None] = None
    """The name of the model with no skill, which any useful one beats."""
    reuses_fits: ClassVar[bool] = False
    """Whether one fit forecasts from many origins, so that ``backtest.refits`` applies."""
    simulated_source: ClassVar[type[Source]]
    """The data used where none is named."""
    template_module: ClassVar[str | None] = None
    """A module with a small working ``MyModel`` named ``my_model``, which ``riskdeck new-plugin`` copies."""

    @abstractmethod
    def splits(self, data: Any, backtest: Backtest, rng: np.random.Generator) -> Iterable[Split]:
        """The folds. Fill what the user left open with ``backtest.with_defaults(...)``."""

    def queries(self, split: Split) -> Iterable[Any]:
        """What a fit is asked in one fold: several queries, where later rows would betray earlier ones."""
        return [split.query]

    def predict(self, fit: Any, split: Split, rng: np.random.Generator) -> Predictive:
        """Ask a fit for one fold's predictions."""
        first, *later = (fit.predict(query, rng) for query in self.queries(split))
        return Stacked([first, *later]) if later else first

    def in_sample(
        self, fit: Any, data: Any, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, Predictive] | None:
        """The truth and the fitted distribution on the training data, for ``train.*``, if there are any."""
        return None

    def extra_columns(self, fit: Any, train: Any, predictive: Any) -> dict[str, Array | float]:
        """More columns for the table of predictions, such as a threshold chosen on ``train``."""
        return {}

    def fit_column(self, model: Any, data: Any, rng: Seed) -> Fit:
        """For ``model=column``: a fit that answers with the forecasts in the column ``model.column``."""
        raise InputError(f"The {self.name} task takes no forecasts made elsewhere.")

    def align(self, models: Sequence[Any], data: Any) -> Sequence[Model]:
        """Adjust the settings of a sweep's models so that their fits describe the same observations."""
        return models

    def dependence(self, predictions: pd.DataFrame) -> Dependence:
        """By default, rows of one ``period`` move together and periods form a time series."""
        if "period" not in predictions or predictions["period"].nunique() < 2:
            return Dependence()
        overlap = int(predictions["horizon"].max()) if "horizon" in predictions else 1
        return Dependence("period", serial=True, overlap=overlap)

    def plots(self, evaluation: Evaluation) -> dict[str, Figure]:
        """Drawn from the fit and the two tables of predictions alone: the data file may be gone."""
        return {}

    def unseen_rows(
        self, fit: Any, table: Table, reference: Reference, settings: Mapping[str, Any], **parts: Source
    ) -> Unseen | None:
        """For monitoring. With ``None``, the task's source reads the table and ``splits`` divides it."""
        return None

    def monitoring_checks(self, monitored: Monitored) -> Iterable[Check | Findings]:
        """The task's own tests of a fit in use, and tables and plots as evidence."""
        return ()

    def example(self) -> Data:
        """Small data that every model of the task can fit, for ``riskdeck check``."""
        return self.simulated_source().load()

    def example_backtest(self) -> Backtest:
        """A short backtest of ``example()``."""
        return Backtest()

    def other_examples(self) -> Iterable[tuple[Data, Backtest]]:
        """For the check of look-ahead: data and backtests that take other paths through ``splits``."""
        return ()

    def unlinked(self, split: Split) -> Array:
        """For checks: the tested rows whose inputs concern no other row, as links in a network would."""
        return np.ones(len(split.truth), dtype=bool)

    def shuffled(self, data: Any, rng: np.random.Generator) -> Data | None:
        """For checks: the same data, built from its rows in another order."""
        return None

    def with_other_future(self, data: Any, split: Split, rng: np.random.Generator) -> Data | None:
        """For checks: the data with other values for all that ``split`` must not know, and the same folds."""
        return None
