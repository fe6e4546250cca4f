"""Tables of firms from files and data frames: the base of ``data=firms`` and ``data=ratings``."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
import pandas as pd

from riskdeck import Array, ColumnRole, InputError, ReadOptions, Source, Table, read_table
from riskdeck_spatial.firms.data import FirmData
from riskdeck_spatial.firms.reading.checks import (
    ID,
    TIME,
    first_rows,
    require_distinct,
    require_no_stray_cells,
)
from riskdeck_spatial.firms.reading.covariates import (
    grade_texts,
    learn_encoding,
    read_covariates,
    read_forecasts,
    why_no_category,
)
from riskdeck_spatial.firms.reading.joining import joining_notes
from riskdeck_spatial.firms.reading.leakage import leakage_warnings
from riskdeck_spatial.firms.reading.suggesting import suggested_inputs
from riskdeck_spatial.networks.base import text_ids
from riskdeck_spatial.networks.sources import LATITUDE, LONGITUDE, FirmRows, NetworkSource, as_network

_Firms = TypeVar("_Firms", bound=FirmData)

DEFAULT_FLAG = ColumnRole("default", "defaulted", "default_flag", "is_default")


@dataclass(frozen=True, kw_only=True)
class FirmFile(Source, Generic[_Firms]):
    path: str
    id: str | None = None
    """Without a column of ids, firms are known by their row numbers and no list of links can be joined."""
    time: str | None = None
    """Absent in a cross-section."""
    target: str | None = None
    """The outcome. By default ``default`` or ``status``; for ratings, ``rating`` or ``grade``."""
    covariates: tuple[str, ...] | None = None
    """By default, every other numeric column that the network does not use."""
    categories: bool = False
    """Where the covariates are not named, whether every column of text with few levels is one too."""
    categorical: tuple[str, ...] = ()
    """Covariates whose numbers are codes. Text is a category anyway."""
    exclude: tuple[str, ...] = ()
    """Columns that are not to be covariates."""
    missing: Literal["error", "impute", "indicator", "drop"] = "error"
    """For a missing number: refuse, use the training median, also add a 0/1 covariate, or drop the row."""
    weight: str | None = None
    """A column of case weights."""
    forecasts: tuple[str, ...] = ()
    """Columns of forecasts made elsewhere, which are no covariates unless they are named as such."""
    grade: str | None = None
    """A column of the book's own grades, by which a monitoring tests. It is no covariate unless named."""
    network: NetworkSource | None = None
    """Chosen with ``network=``."""
    read: ReadOptions = field(default_factory=ReadOptions)

    input_settings: ClassVar[tuple[str, ...]] = (
        "covariates",
        "categories",
        "categorical",
        "exclude",
        "missing",
        "weight",
        "forecasts",
        "grade",
        "network",
    )
    _of_outcomes: ClassVar[tuple[str, ...]] = ()
    """The settings, beside the target's name, by which newer outcomes are read as these were."""
    _kind: ClassVar[type[FirmData]]
    _target: ClassVar[ColumnRole]

    @abstractmethod
    def _outcome(self, table: Table, column: str) -> Array: ...

    def _target_column(self, table: Table) -> str:
        return self._target.require(table, self.target)

    def _at_risk(
        self, table: Table, target: str, id: str | None, time: str | None
    ) -> tuple[Table, Array | None]:
        """The rows to keep, with their outcomes where these depend on the firm's other rows."""
        return table, None

    def _completed(self, data: Any, table: Table) -> _Firms:
        """What the task adds once the rows are in order."""
        return data

    def newer_outcomes(self, table: Table, like: FirmData) -> tuple[Table, Array]:
        """For monitoring: the rows at risk in a table with the columns of ``like``, and their outcomes."""
        target = table.column(like.target_column)
        time = table.find(like.time_column) if like.is_panel else None
        if time is None and getattr(self, "default_date", None) is None:
            return table, self._outcome(table, target)
        table, built = self._at_risk(table, target, like.id_column, time)
        return table, self._outcome(table, target) if built is None else built

    def load(self) -> _Firms:
        return self.from_table(self.path, self.network)

    def from_table(self, source: Any, network: Any = None, links: pd.DataFrame | None = None) -> _Firms:
        table = read_table(source, self.read)
        if not len(table):
            raise table.error("has no rows")
        if network is None and links is not None:
            network = links
        target = self._target_column(table)
        id_column = ID.find(table, self.id)
        placing = network.firm_columns(table) if isinstance(network, NetworkSource) else ()
        if network is not None and id_column is None and not placing:
            raise table.error("links are joined to firms by id, never by position. Name it with data.id=...")
        time = self._time_column(table, id_column)
        weight = None if self.weight is None else table.column(self.weight, "data.weight")
        grade = None if self.grade is None else table.column(self.grade, "data.grade")
        names = self._covariate_names(table, target, {id_column, time, weight, grade, *placing})
        whole, built = self._at_risk(table, target, id_column, time)
        table, kept = self._complete_rows(whole, [*names, *self.forecasts])
        imputes, grades = self.missing in ("impute", "indicator"), getattr(self, "scale", ())
        declared = [table.column(name, "data.categorical") for name in self.categorical]
        encoding = learn_encoding(table, names, declared, self.missing == "indicator")
        covariates = read_covariates(table, encoding, imputes)
        outcome = self._outcome(table, target) if built is None else built[kept]
        periods = None if time is None else table.periods(time)
        ids = _stand_in_ids(len(whole))[kept] if id_column is None else table.text(id_column)
        require_distinct(table, id_column, ids, periods)
        if network is not None:
            rows = first_rows(ids, periods)
            network = as_network(network, FirmRows(table, rows, ids[rows], periods), links)
        data = self._kind.from_arrays(
            ids=ids,
            outcome=outcome,
            covariates=covariates,
            periods=periods,
            network=network,
            table_rows=kept,
            roster=None if len(table) == len(whole) else self._roster(whole, id_column, time, target, built),
            encoding=encoding if encoding.levels or encoding.flagged else None,
            forecasts=read_forecasts(table, self.forecasts, grades, imputes),
            grades=grades,
            case_weights=None if weight is None else _case_weights(table, weight),
            id_column=id_column,
            time_column=time or "period",
            target_column=target,
            imputes=imputes,
            label=f"{table.label}: {target}",
            origin=self._origin(whole, names, grade),
        )
        if id_column is None:
            data = data.relabelled(text_ids(kept[np.argsort(ids)] + 1))
        complete = self._completed(data, table)
        if not complete.observed.any():
            raise table.error("is empty in every row", target)
        notes = (*table.notes, *_gap_notes(complete), *joining_notes(complete))
        return replace(complete, notes=notes, doubts=leakage_warnings(complete))

    def _origin(self, table: Table, names: list[str], grade: str | None) -> dict[str, Any]:
        origin: dict[str, Any] = {"settings": self.outcome_settings()}
        if self.missing == "drop":
            origin["missing"] = {name: float(table.missing(name).mean()) for name in names}
        if grade is not None:
            counts = pd.Series(grade_texts(table, grade)).value_counts()
            origin["grades"] = {str(name): int(count) for name, count in counts.items()}
        return origin

    def outcome_settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*self._of_outcomes, "grade")}

    def _roster(
        self, table: Table, id_column: str | None, time: str | None, target: str, built: Array | None
    ) -> FirmData | None:
        """``None`` if the rows that were left out have other faults too, which need not stop the run."""
        notes = list(table.notes)
        try:
            ids = _stand_in_ids(len(table)) if id_column is None else table.text(id_column)
            periods = None if time is None else table.periods(time)
            require_distinct(table, id_column, ids, periods)
            outcome = self._outcome(table, target) if built is None else built
        except InputError:
            return None
        finally:
            table.notes[:] = notes
        roster = FirmData.from_arrays(ids=ids, outcome=outcome, covariates={}, periods=periods)
        return roster if id_column else roster.relabelled(text_ids(np.argsort(ids) + 1))

    def _time_column(self, table: Table, id_column: str | None) -> str | None:
        if self.time is not None:
            return table.time_column(self.time)
        if id_column is None:
            if (dated := TIME.find(table)) is not None:
                table.notes.append(
                    f"No column of ids was found, so each row is another firm, whatever its {dated!r}. "
                    "If firms repeat, set data.id=..., or the backtest will train on the firms that it tests."
                )
            return None
        ids = table.text(id_column)
        if pd.Index(ids, dtype=object).is_unique:
            return None
        try:
            return TIME.find(table) or table.time_column()
        except InputError:
            require_distinct(
                table, id_column, ids, None, "Remove one row, or name the periods with data.time=..."
            )
            raise

    def _covariate_names(self, table: Table, target: str, taken: set[str | None]) -> list[str]:
        excluded = [table.column(name, "data.exclude") for name in self.exclude]
        forecasts = [table.column(name, "model.column") for name in self.forecasts]
        if target in forecasts:
            raise table.error("is the target, so it cannot be model.column too", target)
        reasons = dict.fromkeys(excluded, "data.exclude")
        if self.covariates is None:
            others = [name for name in table.columns if name != target and name not in taken]
            reasons |= dict.fromkeys(forecasts, "forecasts made elsewhere")
            names = self._usable(table, [name for name in others if name not in reasons], reasons)
        else:
            columns = [table.column(name, "data.covariates") for name in self.covariates]
            if target in columns:
                raise table.error("is the target, so it cannot be among data.covariates too", target)
            if len(set(columns)) < len(columns):
                raise InputError(
                    f"data.covariates names a column twice, which is collinear: {', '.join(columns)}."
                )
            # The user's spelling names the parameters, whatever the case and spacing of the header.
            names = [name for name in self.covariates if table.column(name) not in excluded]
        if reasons:
            table.notes.append(f"Left out: {'; '.join(f'{name} ({why})' for name, why in reasons.items())}.")
        return names

    def _usable(self, table: Table, columns: list[str], reasons: dict[str, str]) -> list[str]:
        """Those of ``columns`` that are covariates without being named. ``reasons`` gains the others."""
        if (flag := DEFAULT_FLAG.find(table)) in columns:
            columns.remove(flag)
            table.notes.append(f"{flag!r} is an outcome too, so it is no covariate unless you name it.")
        plain = {
            *table.numeric_columns(),
            *(table.column(name, "data.categorical") for name in self.categorical),
        }
        text = [name for name in columns if name not in plain]
        for name in text:
            require_no_stray_cells(table, name)
        if self.categories:
            reasons |= {name: why for name in text if (why := why_no_category(table, name))}
        names = [name for name in columns if name in plain or (self.categories and name not in reasons)]
        kinds = "usable" if self.categories else "numeric"
        table.notes.append(f"The covariates are all other {kinds} columns: {', '.join(names) or 'none'}.")
        if text and not self.categories:
            table.notes.append(
                f"Columns of text or periods were left out: {', '.join(text)}. data.categories=true "
                "adds text."
            )
        return names

    def _complete_rows(self, table: Table, names: list[str]) -> tuple[Table, Array]:
        """The rows that are kept, and their positions in the table."""
        keep = np.ones(len(table), dtype=bool)
        if self.missing == "drop":
            for name in names:
                keep &= ~table.missing(table.column(name, "model.column"))
        if not keep.any():
            raise table.error("every row has a missing covariate. Use data.missing=impute")
        if not keep.all():
            table.notes.append(f"Rows with a missing covariate, left out: {int((~keep).sum()):,}.")
            table = table.select(keep)
        return table, np.flatnonzero(keep)

    @classmethod
    def suggest(cls, table: Table) -> dict[str, Any] | None:
        outcome, id_column = cls._suggested_outcome(table), ID.find(table)
        if outcome is None or table.find("source"):
            return None
        settings: dict[str, Any] = {"path": table.name, **outcome}
        source = cls(**settings)
        try:
            time = source._time_column(table, id_column)
        except InputError:
            return None
        target, placing = source._target_column(table), (LONGITUDE.find(table), LATITUDE.find(table))
        rivals = [*cls._rival_targets(table, target), *filter(None, [DEFAULT_FLAG.find(table)])]
        inputs = suggested_inputs(table, {target, id_column, time}, [*filter(None, placing), *rivals])
        if inputs is None:
            return None
        settings |= {"id": id_column, "time": time, **inputs}
        if all(placing):
            settings["network"] = "knn"
        return {key: value for key, value in settings.items() if value is not None}

    @classmethod
    def doubts(cls, table: Table, settings: dict[str, Any]) -> list[str]:
        if not settings.get("event"):
            return []
        return [
            f"A default is taken to be {' or '.join(settings['event'])} in {settings['target']}: "
            "data.event sets it."
        ]

    @classmethod
    def nearest(cls, table: Table) -> dict[str, Any] | None:
        has_inputs = len(table.columns) > 2 and table.numeric_columns()
        return (
            {"path": table.name, "target": f"{cls.task.upper()}_COLUMN", "categories": True}
            if has_inputs
            else None
        )

    @classmethod
    def _suggested_outcome(cls, table: Table) -> dict[str, Any] | None:
        """The settings that name the target and say how to read it."""
        for column in cls._target.candidates(table):
            try:
                cls(path="")._outcome(table, column)
            except InputError:
                continue
            return {"target": column}
        return None

    @staticmethod
    def _rival_targets(table: Table, target: str) -> list[str]:
        """Beside a target ``y1``, the columns ``y2`` and ``y3`` are outcomes too."""
        return [name for name in table.columns if name.rstrip("0123456789") == target.rstrip("0123456789")]


def _stand_in_ids(rows: int) -> Array:
    """They sort the rows into a fixed random order, because a file may be sorted by its outcome."""
    ranks = np.argsort(np.argsort(pd.util.hash_array(np.arange(1, rows + 1))))
    return np.char.zfill(ranks.astype(str), len(str(rows))).astype(object)


def _case_weights(table: Table, column: str) -> Array:
    weights = table.numbers(column)
    table.require(weights > 0, column, "is not positive, as a case weight must be. Remove the row")
    table.notes.append(f"Rows are weighted by {column!r} in the fits, but not in the scores.")
    return weights


def _gap_notes(data: FirmData) -> list[str]:
    counts = {
        "Rows with a missing outcome, kept as neighbours but not fitted or scored": ~data.observed,
        "Missing covariate values, imputed from training rows": np.isnan(data.covariates),
    }
    return [f"{what}: {int(marks.sum()):,}." for what, marks in counts.items() if marks.any()]
