"""A table's quotes, and the reason for each one that is left out."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskdeck import Array, Table


class QuoteFilter:
    """``rows`` has a row for each of the table's. A quote keeps the first reason that it was dropped for."""

    def __init__(self, table: Table, rows: pd.DataFrame) -> None:
        self.table = table
        self.rows = rows
        self._reasons = np.full(len(rows), "", dtype=object)

    @property
    def usable(self) -> Array:
        return self._reasons == ""

    def drop(self, which: ArrayLike, reason: str) -> None:
        self._reasons[self.usable & np.asarray(which)] = reason

    def drop_repeats(self, keys: list[str], column: str) -> None:
        """Drop exact copies. Two values in ``column`` for one option are an error."""
        usable = self.rows[self.usable]
        copies = usable.duplicated()
        self.drop(self.rows.index.isin(usable.index[copies]), "repeats another row")
        distinct = usable[~copies]
        if (clashes := distinct.duplicated(keys)).any():
            option = f"{', '.join(keys[:-1])} and {keys[-1]}"
            problem = f"differs from an earlier quote with the same {option}. Keep one of them"
            raise self.table.error(problem, column, int(clashes.idxmax()))

    def kept(self) -> pd.DataFrame:
        """Raises if nothing is left."""
        if not self.usable.any():
            raise self.table.error(f"no quote can be used ({self._reason_counts()})")
        return self.rows[self.usable]

    def dropped(self, columns: list[str]) -> pd.DataFrame:
        listed = self.rows[columns].assign(reason=self._reasons.astype(str))[~self.usable]
        return listed.sort_values(list(listed.columns), ignore_index=True)

    def notes(self) -> list[str]:
        if self.usable.all():
            return []
        return [
            f"{np.sum(~self.usable)} of {len(self.rows)} quotes were dropped ({self._reason_counts()}). "
            "The table dropped_quotes lists them."
        ]

    def _reason_counts(self) -> str:
        counts = pd.Series(self._reasons[~self.usable]).value_counts().sort_index()
        ranked = counts.sort_values(ascending=False, kind="stable")
        return "; ".join(f"{reason}: {count}" for reason, count in ranked.items())
