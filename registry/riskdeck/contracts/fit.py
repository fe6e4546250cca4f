"""The contract of a fitted model."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskdeck.contracts.model import Model
from riskdeck.errors import InputError
from riskdeck.storage.arrays import Seed
from riskdeck.storage.fits import write_fit
from riskdeck.storage.storable import Storable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from riskdeck.contracts.data import Data, Source
    from riskdeck.contracts.predictive import Predictive
    from riskdeck.tables.reading import Table

_Z_975 = 1.959963984540054


def estimate_table(
    names: Sequence[str] = (),
    values: ArrayLike = (),
    se: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
) -> pd.DataFrame:
    """The table for ``Fit.estimates``. The 95% interval is Wald's unless its ends are given.

    Examples
    --------
    >>> estimate_table(["rho"], [0.5], se=[0.1]).round(2).loc["rho"].tolist()
    [0.5, 0.1, 0.3, 0.7]
    """
    estimate = np.asarray(values, dtype=float)
    error = np.full(len(names), np.nan) if se is None else np.asarray(se, dtype=float)
    low = estimate - _Z_975 * error if lower is None else np.asarray(lower, dtype=float)
    high = estimate + _Z_975 * error if upper is None else np.asarray(upper, dtype=float)
    index, columns = _labels(tuple(names), "parameter"), _labels(("estimate", "se", "lower", "upper"), None)
    return pd.DataFrame(
        np.column_stack([estimate, error, low, high]), index.view(), columns.view(), copy=False
    )


@functools.lru_cache(maxsize=64)
def _labels(names: tuple[str, ...], title: str | None) -> pd.Index:
    # A backtest makes the same table for every fold, and an index of text is the dearest part of it.
    return pd.Index(list(names), name=title, dtype=str)


def likelihood_statistics(loglik: float, npar: float, nobs: int) -> dict[str, float]:
    """``loglik``, ``npar``, ``nobs``, ``aic`` and ``bic``, for ``Fit.statistics``.

    Examples
    --------
    >>> likelihood_statistics(loglik=-50, npar=2, nobs=40)["aic"]
    104.0
    """
    return {
        "loglik": float(loglik),
        "npar": npar,
        "nobs": nobs,
        "aic": -2 * float(loglik) + 2 * npar,
        "bic": -2 * float(loglik) + npar * math.log(nobs),
    }


@dataclass(kw_only=True, eq=False, repr=False)
class Fit(Storable, ABC):
    """What a model learnt. It holds all it needs to forecast, so it works with the data file gone.

    Each task has a subclass that implements ``forecast`` and ``kept_data`` once, which leaves a model's own
    subclass with its fields and ``predict``.
    """

    model: Model
    estimates: pd.DataFrame = field(default_factory=estimate_table)
    """Scalar parameters, from ``estimate_table``; logged as ``estimate.*`` and ``se.*``."""
    statistics: dict[str, float] = field(default_factory=dict)
    """Logged as ``fit.*``."""
    converged: bool = True
    warnings: list[str] = field(default_factory=list)
    """Plain sentences: why it did not converge, a bound that binds, weak identification."""
    iterations: pd.DataFrame | None = None
    """One row of numbers an iteration; each column is logged in steps as ``iteration.*``."""
    posterior: Any = None
    """A Bayesian fit's ``riskdeck.bayes.Posterior``, whose diagnostics, plots and draws the core logs."""

    composite: ClassVar[bool] = False
    """Whether it is made of other fits, and so is not of its task's own kind."""
    row_by_row: ClassVar[bool] = False
    """Whether ``forecast`` answers each row of newer data, in its order, rather than continuing it."""

    @abstractmethod
    def predict(self, query: Any, rng: Seed = None) -> Predictive:
        """The predictive distribution of each row of the task's query, which holds no outcomes."""

    @abstractmethod
    def forecast(self, horizon: int | None = None, data: Any = None, rng: Seed = None) -> pd.DataFrame:
        """Forecasts for people: key columns, then ``forecast``, ``lower`` and ``upper`` (90%), then any.

        They start where the training data ends, or where ``data`` (newer, as from ``new_data``) ends.
        """

    def kept_data(self) -> Data:
        """As much of the training data as the fit holds, which reads newer data and is continued by it."""
        raise InputError(f"The model {self.model.name} reads no newer data: its fit has no `kept_data`.")

    def new_data(self, table: Table, **parts: Source) -> Any:
        """Read newer data for ``forecast`` from a table with the columns of the training table.

        ``parts`` are the sources chosen from other groups than ``data``, by group.
        """
        kept = self.kept_data()
        if unused := [group for group in parts if group not in kept.newer_parts]:
            raise InputError(f"The model {self.model.name} takes no {', '.join(unused)} with newer data.")
        return kept.read_newer(table, **parts)

    def history_with(self, data: Any) -> Any:
        """The kept data, continued by the newer ``data`` if there is any."""
        kept = self.kept_data()
        if data is None:
            return kept
        # A plugin may keep a subclass of its task's data.
        return kept.continued_by(data if type(data) in type(kept).__mro__ else kept.checked(data))

    def example_input(self) -> pd.DataFrame:
        """A small table of text and float columns that ``new_data`` accepts, with no real borrower's row."""
        return self.kept_data().example_input()

    def forecast_keys(self) -> dict[str, type]:
        """The key columns of ``forecast``, each as ``str``, ``int`` or ``float``, for a model's signature."""
        return {}

    def used_inputs(self) -> dict[str, Any]:
        """What those of ``Source.input_settings`` that were left open came to, as the covariates' names."""
        return {}

    def for_scoring(self) -> Fit:
        """A copy that holds no row of the training data, and whose ``forecast`` of no data has no rows."""
        raise InputError(
            f"{self.model.name} has no scoring-only form: it does not say how to forecast without its "
            "training data. Promote it without --scoring-only."
        )

    def forecast_reasons(self, horizon: int | None = None, data: Any = None) -> pd.DataFrame:
        """For each row of ``forecast``, what each input adds to it beside a typical training row's."""
        raise InputError(f"{self.model.name} gives no reasons for its forecasts. Leave out --explain.")

    def pooled_fits(self) -> list[tuple[float, Fit]]:
        """An average's members with their weights, or else this fit alone."""
        return [(1.0, self)]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Results beyond the scalar estimates, each logged as a CSV file and shown in the report."""
        return {}

    def plots(self) -> dict[str, Figure]:
        """Plots particular to this model, beside the task's."""
        return {}

    def save(self, folder: str | Path) -> None:
        """Write the fit as JSON, NumPy, Parquet and NetCDF files, which ``riskdeck.load_fit`` reads."""
        write_fit(self, Path(folder), self.model.name)

    def summary(self) -> str:
        lines = [repr(self.model)]
        if not self.converged:
            lines.append("NOT CONVERGED: do not rely on these estimates.")
        if len(self.estimates):
            lines += [
                "",
                self.estimates.to_string(float_format="{:.5g}".format, na_rep="", index_names=False),
            ]
        if self.statistics:
            width = max(map(len, self.statistics))
            lines += ["", *(f"{name:<{width}}  {value:.8g}" for name, value in self.statistics.items())]
        if self.warnings:
            lines += ["", *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.summary()
