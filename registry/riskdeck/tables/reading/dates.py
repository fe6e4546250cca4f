"""A column of dates or periods: the order of day and month, the century, and dates written as numbers."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdeck.storage.arrays import Array
from riskdeck.tables.reading.grid import distinct_cells, has_character
from riskdeck.tables.reading.options import DateOrder
from riskdeck.tables.reading.stamps import TIME_OF_DAY, Stamp, parse_stamp

_MONTHS_IN = {"M": 1, "Q": 3, "H": 6, "Y": 12}
_LAST_SHORT_YEAR = 2049
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_EXCEL_SERIALS = range(10_000, 73_051)  # 1927 to 2099


@dataclass(frozen=True)
class Times:
    """A column's different cells, read as times. ``positions`` says which of them each row holds."""

    positions: Array
    units: Array
    """D, W, M, Q, H or Y; N for a plain whole number; empty for anything else."""
    days: Array
    """The first day of each."""
    whole_numbers: Array
    rival_days: Array | None = None
    """The days under ``orders[1]``, where the file does not settle the order."""
    orders: tuple[DateOrder, ...] = ()
    assumptions: tuple[str, ...] = ()
    half_converted: bool = False
    """Whether the column looks as if a spreadsheet swapped day and month wherever it could."""


def read_times(
    cells: pa.Array, order: DateOrder | None, other_columns: Callable[[], set[DateOrder]] = set
) -> Times:
    if has_character(cells, ":"):
        cells = pc.replace_substring_regex(cells, TIME_OF_DAY, "")
    texts, positions = distinct_cells(cells)
    numbers = np.array(
        [float(text) if re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]+)?", text) else np.nan for text in texts]
    )
    stamps, assumptions = _stamps(texts, numbers)
    orders = (order,) if order else _likely_orders(stamps, other_columns)
    readings = [_days(stamps, order) for order in orders]
    units = np.array([_unit(stamp) for stamp in stamps], dtype="U1")
    units[np.isnat(readings[0])] = ""
    whole = numbers == np.floor(numbers)
    units[whole & np.array([stamp is None for stamp in stamps], dtype=bool)] = "N"
    if any(stamp and stamp.year < 100 for stamp in stamps) and len(
        known := readings[0][~np.isnat(readings[0])]
    ):
        first, last = (day.astype("M8[Y]") for day in (known.min(), known.max()))
        assumptions += (f"years of two digits are read as {first} to {last}",)
    return Times(
        positions=positions,
        units=units,
        days=readings[0],
        whole_numbers=np.where(whole, numbers, 0).astype(np.int64),
        rival_days=readings[1] if len(readings) > 1 else None,
        orders=orders,
        assumptions=assumptions,
        half_converted=order is None and _is_half_converted(stamps),
    )


def proven_order(cells: pa.Array) -> set[DateOrder]:
    """The order of day and month that a column shows by having a day above 12."""
    stamps = [stamp for stamp in map(parse_stamp, distinct_cells(cells)[0]) if stamp and stamp.unit == "open"]
    proofs: dict[DateOrder, bool] = {
        "day_first": any(stamp.day > 12 for stamp in stamps),
        "month_first": any(stamp.part > 12 for stamp in stamps),
    }
    return {order for order, proven in proofs.items() if proven}


def _unit(stamp: Stamp | None) -> str:
    return "" if stamp is None else {"open": "D", "week": "W"}.get(stamp.unit, stamp.unit)


def _stamps(texts: list[str], numbers: Array) -> tuple[list[Stamp | None], tuple[str, ...]]:
    is_number = ~np.isnan(numbers)
    stamps = [
        None if plain and not re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])", text) else parse_stamp(text)
        for text, plain in zip(texts, is_number, strict=True)
    ]
    months = [stamp for stamp in stamps if stamp and stamp.unit == "M"]
    if len(months) > 1 and all(stamp.part == (stamp.year + 1) % 100 for stamp in months):
        years = [
            stamp._replace(unit="Y", part=1) if stamp and stamp.unit == "M" else stamp for stamp in stamps
        ]
        return years, ("years such as 2006/07 are named after the year in which they start",)
    for description, decode in _NUMBER_CODES.items():
        decoded = [decode(number) for number in numbers[is_number].tolist()]
        if sum(stamp is not None for stamp in decoded) > (0.9 if decode is _quarter_code else 0.5) * len(
            decoded
        ):
            for position, stamp in zip(np.flatnonzero(is_number), decoded, strict=True):
                stamps[position] = stamp
            return stamps, (f"its numbers are read as {description}",)
    return stamps, ()


