"""From the rows of one or two files to cells of deaths and exposure.

Cells are a data frame with the columns age, year, width (NaN where the file does not state it),
open_ended, deaths and exposure.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from riskdeck import Array, ColumnRole, InputError, Table

YEAR, AGE = ColumnRole("year"), ColumnRole("age")
DEATHS = ColumnRole("deaths", "death", "dx", "dxt")
EXPOSURE = ColumnRole("exposure", "exposures", "ext")
_SEXES = (ColumnRole("female"), ColumnRole("male"), ColumnRole("total"))
_AGE = r"^(?P<first>\d{1,3})(?:\.0*)?\s*(?:(?P<open>\+)|(?:[-–]|to)\s*(?P<last>\d{1,3}))?$"
_MARKED_YEAR = r"^(?P<year>\d{4})(?P<mark>[+-])?$"
_NAMED_CELLS = 6


def name_cells(ages: Iterable[int], years: Iterable[int]) -> str:
    """``age 98 in 1971, age 99 in 1971 and 12 more``."""
    return listed([f"age {age} in {year}" for age, year in zip(ages, years, strict=True)])


def listed(items: Iterable[object]) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - _NAMED_CELLS} more" if len(names) > _NAMED_CELLS else ""
    return ", ".join(names[:_NAMED_CELLS]) + rest


def has_hmd_columns(table: Table) -> bool:
    return all(role.find(table) for role in (YEAR, AGE, *_SEXES))


def long_table_cells(table: Table) -> pd.DataFrame:
    if has_hmd_columns(table) and not DEATHS.find(table):
        raise InputError(
            f"{table.name} is laid out as a Human Mortality Database file, and a table with the columns "
            "year, age, deaths and exposure is needed here. To fit it, use data=hmd data.deaths=...; to "
            "make such a table of it, use riskdeck_mortality.HMD(deaths=..., sex=...).load().to_frame()."
        )
    return _cells(table, deaths=DEATHS.require(table), exposure=EXPOSURE.require(table))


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
    age, year = AGE.require(table), YEAR.require(table)
    table, years = _calendar_years(table, year)
    # A file has few distinct ages, so each is parsed once.
    codes, labels = pd.factorize(table.text(age))
    parts = pd.Series(labels, dtype=object).str.extract(_AGE).iloc[codes]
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
    codes, labels = pd.factorize(table.text(column))
    marked = pd.Series(labels, dtype=object).str.extract(_MARKED_YEAR)
    if marked["mark"].isna().all():
        years = table.numbers(column)
        table.require((years % 1 == 0) & (years >= 0) & (years < 10_000), column, "is not a calendar year")
        return table, years
    years, mark = marked["year"].to_numpy(dtype=float)[codes], marked["mark"].to_numpy()[codes]
    table.require(~np.isnan(years), column, "is not a calendar year")
    superseded = (mark == "-") & np.isin(years, years[mark == "+"])
    if superseded.any():
        changes = listed(np.unique(years[superseded]).astype(int))
        table.notes.append(
            f"The territory changed in {changes}: rows marked + (after) are used, and those marked - are not."
        )
    return table.select(~superseded), years[~superseded]


def _refuse(table: Table, cells: pd.DataFrame, wrong: Array, column: str, problem: str) -> None:
    if wrong.any():
        row = int(np.argmax(wrong))
        raise table.error(f"(age {cells.age[row]} in {cells.year[row]}) {problem}", column, row)
