"""Mortality from the user's files: those of the Human Mortality Database, or a long table."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from riskdeck import InputError, ReadOptions, Source, Table, read_table
from riskdeck_mortality.data import REFERENCE, MortalityData
from riskdeck_mortality.reading.cells import (
    AGE,
    DEATHS,
    EXPOSURE,
    RATE,
    YEAR,
    deaths_from_rates,
    has_hmd_columns,
    paired_cells,
)
from riskdeck_mortality.reading.grid import Span, select_grid
from riskdeck_mortality.reading.titles import require_matching_titles
from riskdeck_mortality.reading.wide import VALUES, as_long, is_wide, measure_of

PENSION_AGES = (50, 99)
_RECENT_YEARS = 50
_PANDEMIC_YEARS = (2020, 2021, 2022)
_TESTS = ((35, 2, 10), (25, 1, 15), (15, 1, 10))
"""From this many years on, the horizon and the origins of a backtest that is long enough for a test."""


@dataclass(frozen=True, kw_only=True)
class MortalitySource(Source):
    task: ClassVar[str] = "mortality"

    ages: tuple[int, int] | None = None
    """The first and the last age."""
    years: tuple[int, int] | None = None
    """The first and the last calendar year."""
    age_width: int = 1
    """Sum single ages into groups of this many."""
    scored_cohorts: tuple[int, int] | None = None
    """The first and the last year of birth that the backtest scores. Every cohort is fitted."""

    def validate(self) -> None:
        for name in ("ages", "years", "scored_cohorts"):
            span = getattr(self, name)
            self.require(span is None or 0 <= span[0] <= span[1], name, "[lo,hi] with 0 <= lo <= hi")
        self.require(self.age_width >= 1, "age_width", "at least 1")

    def with_related(self, data: MortalityData, others: Mapping[str, MortalityData]) -> MortalityData:
        reasons = {name: reason for name, other in others.items() if (reason := data.cannot_relate(other))}
        notes = [f"{name} is not taken as related: it {reason}." for name, reason in reasons.items()]
        usable = {name: other for name, other in others.items() if name not in reasons}
        return replace(data, notes=(*data.notes, *notes)).with_related(usable | (data.related or {}))


@dataclass(frozen=True, kw_only=True)
class HMD(MortalitySource):
    """Period deaths and exposures of the Human Mortality Database (1x1 or 5x1), as downloaded.

    By default it reads ages 50 to 99 in the last 50 years. Title lines are checked: death rates, population
    sizes, cohort files and two different countries are refused. Where a change of territory splits a year
    into ``1959-`` and ``1959+``, the second is used, with a note. Cells are checked as for
    ``data=mortality``.
    """

    name: ClassVar[str] = "hmd"

    deaths: str
    exposures: str | None = None
    """By default, the file whose name has Exposures where that of the deaths has Deaths."""
    sex: Literal["female", "male", "total"] | None = None
    """Both sexes together unless set."""
    read: ReadOptions = field(default_factory=ReadOptions)

    def load(self) -> MortalityData:
        deaths = read_table(self.deaths, self.read)
        exposures = read_table(self.exposures or self._exposures_beside_deaths(), self.read)
        of_rates = require_matching_titles(deaths, exposures)
        sex = self.sex or "total"
        cells = paired_cells(as_long(deaths), as_long(exposures), sex, (self.ages, self.years))
        cells = deaths_from_rates(cells, "Mx", deaths) if of_rates else cells
        notes = list(dict.fromkeys([*deaths.notes, *exposures.notes]))
        if self.sex is None:
            notes.append("Both sexes are taken together; choose one with data.sex=female or data.sex=male.")
        years = self.years or _recent_years(cells, notes)
        ages = self.ages or _pension_ages(cells, notes)
        grid = select_grid(cells, f"{deaths.name} with {exposures.name}", ages, years, notes)
        if np.isin(_PANDEMIC_YEARS, grid["years"][-10:]).any():
            notes.append(
                "The last years include the COVID-19 pandemic, which weighs on the backtest and on where "
                f"forecasts start; data.years=[{years[0]},2019] leaves it out, and model.year_weights gives "
                "it less weight."
            )
        label = f"{deaths.label} ({sex})"
        data = MortalityData(**grid, label=label, notes=tuple(notes), scored_cohorts=self.scored_cohorts)
        return data.grouped(self.age_width)

    def _exposures_beside_deaths(self) -> str:
        if (path := _partner(self.deaths, "Deaths", "Exposures")) is None:
            raise InputError(f"No file of exposures was found beside {self.deaths}: add data.exposures=...")
        return path

    @classmethod
    def suggest(cls, table: Table) -> dict[str, Any] | None:
        if not has_hmd_columns(table):
            return None
        if "exposure" in table.label.casefold():
            deaths, exposures = _partner(table.name, "Exposures", "Deaths"), table.name
            return {"deaths": deaths or "DEATHS_FILE", "exposures": exposures, "sex": "female"} | _origins(
                table
            )
        partner = _partner(table.name, "Deaths", "Exposures")
        return {"deaths": table.name, "exposures": partner or "EXPOSURES_FILE", "sex": "female"} | _origins(
            table
        )


def _origins(table: Table) -> dict[str, Any]:
    """Several origins, as the default's single one cannot show that a lead is real."""
    labels = set(table.text(column, True)) if (column := YEAR.find(table)) else set(table.columns)
    years = {int(label) for label in labels if re.fullmatch(r"\d{4}", label or "")}
    yearly = sum(year + 1 in years for year in years) + 1
    for fewest, horizon, origins in _TESTS:
        if yearly >= fewest:
            return {"backtest": "expanding", "backtest.horizon": horizon, "backtest.origins": origins}
    return {}


