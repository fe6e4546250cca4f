"""``data=firms``: a table of borrowers with a default flag."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

from riskdeck import Array, ColumnRole, InputError, Table
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.default.reading.events import (
    is_without_default,
    read_events,
    suggested_events,
    survivors,
)
from riskdeck_spatial.default.reading.panel import defaults_within, up_to_default
from riskdeck_spatial.firms.data import FirmData
from riskdeck_spatial.firms.reading.checks import ID
from riskdeck_spatial.firms.sources import DEFAULT_FLAG, FirmFile

_POSSIBLE_TARGET = ColumnRole(
    *("outcome", "loan_status", "class", "bad", "creditability", "credit_risk", "risk"),
    pattern=r".*(default|bankrupt|dlq|delinq|insolv).*",
)
_DEFAULT_DATE = ColumnRole("default_date", "date_of_default", "defaulted_on", "bankruptcy_date")


@dataclass(frozen=True, kw_only=True)
class Firms(FirmFile[DefaultData]):
    """A table of borrowers with a 0/1 default flag: a cross-section, or a panel."""

    name: ClassVar[str] = "firms"
    task: ClassVar[str] = "default"
    _kind = DefaultData
    _target = ColumnRole(*DEFAULT_FLAG.headings, "status", "target", setting="data.target")

    event: tuple[str | bool, ...] = ()
    """The target's values that mean default. All others mean none, unless they are ``unknown``."""
    unknown: tuple[str | bool, ...] = ()
    """The target's values that mean "not known yet". Such rows are predicted, but not fitted."""
    after_default: Literal["keep", "drop"] = "keep"
    """What becomes of a firm's rows after its first default."""
    default_date: str | None = None
    """In place of a target: the column from which "defaults within ``within`` periods" is built."""
    within: int = 1
    """The periods within which a default counts, with ``default_date``."""
    population_rate: float | None = None
    """The default rate of the book from which the rows were sampled. Forecasts are corrected to it."""

    input_settings = (*FirmFile.input_settings, "population_rate")
    _of_outcomes = ("event", "unknown", "after_default", "default_date", "within")

    def validate(self) -> None:
        self.require(self.within >= 1, "within", "at least 1")
        self.require(
            self.within == 1 or self.default_date is not None, "within", "1 without data.default_date"
        )
        self.require(not set(self.event) & set(self.unknown), "unknown", "apart from data.event")
        self.require(
            self.population_rate is None or 0 < self.population_rate < 1, "population_rate", "between 0 and 1"
        )
        if self.default_date is not None and (self.target or self.event or self.unknown):
            raise InputError("data.default_date builds the target. Leave out data.target, event and unknown.")

    def _target_column(self, table: Table) -> str:
        if self.default_date is None:
            return super()._target_column(table)
        return table.column(self.default_date, "data.default_date")

    def _outcome(self, table: Table, column: str) -> Array:
        return read_events(table, column, self.event, self.unknown)

    def _at_risk(
        self, table: Table, target: str, id: str | None, time: str | None
    ) -> tuple[Table, Array | None]:
        if self.default_date is None and self.after_default == "keep":
            return table, None
        if id is None or time is None:
            setting = "data.after_default" if self.default_date is None else "data.default_date"
            raise table.error(f"{setting} needs a panel. Name its columns with data.id=... and data.time=...")
        if self.default_date is None:
            outcome = self._outcome(table, target)
            keep = up_to_default(table, id, time, outcome)
        else:
            keep, outcome = defaults_within(table, id, time, target, self.within)
        return table.select(keep), outcome[keep]

    def newer_outcomes(self, table: Table, like: FirmData) -> tuple[Table, Array]:
        target = table.column(like.target_column)
        if self.default_date is None and is_without_default(table, target, self.event, self.unknown):
            # A quarter may have no default at all, which in training data would be a mistake.
            return table, survivors(table, target, self.unknown)
        return super().newer_outcomes(table, like)

    def _completed(self, data: DefaultData, table: Table) -> DefaultData:
        lag = self.within if self.within > 1 else None
        return replace(data, outcome_lag=lag, population_rate=self.population_rate)

    @classmethod
    def _suggested_outcome(cls, table: Table) -> dict[str, Any] | None:
        if (named := super()._suggested_outcome(table)) is not None:
            return named
        likely = [*cls._target.candidates(table), *_POSSIBLE_TARGET.candidates(table)]
        if ID.find(table):
            if (date := _DEFAULT_DATE.find(table)) is not None and len(
                set(table.text(ID.require(table)))
            ) < len(table):
                return {"default_date": date}
            likely += filter(None, [table.find("y", "y1")])
        numeric = table.numeric_columns()
        for column in dict.fromkeys([*likely, *(name for name in table.columns if name not in numeric)]):
            if (events := suggested_events(table, column, column in likely)) is not None:
                return {"target": column, **{key: value for key, value in events.items() if value}}
        return None
