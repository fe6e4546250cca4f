"""Deaths and exposures by age and calendar year."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from riskdeck import Array, Data, InputError, Source, Table, read_table
from riskdeck_mortality.reading.cells import long_table_cells, name_cells
from riskdeck_mortality.reading.grid import Span, select_grid

_WIDEST_RATIO, _CHANCE_DEATHS = 8, 5
_FEW_DEATHS = 30
REFERENCE = "reference"
"""The name, among related populations, of the one that a book of lives is measured against."""


@dataclass(frozen=True, kw_only=True, eq=False)
class MortalityData(Data):
    """One population. ``deaths`` and ``exposure`` have a row an age and a column a year.

    A cell that is missing has no exposure and no deaths.

    Parameters
    ----------
    ages : ndarray
        The first age of each age group.
    widths : ndarray
        The number of ages in each group.
    years : ndarray
        Consecutive calendar years.
    deaths : ndarray
        Of shape (ages, years).
    exposure : ndarray
        Person-years lived, of the same shape.
    year_width : int, optional
        Where the file has periods of several years, each spread evenly over them: their length.
    scored_cohorts : (int, int), optional
        The first and last year of birth that a backtest scores; ``None`` for all.
    related : dict of MortalityData, optional
        Other populations by name, for the models that pool. Set by ``with_related``.

    Examples
    --------
    >>> import pandas as pd
    >>> cells = pd.MultiIndex.from_product([[2020, 2021], [65, 66]], names=["year", "age"])
    >>> frame = cells.to_frame(index=False).assign(deaths=[10, 12, 9, 11], exposure=1000)
    >>> MortalityData.from_frame(frame).rates.tolist()
    [[0.01, 0.009], [0.012, 0.011]]
    """

    ages: Array
    widths: Array
    years: Array
    deaths: Array
    exposure: Array
    scored_cohorts: tuple[int, int] | None = None
    year_width: int | None = field(default=None, metadata={"optional": True})
    related: dict[str, MortalityData] | None = field(default=None, metadata={"optional": True})

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame | Table,
        *,
        ages: Span | None = None,
        years: Span | None = None,
        age_width: int = 1,
        scored_cohorts: Span | None = None,
        **columns: str | None,
    ) -> Self:
        """From a long table. ``columns`` name its year, age, deaths or rate, and exposure, if need be."""
        table = read_table(frame)
        cells = long_table_cells(table, (ages, years), **columns)
        notes = list(table.notes)
        grid = select_grid(cells, table.name, ages, years, notes)
        data = cls(**grid, label=table.label, notes=tuple(notes), scored_cohorts=scored_cohorts)
        return data.grouped(age_width)

    @property
    def rates(self) -> Array:
        """Central death rates, NaN where there is no exposure."""
        return self.deaths / np.where(self.exposure > 0, self.exposure, np.nan)

    @property
    def midpoints(self) -> Array:
        """The middle age of each group."""
        return self.ages + (self.widths - 1) / 2

    @property
    def last_age(self) -> int:
        return int(self.ages[-1] + self.widths[-1] - 1)

    @property
    def last_year(self) -> int:
        return int(self.years[-1])

    @property
    def single_ages(self) -> bool:
        return bool((self.widths == 1).all())

    def between(self, first_year: int, last_year: int) -> Self:
        """The same ages in these years, both included. A window that cuts none of this population's early
        years leaves the related ones their longer history."""
        start = first_year if first_year > self.years[0] else 0
        related = {
            name: other.between(start, last_year)
            for name, other in (self.related or {}).items()
            if other.years[0] <= last_year and start <= other.last_year
        }
        keep = (first_year <= self.years) & (self.years <= last_year)
        return replace(
            self,
            years=self.years[keep],
            deaths=self.deaths[:, keep],
            exposure=self.exposure[:, keep],
            related=related or None,
        )

    def with_related(self, others: Mapping[str, MortalityData]) -> Self:
        """With other populations, at these ages and up to this one's last year, for the models that pool."""
        related = {}
        for name, other in sorted(others.items()):
            if reason := self.cannot_relate(MortalityData.checked(other)):
                raise InputError(f"The related population {name} {reason}.")
            related[name] = other.alone()._at_ages_of(self).between(0, self.last_year)
        return replace(self, related=related or None)

    def cannot_relate(self, other: MortalityData) -> str | None:
        """Why ``other`` cannot be a related population, if so."""
        if not np.isin(self._edges, other._edges).all():
            return (
                f"has ages {other.ages[0]} to {other.last_age} in {len(other.ages)} groups, which do not "
                f"make up {self.ages[0]} to {self.last_age} in {len(self.ages)}"
            )
        if other.years[0] > self.last_year or other.last_year < self.years[0]:
            return f"has none of the years {self.years[0]} to {self.last_year}"
        return None

    def alone(self) -> Self:
        """Without related populations."""
        return replace(self, related=None) if self.related else self

    @property
    def _edges(self) -> Array:
        return np.append(self.ages, self.last_age + 1)

    def _at_ages_of(self, other: MortalityData) -> Self:
        rows = np.searchsorted(self._edges, other._edges)
        summed, kept = self._summed_from(rows[rows < len(self.ages)]), slice(len(other.ages))
        return replace(
            summed, **{name: getattr(summed, name)[kept] for name in ("ages", "widths", "deaths", "exposure")}
        )

    def grouped(self, width: int) -> Self:
        """Single ages summed into groups of ``width``, counted from the first age."""
        if width == 1 or (self.widths == width).all():
            return self
        if width < 1 or not self.single_ages:
            raise InputError(
                f"data.age_width={width} does not suit {self.label}: it must be positive, and the file "
                "must hold single ages."
            )
        return self._summed_from(np.arange(0, len(self.ages), width))

    def _summed_from(self, rows: Array) -> Self:
        widths, deaths, exposure = (
            np.add.reduceat(values, rows) for values in (self.widths, self.deaths, self.exposure)
        )
        related = self.related and {name: other._summed_from(rows) for name, other in self.related.items()}
        return replace(
            self, ages=self.ages[rows], widths=widths, deaths=deaths, exposure=exposure, related=related
        )

    def read_newer(self, table: Table, **parts: Source) -> Self:
        return self.from_frame(table, ages=(int(self.ages[0]), self.last_age))

    def example_input(self) -> pd.DataFrame:
        frame = self.between(self.last_year, self.last_year).to_frame()
        return frame.astype({"year": float, "age": float if self.single_ages else str})

    def continued_by(self, newer: MortalityData) -> Self:
        """These ages, with ``newer`` in the years that it has. Years between the two are missing."""
        if newer.last_year < self.last_year:
            raise InputError(
                f"{newer.label} ends in {newer.last_year}, before the training data ({self.last_year}). "
                "Give newer data, or none."
            )
        if not np.isin(self._edges, newer._edges).all():
            raise InputError(
                f"{newer.label} has ages {newer.ages[0]} to {newer.last_age} in {len(newer.ages)} groups, "
                f"which do not make up the fit's {self.ages[0]} to {self.last_age} in {len(self.ages)}."
            )
        recent = newer.between(self.years[0], newer.last_year)._at_ages_of(self)
        years = np.arange(self.years[0], newer.last_year + 1)

        def spliced(old: Array, new: Array) -> Array:
            values = np.pad(old, [(0, 0), (0, len(years) - len(self.years))])
            values[:, -new.shape[1] :] = new
            return values

        deaths, exposure = spliced(self.deaths, recent.deaths), spliced(self.exposure, recent.exposure)
        self._require_same_scale(deaths[:, -1], exposure[:, -1], newer)
        return replace(self, label=newer.label, years=years, deaths=deaths, exposure=exposure)

    def _require_same_scale(self, deaths: Array, exposure: Array, newer: MortalityData) -> None:
        """Other units would pass for a change in mortality, and move every forecast."""
        latest = self.between(self.last_year - 4, self.last_year)
        expected = exposure @ (latest.deaths.sum(axis=1) / np.maximum(latest.exposure.sum(axis=1), 1e-9))
        fewer, more = sorted((expected, deaths.sum()))
        if more > _WIDEST_RATIO * (fewer + _CHANCE_DEATHS):
            raise InputError(
                f"{newer.label} has {deaths.sum():,.0f} deaths in {newer.last_year}, where the latest "
                f"training rates give {expected:,.0f}. Are its deaths and exposures in the same units?"
            )

    def without_logarithms(self) -> str | None:
        """If some rates have no logarithm, a sentence that names them and the ways out."""
        rows, columns = np.nonzero(self.deaths <= 0)
        if not len(rows):
            return None
        return (
            f"it needs a positive death rate in every cell, but deaths are zero or missing at "
            f"{name_cells(self.ages[rows], self.years[columns])}. Use poisson_lee_carter or another "
            "Poisson model, which fit zero deaths, or narrow data.ages."
        )

    def cautions(self, model: Any) -> list[str]:
        deaths = self.deaths[self.exposure > 0]
        if not len(deaths) or np.median(deaths) >= _FEW_DEATHS:
            return []
        return [
            f"Half of the cells have at most {np.median(deaths):.3g} deaths, and {np.mean(deaths == 0):.0%} "
            "have none. The relative error (mare) is then mostly noise, and it ignores the cells without "
            "deaths. Rank by the Poisson log score: riskdeck compare --by test.poisson_log_score."
        ]

    def to_frame(self) -> pd.DataFrame:
        ages: Any = self.ages
        if not self.single_ages:
            ages = [f"{age}-{age + width - 1}" for age, width in zip(self.ages, self.widths, strict=True)]
        columns = {"year": np.repeat(self.years, len(ages)), "age": np.tile(ages, len(self.years))}
        return pd.DataFrame(columns | {"deaths": self.deaths.T.ravel(), "exposure": self.exposure.T.ravel()})

    def summary(self) -> dict[str, Any]:
        facts = {
            "rows": int(self.deaths.size),
            "ages": f"{self.ages[0]} to {self.last_age}",
            "years": f"{self.years[0]} to {self.last_year}",
            "deaths": round(float(self.deaths.sum())),
            "exposure": round(float(self.exposure.sum())),
            "cells_without_deaths": int((self.deaths == 0).sum()),
        }
        if self.scored_cohorts is not None:
            facts["scored_cohorts"] = "{} to {}".format(*self.scored_cohorts)
        if self.related:
            facts["related_populations"] = len(self.related)
        return facts


@dataclass(frozen=True, eq=False)
class MortalityQuery:
    """Cells to predict: the first age of each one's group, and a year after the training data.

    Parameters
    ----------
    ages : ndarray
        One for each cell.
    years : ndarray
        Likewise.
    """

    ages: Array
    years: Array
