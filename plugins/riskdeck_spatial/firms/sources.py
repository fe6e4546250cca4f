"""Tables of firms from files and data frames: ``data=firms`` and ``data=ratings``."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
import pandas as pd

from riskdeck import Array, InputError, ReadOptions, Source, Table, read_table
from riskdeck_spatial.data import DefaultData, FirmData, RatingData
from riskdeck_spatial.grades import DISTRESS, GRADES, filled_forward, grade_numbers, read_grades, spelling
from riskdeck_spatial.networks.base import text_ids
from riskdeck_spatial.networks.joining import joining_notes
from riskdeck_spatial.networks.sources import LATITUDES, LONGITUDES, FirmRows, NetworkSource, as_network
from riskdeck_spatial.reading import (
    ID_NAMES,
    TIME_NAMES,
    chosen_column,
    first_rows,
    read_covariates,
    require_distinct,
    require_no_stray_cells,
)

_Firms = TypeVar("_Firms", bound=FirmData)

_FLAGS = {
    **dict.fromkeys(("1", "true", "yes", "y"), 1.0),
    **dict.fromkeys(("0", "false", "no", "n"), 0.0),
    "": np.nan,
}
_DEFAULT_NAMES = ("default", "defaulted", "default_flag", "is_default")


@dataclass(frozen=True, kw_only=True)
class _FirmFile(Source, Generic[_Firms]):
    path: str
    id: str | None = None
    """Without a column of ids, firms are known by their row numbers and no list of links can be joined."""
    time: str | None = None
    """Absent in a cross-section."""
    target: str | None = None
    covariates: tuple[str, ...] | None = None
    """By default, every other numeric column that the network does not use."""
    missing: Literal["error", "impute", "drop"] = "error"
    """For a missing covariate: refuse, use the training median (or a class of its own), or drop the row."""
    network: NetworkSource | None = None
    read: ReadOptions = field(default_factory=ReadOptions)

    inputs: ClassVar[tuple[str, ...]] = ("covariates", "missing", "network")
    _kind: ClassVar[type[FirmData]]
    _target_names: ClassVar[tuple[str, ...]]

    @abstractmethod
    def _outcome(self, table: Table, column: str) -> Array: ...

    def _completed(self, data: Any, table: Table) -> _Firms:
        """What the task adds once the rows are in order."""
        return data

    def load(self) -> _Firms:
        return self.from_table(self.path, self.network)

    def from_table(self, source: Any, network: Any = None, links: pd.DataFrame | None = None) -> _Firms:
        table = read_table(source, self.read)
        if not len(table):
            raise table.error("has no rows")
        if network is None and links is not None:
            network = links
        target = chosen_column(table, self.target, "data.target", *self._target_names)
        id_column = table.column(self.id, "data.id") if self.id else table.find(*ID_NAMES)
        placing = network.firm_columns(table) if isinstance(network, NetworkSource) else ()
        if network is not None and id_column is None and not placing:
            raise table.error("links are joined to firms by id, never by position. Name it with data.id=...")
        time = self._time_column(table, id_column)
        names = self._covariate_names(table, target, {id_column, time, *placing})
        whole, (table, kept) = table, self._complete_rows(table, names)
        covariates = read_covariates(table, names, self.missing == "impute")
        outcome = self._outcome(table, target)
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
            roster=None if len(table) == len(whole) else self._roster(whole, id_column, time, target),
            id_column=id_column,
            time_column=time or "period",
            target_column=target,
            imputes=self.missing == "impute",
            label=f"{table.label}: {target}",
        )
        if id_column is None:
            data = data.relabelled(text_ids(kept[np.argsort(ids)] + 1))
        complete = self._completed(data, table)
        if not complete.observed.any():
            raise table.error("is empty in every row", target)
        return replace(complete, notes=(*table.notes, *_gap_notes(complete), *joining_notes(complete)))

    def _roster(self, table: Table, id_column: str | None, time: str | None, target: str) -> FirmData | None:
        """``None`` if the rows that were left out have other faults too, which need not stop the run."""
        notes = list(table.notes)
        try:
            ids = _stand_in_ids(len(table)) if id_column is None else table.text(id_column)
            periods = None if time is None else table.periods(time)
            require_distinct(table, id_column, ids, periods)
            outcome = self._outcome(table, target)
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
            if (dated := table.find(*TIME_NAMES)) is not None:
                table.notes.append(
                    f"No column of ids was found, so each row is another firm, whatever its {dated!r}. "
                    "If firms repeat, set data.id=..., or the backtest will train on the firms that it tests."
                )
            return None
        ids = table.text(id_column)
        if pd.Index(ids, dtype=object).is_unique:
            return None
        try:
            return table.find(*TIME_NAMES) or table.time_column()
        except InputError:
            require_distinct(
                table, id_column, ids, None, "Remove one row, or name the periods with data.time=..."
            )
            raise

    def _covariate_names(self, table: Table, target: str, taken: set[str | None]) -> list[str]:
        if self.covariates is None:
            numeric = table.numeric_columns()
            others = [name for name in table.columns if name != target and name not in taken]
            if (flag := table.find(*_DEFAULT_NAMES)) in others:
                others.remove(flag)
                table.notes.append(f"{flag!r} is an outcome too, so it is no covariate unless you name it.")
            names = [name for name in others if name in numeric]
            table.notes.append(f"The covariates are all other numeric columns: {', '.join(names) or 'none'}.")
            if unused := [name for name in others if name not in numeric]:
                for name in unused:
                    require_no_stray_cells(table, name)
                table.notes.append(f"Columns of text or periods were left out: {', '.join(unused)}.")
            return names
        names = [table.column(name, "data.covariates") for name in self.covariates]
        if target in names:
            raise table.error("is the target, so it cannot be among data.covariates too", target)
        if len(set(names)) < len(names):
            raise InputError(f"data.covariates names a column twice, which is collinear: {', '.join(names)}.")
        # The user's spelling names the parameters, whatever the case and spacing of the header.
        return list(self.covariates)

    def _complete_rows(self, table: Table, names: list[str]) -> tuple[Table, Array]:
        """The rows that are kept, and their positions in the table."""
        keep = np.ones(len(table), dtype=bool)
        if self.missing == "drop":
            for name in names:
                keep &= ~table.missing(name)
        if not keep.any():
            raise table.error("every row has a missing covariate. Use data.missing=impute")
        if not keep.all():
            table.notes.append(f"Rows with a missing covariate, left out: {int((~keep).sum()):,}.")
            table = table.select(keep)
        return table, np.flatnonzero(keep)

    @classmethod
    def suggest(cls, table: Table) -> dict[str, Any] | None:
        target, id_column = cls._likely_target(table), table.find(*ID_NAMES)
        if target is None or table.find("source"):
            return None
        settings: dict[str, Any] = {"path": table.name, "target": target}
        source = cls(**settings)
        try:
            time = source._time_column(table, id_column)
        except InputError:
            return None
        placing = (table.find(*LONGITUDES), table.find(*LATITUDES))
        taken = {target, id_column, time, *placing, *cls._rival_targets(table, target)}
        if not (covariates := [name for name in table.numeric_columns() if name not in taken]):
            return None
        settings |= {"id": id_column, "time": time, "covariates": covariates}
        if all(placing):
            settings["network"] = "knn"
        return {key: value for key, value in settings.items() if value is not None}

    @classmethod
    def _likely_target(cls, table: Table) -> str | None:
        for name in cls._target_names:
            if (column := table.find(name)) is not None:
                try:
                    cls(path="")._outcome(table, column)
                except InputError:
                    continue
                return column
        return None

    @staticmethod
    def _rival_targets(table: Table, target: str) -> list[str]:
        """Beside a target ``y1``, the columns ``y2`` and ``y3`` are outcomes too."""
        return [name for name in table.columns if name.rstrip("0123456789") == target.rstrip("0123456789")]


def _stand_in_ids(rows: int) -> Array:
    """They sort the rows into a fixed random order, because a file may be sorted by its outcome."""
    ranks = np.argsort(np.argsort(pd.util.hash_array(np.arange(1, rows + 1))))
    return np.char.zfill(ranks.astype(str), len(str(rows))).astype(object)


def _gap_notes(data: FirmData) -> list[str]:
    counts = {
        "Rows with a missing outcome, kept as neighbours but not fitted or scored": ~data.observed,
        "Missing covariate values, imputed from training rows": np.isnan(data.covariates),
    }
    return [f"{what}: {int(marks.sum()):,}." for what, marks in counts.items() if marks.any()]


@dataclass(frozen=True, kw_only=True)
class Firms(_FirmFile[DefaultData]):
    """A table of borrowers with a 0/1 default flag: a cross-section, or a panel."""

    name: ClassVar[str] = "firms"
    task: ClassVar[str] = "default"
    _kind = DefaultData
    _target_names = (*_DEFAULT_NAMES, "status", "target")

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
        if (named := super()._likely_target(table)) is not None or not table.find(*ID_NAMES):
            return named
        column = table.find("y", "y1")
        is_flag = column is not None and set(table.text(column, allow_missing=True)) <= {"0", "1", ""}
        return column if is_flag else None


@dataclass(frozen=True, kw_only=True)
class Ratings(_FirmFile[RatingData]):
    """A table of borrowers with a letter grade, or a numeric rating on which higher is riskier."""

    name: ClassVar[str] = "ratings"
    task: ClassVar[str] = "rating"
    _kind = RatingData
    _target_names = ("rating", "grade")

    scale: tuple[str, ...] = ()
    """Your own grades, best first, in place of the 18 from AAA to D."""
    distress: float | str | None = None
    """The grade or number from which on a firm counts as in default. On the 18 grades, CCC."""
    fill: bool = False
    """In a panel, give a row with no rating the firm's latest earlier one, to be fitted but never scored."""

    inputs = (*_FirmFile.inputs, "fill")

    def validate(self) -> None:
        self.require(
            len({spelling(grade) for grade in self.scale}) == len(self.scale), "scale", "distinct grades"
        )
        if isinstance(self.distress, str):
            self.require(
                spelling(self.distress) in grade_numbers(self.scale), "distress", "a grade or a number"
            )

    def _in_letters(self, table: Table, column: str) -> bool:
        """The first rating decides, so that a slip further down is reported as what it is."""
        present = np.flatnonzero(~table.missing(column))[:1]
        cells = table.select(np.isin(np.arange(len(table)), present)).text(column)
        return bool(self.scale) or any(cell[:1].isalpha() for cell in cells)

    def _outcome(self, table: Table, column: str) -> Array:
        if self._in_letters(table, column):
            return read_grades(table, column, self.scale)
        return table.numbers(column, allow_missing=True)

    def _completed(self, data: RatingData, table: Table) -> RatingData:
        if self.fill and data.is_panel and not data.observed.all():
            filled = filled_forward(data.outcome, data.firm, data.period)
            if (carried := ~data.observed & ~np.isnan(filled)).any():
                table.notes.append(
                    f"Missing ratings, filled with the firm's latest earlier one: {int(carried.sum()):,}. "
                    "They are fitted, but not scored."
                )
                data = replace(data, outcome=filled, carried=carried)
        data = replace(data, distress=self._distress(data, table))
        if (events := data.events) is not None and len(np.unique(events[data.observed])) == 1:
            table.notes.append(
                f"{'Every' if np.nanmax(events) else 'No'} rating counts as a default, so there is no AUC. "
                "Check data.distress."
            )
        return data

    def _distress(self, data: RatingData, table: Table) -> float | None:
        if self.distress is not None:
            # On a scale whose grades are numerals, a number means that grade and not its place.
            grade = self.distress if isinstance(self.distress, str) else f"{self.distress:g}"
            return grade_numbers(self.scale).get(spelling(grade)) or float(self.distress)
        ratings = data.outcome[data.observed]
        numbered = np.isin(ratings, np.arange(1, len(GRADES) + 1)).all() and (ratings >= DISTRESS).any()
        if not self.scale and (numbered or self._in_letters(table, data.target_column)):
            table.notes.append(
                f"Ratings from {DISTRESS:g} (CCC) on count as defaults; data.distress sets this."
            )
            return DISTRESS
        table.notes.append(
            "For the AUC and confusion figures, say which ratings are defaults: data.distress=..."
        )
        return None
