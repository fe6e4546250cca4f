"""The data sources: Human Mortality Database files, a long table, and a simulated population."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
import scipy

from riskdeck import InputError, ReadOptions, Source, Table, check_limit, read_table
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.reading import (
    DEATHS_NAMES,
    EXPOSURE_NAMES,
    Span,
    has_hmd_columns,
    paired_cells,
    select_grid,
)
from riskdeck_mortality.titles import require_matching_titles

_PENSION_AGES = (50, 99)
_RECENT_YEARS = 50
_PANDEMIC_YEARS = (2020, 2021, 2022)


@dataclass(frozen=True, kw_only=True)
class _MortalitySource(Source):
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


@dataclass(frozen=True, kw_only=True)
class HMD(_MortalitySource):
    """Period deaths and exposures of the Human Mortality Database (1x1 or 5x1), as downloaded."""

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
        require_matching_titles(deaths, exposures)
        sex = self.sex or "total"
        cells = paired_cells(deaths, exposures, sex)
        notes = list(dict.fromkeys([*deaths.notes, *exposures.notes]))
        if self.sex is None:
            notes.append("Both sexes are taken together; choose one with data.sex=female or data.sex=male.")
        years = self.years or _recent_years(cells, notes)
        ages = self.ages or _pension_ages(cells, notes)
        grid = select_grid(cells, f"{deaths.name} with {exposures.name}", ages, years, notes)
        if np.isin(_PANDEMIC_YEARS, grid["years"][-10:]).any():
            notes.append(
                "The last years include the COVID-19 pandemic, which weighs on the backtest and on where "
                f"forecasts start; data.years=[{years[0]},2019] leaves it out."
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
            return {"deaths": deaths or "DEATHS_FILE", "exposures": exposures, "sex": "female"}
        partner = _partner(table.name, "Deaths", "Exposures")
        return {"deaths": table.name, "exposures": partner or "EXPOSURES_FILE", "sex": "female"}


def _partner(path: str, word: str, other_word: str) -> str | None:
    given = Path(path)
    partner = given.with_name(given.name.replace(word, other_word))
    return str(partner) if partner != given and partner.is_file() else None


def _recent_years(cells: pd.DataFrame, notes: list[str]) -> Span:
    first, last = int(cells.year.min()), int(cells.year.max())
    start = max(first, last - _RECENT_YEARS + 1)
    notes.append(f"Years {start} to {last} of the file's {first} to {last} are used; set data.years=[lo,hi].")
    return start, last


def _pension_ages(cells: pd.DataFrame, notes: list[str]) -> Span | None:
    closed = cells[~cells.open_ended]
    first, last = int(cells.age.min()), int((closed.age + closed.width.fillna(1) - 1).max())
    low, high = max(first, _PENSION_AGES[0]), min(last, _PENSION_AGES[1])
    if low >= high:
        return None
    notes.append(
        f"Ages {low} to {high} of the file's {first} to {cells.age.max()} are used; set data.ages=[lo,hi]."
    )
    return low, high


@dataclass(frozen=True, kw_only=True)
class MortalityTable(_MortalitySource):
    """A long table with the columns year, age, deaths and exposure."""

    name: ClassVar[str] = "mortality"

    path: str
    read: ReadOptions = field(default_factory=ReadOptions)

    def load(self) -> MortalityData:
        return MortalityData.from_frame(
            read_table(self.path, self.read),
            ages=self.ages,
            years=self.years,
            age_width=self.age_width,
            scored_cohorts=self.scored_cohorts,
        )

    @classmethod
    def suggest(cls, table: Table) -> dict[str, Any] | None:
        wanted = (("year",), ("age",), DEATHS_NAMES, EXPOSURE_NAMES)
        return {"path": table.name} if all(table.find(*names) for names in wanted) else None


@dataclass(frozen=True, kw_only=True)
class SimulatedMortality(_MortalitySource):
    """A population with a trend that varies by age, yearly shocks, cohort effects and Poisson deaths."""

    name: ClassVar[str] = "simulated_mortality"

    ages: tuple[int, int] = _PENSION_AGES
    years: tuple[int, int] = (1970, 2009)
    births: float = 300_000.0
    """The size of each cohort at birth. A small one gives noisy rates, and cells with no deaths."""
    improvement: float = 0.02
    """The yearly fall of the log death rate up to age 60. It tapers to zero at 115."""
    volatility: float = 0.015
    """The standard deviation of that fall."""
    cohort_effect: float = 0.03
    """The standard deviation of the log rate between cohorts."""
    seed: int = 0

    def validate(self) -> None:
        super().validate()
        self.require(self.ages[1] <= 110, "ages", "at most 110")
        self.require(0 < self.births <= 1e12, "births", "positive and at most 1e12")
        self.require(abs(self.improvement) <= 0.2, "improvement", "between -0.2 and 0.2")
        for name in ("volatility", "cohort_effect"):
            self.require(0 <= getattr(self, name) <= 1, name, "between 0 and 1")
        self.require(self.seed >= 0, "seed", "at least 0")
        check_limit("horizon", self.years[1] - self.years[0], "data.years")

    def load(self) -> MortalityData:
        rng = np.random.default_rng(self.seed)
        ages, years = (np.arange(low, high + 1) for low, high in (self.ages, self.years))
        life = np.arange(ages[-1] + 1)
        schedule = 0.008 * np.exp(-2.0 * life) + 3e-4 + scipy.special.expit(0.11 * (life - 103.0))
        trend = np.cumsum(rng.normal(-self.improvement, self.volatility, len(years)))
        persistence, cohorts = 0.85, np.zeros(len(ages) + len(years))
        for cohort, shock in enumerate(rng.normal(0, self.cohort_effect, len(cohorts))):
            cohorts[cohort] = persistence * cohorts[cohort - 1] + np.sqrt(1 - persistence**2) * shock
        effect = np.outer(np.interp(ages, [60, 115], [1, 0]), trend - trend.mean())
        effect += cohorts[(years - years[0]) + (ages[-1] - ages)[:, None]]
        alive = self.births * np.exp(schedule / 2 - np.cumsum(schedule))
        exposure = np.repeat(alive[ages, None], len(years), axis=1)
        deaths = rng.poisson(exposure * np.minimum(schedule[ages, None] * np.exp(effect), 2.0))
        return MortalityData(
            ages=ages,
            widths=np.ones_like(ages),
            years=years,
            deaths=deaths.astype(float),
            exposure=exposure,
            scored_cohorts=self.scored_cohorts,
            label=f"simulated population (seed {self.seed})",
        ).grouped(self.age_width)
