"""From the rows of one or two files to cells of deaths and exposure.

Cells are a data frame with the columns age, year, width (NaN where the file does not state it),
open_ended, deaths and exposure.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from riskdeck import Array, ColumnRole, InputError, Table

YEAR, AGE = ColumnRole("year", setting="data.year"), ColumnRole("age", setting="data.age")
DEATHS = ColumnRole("deaths", "death", "dx", "dxt", setting="data.deaths")
EXPOSURE = ColumnRole("exposure", "exposures", "ext", setting="data.exposure")
RATE = ColumnRole(
    "mx", "rate", setting="data.rate", pattern=r"(central |crude )?(death|mortality)[ _]?rates?.*|rate per.*"
)
_SEXES = (ColumnRole("female"), ColumnRole("male"), ColumnRole("total"))
_AGE = r"^(?P<first>\d{1,3})(?:\.0*)?\s*(?:(?P<open>\+)|(?:[-–]|to)\s*(?P<last>\d{1,3}))?$"
_MARKED_YEAR = r"^(?P<year>\d{4})(?P<mark>[+-])?$"
_PERIOD = r"^(\d{4})\s*(?:[-–/]|to)\s*(\d{4})$"
_NAMED_CELLS = 6
Window = tuple[tuple[int, int] | None, tuple[int, int] | None]
"""The ages and the years asked for. A bad value outside them stops nothing."""


def name_cells(ages: Iterable[int], years: Iterable[int]) -> str:
    """``age 98 in 1971, age 99 in 1971 and 12 more``."""
    return listed([f"age {age} in {year}" for age, year in zip(ages, years, strict=True)])


def listed(items: Iterable[object]) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - _NAMED_CELLS} more" if len(names) > _NAMED_CELLS else ""
    return ", ".join(names[:_NAMED_CELLS]) + rest


def has_hmd_columns(table: Table) -> bool:
    return all(role.find(table) for role in (YEAR, AGE, *_SEXES))


def long_table_cells(table: Table, window: Window = (None, None), **named: str | None) -> pd.DataFrame:
    """``named`` are the user's columns for year, age, deaths, rate and exposure."""
    if has_hmd_columns(table) and not DEATHS.find(table):
        raise InputError(
            f"{table.name} is laid out as a Human Mortality Database file, and a table with the columns "
            "year, age, deaths and exposure is needed here. To fit it, use data=hmd data.deaths=...; to "
            "make such a table of it, use riskdeck_mortality.HMD(deaths=..., sex=...).load().to_frame()."
        )
    keys = AGE.require(table, named.get("age")), YEAR.require(table, named.get("year"))
    exposure = EXPOSURE.require(table, named.get("exposure"))
    has_deaths = not named.get("rate") and DEATHS.find(table, named.get("deaths"))
    if has_deaths or (rate := RATE.find(table, named.get("rate"))) is None:
        return cells_of(
            table, window, keys, deaths=DEATHS.require(table, named.get("deaths")), exposure=exposure
        )
    return deaths_from_rates(cells_of(table, window, keys, deaths=rate, exposure=exposure), rate, table)


def deaths_from_rates(cells: pd.DataFrame, heading: str, table: Table) -> pd.DataFrame:
    """``cells`` hold central death rates in place of deaths. The ``heading`` may say per how many lives."""
    per = re.search(r"(?i)per[ _]?(1[0,. ]*0)", heading)
    unit = int(re.sub(r"\D", "", per[1])) if per else 1
    if (cells["deaths"] / unit).median() > 1:
        raise table.error(f"{heading!r} holds no death rates. If they are per 1000, say so in its heading")
    table.notes.append(f"Deaths are the central rates in {heading!r}, per {unit:,}, times the exposure.")
    return cells.assign(deaths=cells["deaths"] / unit * cells["exposure"])


