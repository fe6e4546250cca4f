"""Several groups' data as one, and their fits as one that routes each row to its group's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from riskdeck.contracts.data import Data, Source
from riskdeck.contracts.fit import Fit
from riskdeck.contracts.predictive import Predictive
from riskdeck.errors import InputError
from riskdeck.storage.arrays import Array, Seed
from riskdeck.tables.reading import Table
from riskdeck.tables.reading.selection import groups_of
from riskdeck.tables.writing import with_index_shown

SEGMENT = "segment"


@dataclass(frozen=True, kw_only=True, eq=False)
class Segments(Data):
    columns: tuple[str, ...]
    members: dict[str, Data]
    rows: dict[str, Array] = field(default_factory=dict, compare=False)
    """In newer data, where each group's rows stood in the table."""

    def to_frame(self) -> pd.DataFrame:
        return stacked({name: data.to_frame() for name, data in self.members.items()})

    def summary(self) -> dict[str, Any]:
        return {"segments": len(self.members), "by": ", ".join(self.columns)}


def stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One after another, after a column with their group's name."""
    return pd.concat(tables, names=[SEGMENT]).reset_index(0).reset_index(drop=True)


@dataclass(kw_only=True, eq=False, repr=False)
class SegmentedFit(Fit):
    """One specification, fitted to each group of ``data.segment``."""

    columns: tuple[str, ...]
    members: dict[str, Fit]

    composite: ClassVar[bool] = True

    @property
    def _first(self) -> Fit:
        return next(iter(self.members.values()))

    @property
    def row_by_row(self) -> bool:  # type: ignore[override]
        return self._first.row_by_row

    def predict(self, query: Any, rng: Seed = None) -> Predictive:
        raise InputError("A query belongs to one segment: ask that one's fit, in fit.members.")

    def routed(self, table: Table) -> Iterator[tuple[str, Array, Table]]:
        """Each group in the table, with the positions of its rows and the table of them."""
        for name, rows in groups_of(table, self.columns).items():
            if name not in self.members:
                problem = f"is in the segment {name!r}, which has no fit. Fit it, or remove its rows"
                raise table.error(problem, table.column(self.columns[0]), int(rows[0]))
            yield name, rows, table.select(rows).hiding(*self.columns)

    def new_data(self, table: Table, **parts: Source) -> Segments:
        routed = list(self.routed(table))
        members = {name: self.members[name].new_data(own, **parts) for name, _, own in routed}
        notes = tuple(dict.fromkeys(note for data in members.values() for note in data.notes))
        rows = {name: places for name, places, _ in routed}
        return Segments(label=table.label, notes=notes, columns=self.columns, members=members, rows=rows)

    def _joined(self, ask: Any, data: Segments | None) -> pd.DataFrame:
        given: dict[str, Any] = (
            dict.fromkeys(self.members) if data is None else Segments.checked(data).members
        )
        tables = {name: with_index_shown(ask(self.members[name], own)) for name, own in given.items()}
        joined = stacked(tables)
        if data is None or not self.row_by_row or not data.rows:
            return joined
        # Rows beyond those asked are of further periods, and follow.
        places = [np.r_[data.rows[n], np.full(len(t) - len(data.rows[n]), np.inf)] for n, t in tables.items()]
        return joined.iloc[np.argsort(np.concatenate(places), kind="stable")].reset_index(drop=True)

    def forecast(self, horizon: int | None = None, data: Any = None, rng: Seed = None) -> pd.DataFrame:
        # One seed for all, so that a group's forecast does not depend on which others are asked.
        seed = int(np.random.default_rng(rng).integers(2**63))
        return self._joined(lambda fit, own: fit.forecast(horizon, own, np.random.default_rng(seed)), data)

    def forecast_reasons(self, horizon: int | None = None, data: Any = None) -> pd.DataFrame:
        return (
            self._joined(lambda fit, own: fit.forecast_reasons(horizon, own), data)
            .drop(columns=SEGMENT)
            .fillna(0.0)
        )

    def example_input(self) -> pd.DataFrame:
        """Of the first group, with every column that any group needs."""
        values = next(iter(self.members)).split("/", len(self.columns) - 1)
        example, *others = (fit.example_input() for fit in self.members.values())
        more = {name: other[name].iloc[0] for other in others for name in other if name not in example}
        return example.assign(**more | dict(zip(self.columns, values, strict=True)))

    def forecast_keys(self) -> dict[str, type]:
        return {SEGMENT: str, **self._first.forecast_keys()}

    def used_inputs(self) -> dict[str, Any]:
        return self._first.used_inputs()

    def for_scoring(self) -> Fit:
        return replace(self, members={name: fit.for_scoring() for name, fit in self.members.items()})

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "segments": stacked({name: fit.estimates.reset_index() for name, fit in self.members.items()})
        }
