"""A table's quotes, and the reason for each one that is left out."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskdeck import Array, Table


class Sieve:
    """``rows`` has a row for each of the table's. A quote keeps the first reason that it was dropped for."""

    def __init__(self, table: Table, rows: pd.DataFrame) -> None:
        self.table = table
        self.rows = rows
        self._reasons = np.full(len(rows), "", dtype=object)

    @property
    def alive(self) -> Array:
        return self._reasons == ""

    def drop(self, which: ArrayLike, reason: str) -> None:
        self._reasons[self.alive & np.asarray(which)] = reason

    def drop_repeats(self, keys: list[str], column: str) -> None:
        """Drop exact copies. Two values in ``column`` for one option are an error."""
        living = self.rows[self.alive]
        copies = living.duplicated()
        self.drop(self.rows.index.isin(living.index[copies]), "repeats another row")
        distinct = living[~copies]
        if (clashes := distinct.duplicated(keys)).any():
            option = f"{', '.join(keys[:-1])} and {keys[-1]}"
            problem = f"differs from an earlier quote with the same {option}. Keep one of them"
            raise self.table.error(problem, column, int(clashes.idxmax()))

    def kept(self) -> pd.DataFrame:
        """Raises if nothing is left."""
        if not self.alive.any():
            raise self.table.error(f"no quote can be used ({self._tally()})")
        return self.rows[self.alive]

    def dropped(self, columns: list[str]) -> pd.DataFrame:
        listed = self.rows[columns].assign(reason=self._reasons.astype(str))[~self.alive]
        return listed.sort_values(list(listed.columns), ignore_index=True)

    def notes(self) -> list[str]:
        if self.alive.all():
            return []
        return [
            f"{np.sum(~self.alive)} of {len(self.rows)} quotes were dropped ({self._tally()}). "
            "The table dropped_quotes lists them."
        ]

    def _tally(self) -> str:
        counts = pd.Series(self._reasons[~self.alive]).value_counts().sort_index()
        ranked = counts.sort_values(ascending=False, kind="stable")
        return "; ".join(f"{reason}: {count}" for reason, count in ranked.items())