def paired_cells(deaths: Table, exposures: Table, column: str, window: Window = (None, None)) -> pd.DataFrame:
    """The cells of two files that must list the same ages and years."""
    first, second = (
        cells_of(
            table,
            window,
            (AGE.require(table), YEAR.require(table)),
            **{amount: table.column(column, "data.sex")},
        )
        for table, amount in ((deaths, "deaths"), (exposures, "exposure"))
    )
    cells = first.merge(second, how="outer", indicator=True)
    for side, has, lacks in (("left_only", deaths, exposures), ("right_only", exposures, deaths)):
        alone = cells[cells["_merge"] == side]
        if len(alone):
            raise InputError(
                f"Deaths and exposures do not line up: {has.name} has {name_cells(alone.age, alone.year)}, "
                f"which {lacks.name} lacks. Use files of one population, release and age grouping."
            )
    return cells.drop(columns="_merge")


def cells_of(table: Table, window: Window, keys: tuple[str, str], **amounts: str) -> pd.DataFrame:
    if not len(table):
        raise table.error("has no rows")
    age, year = keys
    table, years, spans = _calendar_years(table, year)
    # A file has few distinct ages, so each is parsed once.
    codes, labels = pd.factorize(table.text(age))
    parts = pd.Series(labels, dtype=object).str.extract(_AGE).iloc[codes]
    first, last = parts["first"].to_numpy(dtype=float), parts["last"].to_numpy(dtype=float)
    table.require(~np.isnan(first) & ~(last < first), age, "is not an age such as 65, 65-69 or 110+")
    cells = pd.DataFrame(
        {"age": first.astype(int), "year": years.astype(int), "width": last - first + 1, "span": spans}
    )
    cells["open_ended"] = parts["open"].notna().to_numpy()
    repeated = cells.duplicated(["age", "year"]).to_numpy()
    _refuse(table, cells, repeated, age, "is there twice. Keep one population, with a row an age and year")
    (youngest, oldest), (start, end) = (span or (0, 9999) for span in window)
    asked = (
        cells.age.between(youngest, oldest) & (cells.year + spans > start) & (cells.year <= end)
    ).to_numpy()
    for name, column in amounts.items():
        cells[name] = np.nan
        cells.loc[asked, name] = table.select(asked).numbers(column, allow_missing=True)
        _refuse(table, cells, cells[name].to_numpy() < 0, column, "is negative")
    return cells


def _calendar_years(table: Table, column: str) -> tuple[Table, Array, int]:
    """The rows to use, their first years, and how many each spans.

    1959- and 1959+ are before and after a change of territory.
    """
    codes, labels = pd.factorize(table.text(column))
    if (periods := pd.Series(labels, dtype=object).str.extract(_PERIOD).astype(float))[0].notna().any():
        first, length = periods[0].to_numpy(), (periods[1] - periods[0]).to_numpy()
        table.require(~np.isnan(first[codes]), column, "is not a period such as 1990-1994, as the others are")
        # The United Nations write 1990-1995 for the five years that end in the middle of 1995.
        length = length + (not np.isin(periods[1], first).any())
        span = int(np.bincount(length.clip(0).astype(int)).argmax())
        if not (whole := length[codes] == span).all():
            table.notes.append(
                f"Periods that are not {span} years long are left out: {listed(labels[length != span])}."
            )
        return table.select(whole), first[codes][whole], span
    marked = pd.Series(labels, dtype=object).str.extract(_MARKED_YEAR)
    if marked["mark"].isna().all():
        years = table.numbers(column)
        table.require((years % 1 == 0) & (years >= 0) & (years < 10_000), column, "is not a calendar year")
        steps = np.diff(np.unique(years))
        return table, years, 5 if len(steps) > 1 and (steps == 5).all() else 1
    years, mark = marked["year"].to_numpy(dtype=float)[codes], marked["mark"].to_numpy()[codes]
    table.require(~np.isnan(years), column, "is not a calendar year")
    superseded = (mark == "-") & np.isin(years, years[mark == "+"])
    if superseded.any():
        changes = listed(np.unique(years[superseded]).astype(int))
        table.notes.append(
            f"The territory changed in {changes}: rows marked + (after) are used, and those marked - are not."
        )
    return table.select(~superseded), years[~superseded], 1


def _refuse(table: Table, cells: pd.DataFrame, wrong: Array, column: str, problem: str) -> None:
    if wrong.any():
        row = int(np.argmax(wrong))
        raise table.error(f"(age {cells.age[row]} in {cells.year[row]}) {problem}", column, row)