def _partner(path: str, word: str, other_word: str) -> str | None:
    given = Path(path)
    partner = given.with_name(given.name.replace(word, other_word))
    return str(partner) if partner != given and partner.is_file() else None


def _recent_years(cells: pd.DataFrame, notes: list[str]) -> Span:
    first, last = int(cells.year.min()), int((cells.year + cells.span - 1).max())
    start = max(first, last - _RECENT_YEARS + 1)
    notes.append(f"Years {start} to {last} of the file's {first} to {last} are used; set data.years=[lo,hi].")
    return start, last


def _pension_ages(cells: pd.DataFrame, notes: list[str]) -> Span | None:
    closed = cells[~cells.open_ended]
    first, last = int(cells.age.min()), int((closed.age + closed.width.fillna(1) - 1).max())
    low, high = max(first, PENSION_AGES[0]), min(last, PENSION_AGES[1])
    if low >= high:
        return None
    notes.append(
        f"Ages {low} to {high} of the file's {first} to {cells.age.max()} are used; set data.ages=[lo,hi]."
    )
    return low, high


@dataclass(frozen=True, kw_only=True)
class MortalityTable(MortalitySource):
    """A long table of year, age, deaths (or rate) and exposure; or ages by years, in two sheets or files.

    By default it reads all years, and all ages but an open group. Ages are written ``65``, ``65-69`` or
    ``110+``, and plain ages five apart are the first ages of groups. Rates are per 1,000 if their heading
    says so. Periods of several years are spread evenly over them, so their intervals are rough.

    Deaths may be fractional or zero. A cell that is missing or has no exposure is neither fitted nor scored,
    and the notes name it. Files that do not line up, negative values, repeated cells, deaths without exposure
    below age 100, a year or age with no rows, and ranges outside the file are refused.
    """

    name: ClassVar[str] = "mortality"
    column_roles = (YEAR, AGE, DEATHS, EXPOSURE)
    input_settings = ("reference", "reference_sex")

    path: str
    year: str | None = None
    age: str | None = None
    deaths: str | None = None
    """The column; or the sheet, where the table is of ages by years."""
    rate: str | None = None
    """The same for central death rates. Any word says that a file of ages by years holds rates."""
    exposure: str | None = None
    """The column; or the sheet or file, where the table is of ages by years."""
    reference: str | None = None
    """A larger population, for the models that pool: a long table, or a file of deaths as for data=hmd."""
    reference_sex: Literal["female", "male", "total"] | None = None
    """The column of such a file of deaths."""
    read: ReadOptions = field(default_factory=ReadOptions)

    def load(self) -> MortalityData:
        data = self._own()
        if self.reference is None:
            self.require(self.reference_sex is None, "reference_sex", "unset without data.reference")
            return data
        ages = int(data.ages[0]), data.last_age
        if has_hmd_columns(read_table(self.reference)):
            reference = HMD(deaths=self.reference, sex=self.reference_sex or "total", ages=ages).load()
        else:
            self.require(self.reference_sex is None, "reference_sex", "unset for a long table")
            reference = MortalityTable(path=self.reference, ages=ages).load()
        note = f"The reference is {reference.label}, from {reference.years[0]}."
        return replace(data, notes=(*data.notes, note)).with_related({REFERENCE: reference})

    def _own(self) -> MortalityData:
        table, sheets = self._first_table()
        settings: dict[str, Any] = {
            "ages": self.ages,
            "years": self.years,
            "scored_cohorts": self.scored_cohorts,
        }
        if not is_wide(table):
            columns = {name: getattr(self, name) for name in ("year", "age", "deaths", "rate", "exposure")}
            return MortalityData.from_frame(table, age_width=self.age_width, **settings, **columns)
        named = _wide_settings(table, sheets)
        rate = self.rate or (None if self.deaths else named.get("rate"))
        sheet, beside = rate or self.deaths or named.get("deaths"), self.exposure or named.get("exposure")
        if beside is None or (sheets and sheet is None):
            raise table.error(
                "it has ages by years. Name the sheet or file of each measure: data.deaths=..., "
                "data.exposure=..."
            )
        first = read_table(self.path, replace(self.read, sheet=sheet)) if sheet in sheets else table
        second = read_table(
            *((self.path, replace(self.read, sheet=beside)) if beside in sheets else (beside, self.read))
        )
        cells = paired_cells(as_long(first), as_long(second), VALUES, (self.ages, self.years))
        cells = cells if rate is None else deaths_from_rates(cells, rate, first)
        notes = list(dict.fromkeys([*first.notes, *second.notes, f"The exposures are those of {beside!r}."]))
        grid = select_grid(cells, table.name, self.ages, self.years, notes)
        data = MortalityData(
            **grid, label=table.label, notes=tuple(notes), scored_cohorts=self.scored_cohorts
        )
        return data.grouped(self.age_width)

    def _first_table(self) -> tuple[Table, list[str]]:
        try:
            table = read_table(self.path, self.read)
        except InputError as error:
            sheets = getattr(error, "sheets", ())
            if not sheets or not is_wide(table := read_table(self.path, replace(self.read, sheet=sheets[0]))):
                raise
        return table, table.sheets if len(table.sheets) > 1 else []

    @classmethod
    def suggest(cls, table: Table) -> dict[str, Any] | None:
        if is_wide(table):
            named = _wide_settings(table, table.sheets if len(table.sheets) > 1 else [])
            return {"path": table.name, "exposure": "EXPOSURE_SHEET_OR_FILE"} | named | _origins(table)
        found = all(role.find(table) for role in (YEAR, AGE, EXPOSURE)) and (
            DEATHS.find(table) or RATE.find(table)
        )
        if not found:
            return None
        others = set(table.columns) - {role.find(table) for role in (*cls.column_roles, RATE)}
        cells = len(set(zip(table.text(YEAR.require(table)), table.text(AGE.require(table)), strict=True)))
        labels = [
            name
            for name in table.columns
            if name in others and 1 < len(set(table.text(name, True))) <= len(table) / cells
        ]
        return {"path": table.name} | ({"segment": labels} if labels else {}) | _origins(table)


def _wide_settings(table: Table, sheets: list[str]) -> dict[str, str]:
    """The sheet, or the file beside this one, that each measure's name suggests."""
    if sheets:
        named = {measure: sheet for sheet in reversed(sheets) if (measure := measure_of(sheet))}
        return {
            measure: sheet for measure, sheet in named.items() if measure != "rate" or "deaths" not in named
        }
    path = Path(table.name)
    named = {"rate": path.stem} if measure_of(path.stem) == "rate" else {}
    stem = re.sub(r"(?i)(death[ _]?)?rates?|deaths?|mx|dxt?", "", path.stem).casefold()
    for other in sorted(path.parent.glob(f"*{path.suffix}")):
        if (
            other != path
            and re.sub(r"(?i)exposures?|population|ext?(?![a-z])", "", other.stem).casefold() == stem
        ):
            return named | {"exposure": str(other)}
    return named
