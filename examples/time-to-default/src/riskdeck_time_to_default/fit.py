"""A baseline survival curve, raised to each loan's relative risk."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import Array, Fit, InputError, Predictive, Seed, Source, Table
from riskdeck_time_to_default.data import Loans

_Z_95 = 1.6448536269514722


class Lifetimes(Predictive):
    """Times to default, capped at the last of ``times``: nothing is known beyond it."""

    def __init__(self, times: Array, survival: Array) -> None:
        self._times = times
        self._defaulted_by = 1 - survival
        self._defaulted_by[:, -1] = 1

    def mean(self) -> Array:
        return np.diff(self._defaulted_by, axis=1, prepend=0) @ self._times

    def quantile(self, level: float) -> Array:
        return self._times[(self._defaulted_by < level).sum(axis=1)]

    def cdf(self, outcomes: Array) -> Array:
        steps = np.searchsorted(self._times, outcomes, side="right")
        return np.where(steps > 0, self._defaulted_by[np.arange(len(steps)), steps - 1], 0.0)


@dataclass(kw_only=True, eq=False, repr=False)
class SurvivalFit(Fit):
    times: Array
    """Of the defaults, and last the longest duration seen."""
    baseline: Array
    """The survival of a loan with average covariates, just after each of ``times``."""
    log_baseline_se: Array
    effects: pd.Series
    """On the log hazard, by covariate."""
    centre: pd.Series
    book: pd.DataFrame
    """The covariates of the loans that had not defaulted."""

    def relative_risk(self, covariates: pd.DataFrame) -> Array:
        names = self.effects.index
        return np.exp((covariates[names] - self.centre[names]).to_numpy() @ self.effects.to_numpy())

    def predict(self, query: pd.DataFrame, rng: Seed = None) -> Predictive:
        return Lifetimes(self.times, self.baseline ** self.relative_risk(query)[:, None])

    def forecast(
        self, horizon: int | None = None, data: Loans | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        horizon = horizon or 12
        if horizon > self.times[-1]:
            raise InputError(
                f"The horizon {horizon} is beyond the longest duration seen, {self.times[-1]:g}."
            )
        covariates = self.book if data is None else data.covariates
        step = np.searchsorted(self.times, horizon, side="right")
        survival, error = (self.baseline[step - 1], self.log_baseline_se[step - 1]) if step else (1.0, 0.0)
        risk = self.relative_risk(covariates)
        shifts = {"forecast": 0.0, "lower": _Z_95 * error, "upper": -_Z_95 * error}
        columns = {name: 1 - min(1.0, survival * np.exp(shift)) ** risk for name, shift in shifts.items()}
        return pd.DataFrame({"id": covariates.index, **columns})

    def forecast_keys(self) -> dict[str, type]:
        return {"id": str}

    def new_data(self, table: Table, **parts: Source) -> Loans:
        return Loans.from_table(table, list(self.effects.index), outcomes=False)

    def example_input(self) -> pd.DataFrame:
        return self.centre.to_frame("new loan").T.rename_axis("id").reset_index()


def shared_fields(data: Loans) -> dict[str, Any]:
    if not data.defaulted.any():
        raise InputError(f"{data.label} holds no default, so there is no time to default to estimate.")
    return {
        "times": np.unique([*data.duration[data.defaulted == 1], data.duration.max()]),
        "centre": data.covariates.mean(),
        "book": data.covariates[data.defaulted == 0],
    }
