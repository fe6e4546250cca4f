"""Loans with a duration each, and where they come from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from riskdeck import Array, Data, ReadOptions, Source, Table, read_table

TRUE_EFFECTS = {"leverage": 0.8, "size": -0.5}


@dataclass(frozen=True, kw_only=True, eq=False)
class Loans(Data):
    """Sorted by id. New loans, which have no outcome yet, hold NaN for it."""

    covariates: pd.DataFrame
    """Indexed by id."""
    duration: Array
    defaulted: Array

    @classmethod
    def from_table(cls, table: Table, covariates: Sequence[str], outcomes: bool = True) -> "Loans":
        ids = table.text("id")
        table.require(~pd.Index(ids).duplicated(), "id", "occurs twice. Keep one row a loan")
        duration = defaulted = np.full(len(table), np.nan)
        if outcomes:
            duration, defaulted = table.numbers("duration"), table.numbers("defaulted")
            table.require(duration > 0, "duration", "must be more than 0")
            table.require(np.isin(defaulted, (0, 1)), "defaulted", "must be 0 or 1")
        values = pd.DataFrame(
            {name: table.numbers(name) for name in covariates}, index=pd.Index(ids, name="id")
        )
        loans = cls(covariates=values, duration=duration, defaulted=defaulted, label=table.label)
        return replace(loans.take(np.argsort(ids)), notes=tuple(table.notes))

    def take(self, rows: Array) -> "Loans":
        return replace(
            self,
            covariates=self.covariates.iloc[rows],
            duration=self.duration[rows],
            defaulted=self.defaulted[rows],
        )

    def to_frame(self) -> pd.DataFrame:
        return self.covariates.assign(duration=self.duration, defaulted=self.defaulted).reset_index()

    def summary(self) -> dict[str, Any]:
        return {"loans": len(self.duration), "defaults": int(self.defaulted.sum())}


@dataclass(frozen=True, kw_only=True)
class LoanFile(Source):
    """A table with the columns id, duration and defaulted."""

    name: ClassVar[str] = "loans"
    task: ClassVar[str] = "time_to_default"

    path: str
    covariates: tuple[str, ...] = ()
    read: ReadOptions = field(default_factory=ReadOptions)

    def load(self) -> Loans:
        return Loans.from_table(read_table(self.path, self.read), self.covariates)


@dataclass(frozen=True, kw_only=True)
class SimulatedLoans(Source):
    """Weibull times to default with proportional hazards, censored at random."""

    name: ClassVar[str] = "simulated_loans"
    task: ClassVar[str] = "time_to_default"

    loans: int = 800
    seed: int = 0

    def validate(self) -> None:
        self.require(self.loans >= 20, "loans", "at least 20")

    def load(self) -> Loans:
        rng = np.random.default_rng(self.seed)
        frame = pd.DataFrame(rng.normal(size=(self.loans, len(TRUE_EFFECTS))), columns=list(TRUE_EFFECTS))
        risk = np.exp(frame @ pd.Series(TRUE_EFFECTS))
        default_time = 80 * (rng.exponential(size=self.loans) / risk) ** (1 / 1.3)
        last_seen = rng.uniform(6, 60, self.loans)
        frame["id"] = [f"L{number:06d}" for number in range(self.loans)]
        frame["duration"] = np.minimum(default_time, last_seen)
        frame["defaulted"] = (default_time <= last_seen).astype(float)
        return replace(Loans.from_table(read_table(frame), list(TRUE_EFFECTS)), label="simulated loans")
