"""``data=firms``: a table of borrowers with a default flag."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from riskdeck import Array, ColumnRole, InputError, Table
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.firms.reading.checks import ID
from riskdeck_spatial.firms.sources import DEFAULT_FLAG, FirmFile

_FLAGS = {
    **dict.fromkeys(("1", "true", "yes", "y"), 1.0),
    **dict.fromkeys(("0", "false", "no", "n"), 0.0),
    "": np.nan,
}


@dataclass(frozen=True, kw_only=True)
class Firms(FirmFile[DefaultData]):
    """A table of borrowers with a 0/1 default flag: a cross-section, or a panel."""

    name: ClassVar[str] = "firms"
    task: ClassVar[str] = "default"
    _kind = DefaultData
    _target = ColumnRole(*DEFAULT_FLAG.headings, "status", "target", setting="data.target")

    def _outcome(self, table: Table, column: str) -> Array:
        try:
            outcome = table.numbers(column, allow_missing=True)
        except InputError:
            codes, written = pd.factorize(table.text(column, allow_missing=True))
            outcome = np.array([_FLAGS.get(word.casefold(), -1.0) for word in written])[codes]
        valid = np.isin(outcome, (0, 1)) | np.isnan(outcome)
        table.require(valid, column, "is not 0 or 1. Write 1 for a default, or for grades use data=ratings")
        return outcome

    @classmethod
    def _likely_target(cls, table: Table) -> str | None:
        if (named := super()._likely_target(table)) is not None or not ID.find(table):
            return named
        column = table.find("y", "y1")
        is_flag = column is not None and set(table.text(column, allow_missing=True)) <= {"0", "1", ""}
        return column if is_flag else None
