"""Loans with a duration each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import Array, Data, Table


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
