"""What a firm model is asked to predict."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from riskdeck import Array
from riskdeck_spatial.data import FirmData


@dataclass(frozen=True, kw_only=True, eq=False)
class FirmQuery:
    """Rows to predict, among the rows of their neighbours. It holds no outcome."""

    data: FirmData
    """Covariates and network, with every outcome NaN."""
    rows: Array
    """The row numbers in ``data`` that want a prediction."""
    ahead: Array
    """For each of them, the periods since the last training outcome: 0 or less within the training data."""
    order: Array | None = None
    """In a forecast, the order in which the user gave these rows."""

    @classmethod
    def of(cls, data: FirmData, wanted: Array, ahead: Array) -> Self:
        """For the rows where ``wanted`` is true. ``ahead`` has an entry for every row of ``data``."""
        blind = replace(data, outcome=np.full(len(data), np.nan), carried=None, roster=None, table_rows=None)
        return cls(data=blind, rows=np.flatnonzero(wanted), ahead=ahead[wanted])

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def ids(self) -> Array:
        """The firm of each wanted row."""
        return self.data.ids[self.data.firm[self.rows]]

    @property
    def covariates(self) -> Array:
        """Those of the wanted rows, before any preparation."""
        return self.data.covariates[self.rows]
