"""Networks whose links follow from the firms' own columns."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from riskdeck import Array, InputError, Table
from riskdeck_spatial.networks.base import Network, Period


@dataclass(frozen=True, kw_only=True, eq=False)
class DerivedNetwork(Network):
    """New borrowers join it through the same columns of their own table."""

    columns: tuple[str, ...] = field(compare=False)
    values: Array
    """A row of numbers for each node, read from ``columns``."""

    @abstractmethod
    def _read_values(self, table: Table) -> Array:
        """``values`` for every row of a table."""

    def read_nodes(self, table: Table, rows: Array, ids: Array) -> Self:
        order = np.argsort(ids, kind="stable")
        return replace(self, ids=ids[order], values=self._read_values(table)[rows[order]], notes=())

    def node_columns(self, ids: Array) -> dict[str, Array]:
        return dict(zip(self.columns, self.values[self.positions(ids)].T, strict=True))

    def known_at(self, period: Period, ids: Array) -> Self:
        seen = np.sort(self.positions(ids))
        return replace(self, ids=self.ids[seen], values=self.values[seen])

    def joined(self, ids: Array) -> Self:
        if (absent := self.positions(ids) < 0).any():
            raise InputError(
                f"The network needs the columns {', '.join(self.columns)} of the firm {ids[absent][0]!r}. "
                "Read new firms with fit.new_data."
            )
        return self

    def updated(self, newer: Network) -> Self:
        if not isinstance(newer, type(self)) or not self._comparable(newer):
            raise InputError(
                f"The fit's network is built from the columns {', '.join(self.columns)}, and new firms join "
                "it through the same columns. Leave out network=..., and read them with fit.new_data."
            )
        kept = newer.positions(self.ids) < 0
        ids, values = (
            np.concatenate([self.ids[kept], newer.ids]),
            np.vstack([self.values[kept], newer.values]),
        )
        order = np.argsort(ids, kind="stable")
        return replace(self, ids=ids[order], values=values[order])

    def _comparable(self, other: Self) -> bool:
        return self.values.shape[1] == other.values.shape[1]