def _day_code(number: float) -> Stamp | None:
    year, rest = divmod(int(number), 10_000)
    return Stamp("D", year, rest // 100, rest % 100) if 1800 <= year < 2200 else None


def _month_code(number: float) -> Stamp | None:
    year, month = divmod(int(number), 100)
    return Stamp("M", year, month) if 1800 <= year < 2200 and 1 <= month <= 12 else None


def _quarter_code(number: float) -> Stamp | None:
    year, quarter = divmod(int(number), 10)
    return Stamp("Q", year, quarter) if 1950 <= year < 2100 and 1 <= quarter <= 4 else None


def _excel_serial(number: float) -> Stamp | None:
    if int(number) not in _EXCEL_SERIALS:
        return None
    day = _EXCEL_EPOCH + datetime.timedelta(days=int(number))
    return Stamp("D", day.year, day.month, day.day)


_NUMBER_CODES = {
    "year, month and day": _day_code,
    "year and month": _month_code,
    "year and quarter": _quarter_code,
    "Excel dates": _excel_serial,
}


def _days(stamps: list[Stamp | None], order: DateOrder) -> Array:
    ordered = [stamp and _in_order(stamp, order) for stamp in stamps]
    full_years = _full_years({stamp.year for stamp in ordered if stamp and stamp.year < 100})
    days = [stamp and _first_day(stamp, full_years.get(stamp.year, stamp.year)) for stamp in ordered]
    return np.array(days, dtype="M8[D]")


def _in_order(stamp: Stamp, order: DateOrder) -> Stamp:
    if stamp.unit != "open" or order == "day_first":
        return stamp
    if order == "month_first":
        return stamp._replace(part=stamp.day, day=stamp.part)
    return stamp._replace(year=stamp.day, day=stamp.year)


def _full_years(short_years: set[int]) -> dict[int, int]:
    """The centuries that keep the years closest together, with the last no later than 2049."""
    years = sorted(short_years)
    if not years:
        return {}
    last = years[int(np.argmax(np.diff([*years, years[0] + 100])))]
    end = _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - last) % 100
    return {year: end - (last - year) % 100 for year in years}


def _first_day(stamp: Stamp, year: int) -> datetime.date | None:
    try:
        if stamp.unit == "W":
            return datetime.date.fromisocalendar(year, stamp.part, 1)
        return datetime.date(year, (stamp.part - 1) * _MONTHS_IN.get(stamp.unit, 1) + 1, stamp.day)
    except ValueError:
        return None


def _likely_orders(
    stamps: list[Stamp | None], other_columns: Callable[[], set[DateOrder]]
) -> tuple[DateOrder, ...]:
    """One order, or two if nothing in the file decides between them."""
    open_stamps: list[Stamp | None] = [stamp for stamp in stamps if stamp and stamp.unit == "open"]
    if not open_stamps:
        return ("day_first",)
    orders: list[DateOrder] = ["day_first", "month_first", "year_first"]
    days = {order: _days(open_stamps, order) for order in orders}
    failures = {order: np.isnat(days[order]).sum() for order in orders}
    best = min(orders[:2], key=lambda order: failures[order])
    if failures["year_first"] == 0 and (
        failures[best] or np.ptp(days["year_first"]) * 2 < np.ptp(days[best])
    ):
        return ("year_first", best)
    if failures["day_first"] != failures["month_first"] or all(
        stamp and stamp.dotted for stamp in open_stamps
    ):
        return (best,)
    if len(elsewhere := other_columns()) == 1:
        return tuple(elsewhere)
    regular = [order for order in orders[:2] if _is_regular(days[order])]
    return tuple(regular if len(regular) == 1 else orders[:2])


def _is_regular(days: Array) -> bool:
    """Whether the days run daily, weekly, or on one day of the month with few months left out."""
    days = np.unique(days[~np.isnat(days)])
    if len(days) < 4:
        return False
    gaps = np.diff(days).astype(int)
    months = days.astype("M8[M]")
    if len(np.unique(days - months)) == 1:
        steps = np.diff(months).astype(int)
        return bool(steps.min() in _MONTHS_IN.values() and np.mean(steps == steps.min()) >= 0.7)
    return bool((gaps.min() == 1 and gaps.max() <= 5) or (gaps == 7).all())


def _is_half_converted(stamps: list[Stamp | None]) -> bool:
    typed = [stamp for stamp in stamps if stamp and stamp.unit == "open"]
    converted = [stamp for stamp in stamps if stamp and stamp.unit == "D"]
    return (
        bool(typed and converted)
        and all(max(stamp.day, stamp.part) > 12 for stamp in typed)
        and all(stamp.day <= 12 for stamp in converted)
    )
