"""From the rows of a file to a checked grid of ages and years.

Cells are a data frame with the columns age, year, width (NaN where the file does not state it),
open_ended, deaths and exposure.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from riskdeck import Array, InputError, Table

Span = tuple[int, int]

DEATHS_NAMES = ("deaths", "death", "dx", "dxt")
EXPOSURE_NAMES = ("exposure", "exposures", "ext")
_AGE = r"^(?P<first>\d{1,3})(?:\.0*)?\s*(?:(?P<open>\+)|(?:[-–]|to)\s*(?P<last>\d{1,3}))?$"
_MARKED_YEAR = r"^(?P<year>\d{4})(?P<mark>[+-])?$"
_NAMED_CELLS = 6
# Beyond this age, published exposures are small enough to be rounded to zero.
_ROUNDED_FROM_AGE = 100
# No population's death rate from this age up comes near this.
_OLD_AGE, _IMPLAUSIBLY_LOW_RATE = 65, 5e-4


def name_cells(ages: Iterable[int], years: Iterable[int]) -> str:
    """``age 98 in 1971, age 99 in 1971 and 12 more``."""
    return _listed([f"age {age} in {year}" for age, year in zip(ages, years, strict=True)])


def _listed(items: Iterable[object]) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - _NAMED_CELLS} more" if len(names) > _NAMED_CELLS else ""
    return ", ".join(names[:_NAMED_CELLS]) + rest


def has_hmd_columns(table: Table) -> bool:
    return all(table.find(column) for column in ("year", "age", "female", "male", "total"))


def long_table_cells(table: Table) -> pd.DataFrame:
    if has_hmd_columns(table) and not table.find(*DEATHS_NAMES):
        raise InputError(
            f"{table.name} is laid out as a Human Mortality Database file, and a table with the columns "
            "year, age, deaths and exposure is needed here. To fit it, use data=hmd data.deaths=...; to "
            "make such a table of it, use riskdeck_mortality.HMD(deaths=..., sex=...).load().to_frame()."
        )
    deaths = table.find(*DEATHS_NAMES) or table.column("deaths")
    exposure = table.find(*EXPOSURE_NAMES) or table.column("exposure")
    return _cells(table, deaths=deaths, exposure=exposure)


def paired_cells(deaths: Table, exposures: Table, column: str) -> pd.DataFrame:
    """The cells of two files that must list the same ages and years."""
    cells = _cells(deaths, deaths=deaths.column(column, "data.sex")).merge(
        _cells(exposures, exposure=exposures.column(column, "data.sex")), how="outer", indicator=True
    )
    for side, has, lacks in (("left_only", deaths, exposures), ("right_only", exposures, deaths)):
        alone = cells[cells["_merge"] == side]
        if len(alone):
            raise InputError(
                f"Deaths and exposures do not line up: {has.name} has {name_cells(alone.age, alone.year)}, "
                f"which {lacks.name} lacks. Use files of one population, release and age grouping."
            )
    return cells.drop(columns="_merge")


def _cells(table: Table, **amounts: str) -> pd.DataFrame:
    if not len(table):
        raise table.error("has no rows")
    age, year = table.column("age"), table.column("year")
    table, years = _calendar_years(table, year)
    # A file has few distinct ages, so each is parsed once.
    codes, spellings = pd.factorize(table.text(age))
    parts = pd.Series(spellings, dtype=object).str.extract(_AGE).iloc[codes]
    first, last = parts["first"].to_numpy(dtype=float), parts["last"].to_numpy(dtype=float)
    table.require(~np.isnan(first) & ~(last < first), age, "is not an age such as 65, 65-69 or 110+")
    cells = pd.DataFrame({"age": first.astype(int), "year": years.astype(int), "width": last - first + 1})
    cells["open_ended"] = parts["open"].notna().to_numpy()
    repeated = cells.duplicated(["age", "year"]).to_numpy()
    _refuse(table, cells, repeated, age, "is there twice. Keep one population, with a row an age and year")
    for name, column in amounts.items():
        cells[name] = table.numbers(column, allow_missing=True)
        _refuse(table, cells, cells[name].to_numpy() < 0, column, "is negative")
    return cells


def _calendar_years(table: Table, column: str) -> tuple[Table, Array]:
    """The rows to use and their years. 1959- and 1959+ are before and after a change of territory."""
    codes, spellings = pd.factorize(table.text(column))
    marked = pd.Series(spellings, dtype=object).str.extract(_MARKED_YEAR)
    if marked["mark"].isna().all():
        years = table.numbers(column)
        table.require((years % 1 == 0) & (years >= 0) & (years < 10_000), column, "is not a calendar year")
        return table, years
    years, mark = marked["year"].to_numpy(dtype=float)[codes], marked["mark"].to_numpy()[codes]
    table.require(~np.isnan(years), column, "is not a calendar year")
    superseded = (mark == "-") & np.isin(years, years[mark == "+"])
    if superseded.any():
        changes = _listed(np.unique(years[superseded]).astype(int))
        table.notes.append(
            f"The territory changed in {changes}: rows marked + (after) are used, and those marked - are not."
        )
    return table.select(~superseded), years[~superseded]


def _refuse(table: Table, cells: pd.DataFrame, wrong: Array, column: str, problem: str) -> None:
    if wrong.any():
        row = int(np.argmax(wrong))
        raise table.error(f"(age {cells.age[row]} in {cells.year[row]}) {problem}", column, row)


def select_grid(
    cells: pd.DataFrame, name: str, ages: Span | None, years: Span | None, notes: list[str]
) -> dict[str, Array]:
    """The array fields of ``MortalityData``. What is assumed or left out is appended to ``notes``."""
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
    return grid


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
            f"{name} has no data for {kind} {_listed(absent)}. Fill that in, or choose data.{kind}s=[lo,hi] "
            "without it."
        )


def _age_groups(cells: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """The width of each age group, and whether it is open-ended."""
    groups = cells[["age", "width", "open_ended"]].drop_duplicates().set_index("age").sort_index()
    if groups.index.has_duplicates:
        raise InputError(
            f"{name} groups age {_listed(groups.index[groups.index.duplicated()])} in more than one way. "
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
        starts = _listed(groups.index[ends > low])
        raise InputError(f"data.ages must start where an age group of {name} does ({starts}), not at {low}.")
    groups = groups.loc[low:high]
    covered = [age for first, width in groups.width.items() for age in range(first, first + width)]
    _refuse_absent("age", np.setdiff1d(np.arange(low, high + 1), covered), name)
    if twice := sorted(pd.Index(covered)[pd.Index(covered).duplicated()]):
        raise InputError(f"{name} has age groups that overlap at age {_listed(twice)}. Remove the subtotals.")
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
