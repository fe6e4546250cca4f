"""From the cells that ``reading`` gives to a checked grid of the chosen ages and years."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from riskdeck import Array, InputError
from riskdeck_mortality.reading.cells import listed, name_cells

Span = tuple[int, int]
# Beyond this age, published exposures are small enough to be rounded to zero.
_ROUNDED_FROM_AGE = 100
# No population's death rate from this age up comes near this.
_OLD_AGE, _IMPLAUSIBLY_LOW_RATE = 65, 5e-4


def select_grid(
    cells: pd.DataFrame, name: str, ages: Span | None, years: Span | None, notes: list[str]
) -> dict[str, Any]:
    """The array fields of ``MortalityData``. What is assumed or left out is appended to ``notes``."""
    if (span := int(cells["span"].iloc[0])) > 1:
        cells = _by_year(cells, span, years, notes)
    first_year, last_year = _inside(years, (cells.year.min(), cells.year.max()), "years", name)
    cells = cells[cells.year.between(first_year, last_year)]
    _refuse_absent("year", np.setdiff1d(np.arange(first_year, last_year + 1), cells.year), name)
    groups = _selected_groups(_age_groups(cells, name, notes), name, ages, notes)
    cells = cells[cells.age.isin(groups.index)]
    grid = {
        "ages": groups.index.to_numpy(dtype=np.int64),
        "widths": groups.width.to_numpy(dtype=np.int64),
        "years": np.arange(first_year, last_year + 1, dtype=np.int64),
    }
    for amount in ("deaths", "exposure"):
        grid[amount] = np.full((len(groups), len(grid["years"])), np.nan)
        grid[amount][groups.index.get_indexer(cells.age), cells.year - first_year] = cells[amount]
    _blank_unusable(grid, name, notes)
    return grid | ({"year_width": span} if span > 1 else {})


def _by_year(cells: pd.DataFrame, span: int, years: Span | None, notes: list[str]) -> pd.DataFrame:
    """Each period's deaths and exposure, shared equally among its years."""
    if years is not None and (
        years[0] not in cells.year.to_numpy() or years[1] + 1 - span not in cells.year.to_numpy()
    ):
        raise InputError(
            f"data.years must start and end with a period of {span} years, as from {cells.year.min()}."
        )
    notes.append(
        f"Each period of {span} years is spread evenly over them. Backtests start where a period ends, and "
        "intervals are rough, since the changes from year to year are not known."
    )
    shares = cells.assign(deaths=cells["deaths"] / span, exposure=cells["exposure"] / span)
    return pd.concat([shares.assign(year=shares.year + later) for later in range(span)], ignore_index=True)


def _inside(wanted: Span | None, present: Span, setting: str, name: str) -> Span:
    low, high = wanted or present
    if low > high:
        raise InputError(f"data.{setting}=[{low},{high}] must run from the lower to the higher.")
    if low < present[0] or high > present[1]:
        raise InputError(
            f"{name} has {setting} {present[0]} to {present[1]}, but {setting} {low} to {high} were asked "
            f"for. Choose data.{setting} within the file's."
        )
    return int(low), int(high)


def _refuse_absent(kind: str, absent: Array, name: str) -> None:
    if len(absent):
        raise InputError(
            f"{name} has no data for {kind} {listed(absent)}. Fill that in, or choose data.{kind}s=[lo,hi] "
            "without it."
        )


def _age_groups(cells: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """The width of each age group, and whether it is open-ended."""
    groups = cells[["age", "width", "open_ended"]].drop_duplicates().set_index("age").sort_index()
    if groups.index.has_duplicates:
        raise InputError(
            f"{name} groups age {listed(groups.index[groups.index.duplicated()])} in more than one way. "
            "Use the same age groups in every year, or choose data.years in which they are the same."
        )
    steps = np.diff(groups.index)
    usual = int(np.bincount(steps).argmax()) if len(steps) else 1
    if groups.width.notna().any():
        assumed = np.where(groups.open_ended, usual, 1)
    else:
        assumed = np.full(len(groups), usual)
        if usual == 5 and list(groups.index[:3]) == [0, 1, 5]:
            assumed[:2] = 1, 4
        if usual > 1:
            notes.append(f"Ages are {usual} apart, so each is taken as the first age of a group.")
    return groups.assign(width=np.where(groups.width.isna(), assumed, groups.width).astype(int))


def _selected_groups(groups: pd.DataFrame, name: str, ages: Span | None, notes: list[str]) -> pd.DataFrame:
    if ages is None and groups.open_ended.iloc[-1] and len(groups) > 1:
        notes.append(f"The open age group {groups.index[-1]}+ is left out; data.ages can include it.")
        groups = groups.iloc[:-1]
    low, high = _inside(ages, (groups.index[0], groups.index[-1] + groups.width.iloc[-1] - 1), "ages", name)
    ends = groups.index + groups.width
    if ((groups.index < low) & (low < ends)).any():
        starts = listed(groups.index[ends > low])
        raise InputError(f"data.ages must start where an age group of {name} does ({starts}), not at {low}.")
    groups = groups.loc[low:high]
    covered = [age for first, width in groups.width.items() for age in range(first, first + width)]
    _refuse_absent("age", np.setdiff1d(np.arange(low, high + 1), covered), name)
    if twice := sorted(pd.Index(covered)[pd.Index(covered).duplicated()]):
        raise InputError(f"{name} has age groups that overlap at age {listed(twice)}. Remove the subtotals.")
    if groups.open_ended.iloc[-1]:
        notes.append(f"The open age group {groups.index[-1]}+ is treated as if it ended at {covered[-1]}.")
    elif covered[-1] > high:
        notes.append(f"Age {high} lies inside an age group, so ages up to {covered[-1]} are used.")
    return groups


def _blank_unusable(grid: dict[str, Array], name: str, notes: list[str]) -> None:
    ages, years, deaths, exposure = grid["ages"], grid["years"], grid["deaths"], grid["exposure"]
    rows, columns = np.nonzero((deaths > 0) & (exposure == 0) & (ages[:, None] < _ROUNDED_FROM_AGE))
    if len(rows):
        raise InputError(
            f"Deaths and exposures do not line up: {name} has deaths but no exposure at "
            f"{name_cells(ages[rows], years[columns])}."
        )
    unusable = np.isnan(deaths) | ~(exposure > 0)
    _refuse_absent("year", years[unusable.all(axis=0)], name)
    deaths[unusable] = exposure[unusable] = 0.0
    if deaths.sum() >= exposure.sum():
        raise InputError(
            f"{name} has {deaths.sum():,.0f} deaths in {exposure.sum():,.0f} years of exposure. "
            "Are deaths and exposures swapped, the same, or in different units?"
        )
    if not deaths.any():
        raise InputError(f"{name} has no deaths at these ages and years.")
    old_deaths, old_exposure = deaths[ages >= _OLD_AGE].sum(), exposure[ages >= _OLD_AGE].sum()
    if old_deaths < _IMPLAUSIBLY_LOW_RATE * old_exposure:
        notes.append(
            f"The death rate from age {_OLD_AGE} up is only {old_deaths / old_exposure:.2g}. Check that the "
            "deaths are numbers of deaths, not rates, and of the same population as the exposures."
        )
    if unusable.any():
        rows, columns = np.nonzero(unusable)
        notes.append(
            f"{len(rows)} cell(s) with a missing value or no exposure are neither fitted nor scored: "
            f"{name_cells(ages[rows], years[columns])}."
        )
