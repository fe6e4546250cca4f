"""The ways in which one date or period is written."""

from __future__ import annotations

import functools
import re
import unicodedata
from typing import NamedTuple

_MONTH_NAMES = (
    "january januar janvier gennaio enero januari janeiro janner",
    "february februar fevrier febbraio febrero februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marts marco",
    "april avril aprile abril",
    "may mai maggio mayo mei maj maio",
    "june juni juin giugno junio junho",
    "july juli juillet luglio julio julho",
    "august aout agosto augustus augusti",
    "september septembre settembre septiembre setembro",
    "october oktober octobre ottobre octubre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre dicembre diciembre desember dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}

TIME_OF_DAY = (
    r"(?i)(?:[t ]|, |:)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_PARTS = {
    "year": r"(?P<year>[12]\d{3}|9999)",
    "yy": r"'?(?P<year>[12]\d{3}|\d\d)",
    "n": r"(?P<part>\d\d?)",
    "day": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "month": r"(?P<month>[a-z]{3,10})\.?",
    "q": r"(?:q|k|t|kv|kw|qtr|quarter|quartal|kvartal|kwartaal|trim|trimestre)\.? ?",
    "_": r"(?:[-/_:]|[.,]? ?| - )",
}
# "open" is a date whose day and month may be in either order.
_FORMS = (
    ("D", r"{year}[-/._]{n}[-/._]{day}\.?"),
    ("D", r"{year}年{n}月{day}日"),
    ("open", r"{day}(?P<mark>[-/.]) ?{n}(?P=mark) ?{yy}"),
    ("Q", r"{year}{_}{q}0?(?P<part>[1-4])"),
    ("Q", r"{q}(?P<part>[1-4]){_}{year}"),
    ("Q", r"q(?P<part>[1-4])[-/ ']{yy}"),
    ("Q", r"(?P<part>[1-4])(?:st|nd|rd|th|\.)? ?{q}{_}{yy}"),
    ("Q", r"(?P<year>\d\d)[- ]?q(?P<part>[1-4])"),
    ("M", r"{year}(?:{_}mm?|[-/_.]){n}"),
    ("M", r"m?{n}[-/.]{year}"),
    ("M", r"{month}{_}{yy}"),
    ("M", r"{year}{_}{month}"),
    ("D", r"{day}{_}{month}{_}{yy}"),
    ("D", r"{month}{_}{day}(?:[-/ ]|, ?){yy}"),
    ("D", r"{year}{_}{month}{_}{day}"),
    ("W", r"{year}{_}[wu]{n}"),
    ("week", r"\d{{4}}-\d\d-\d\d/{year}-{n}-{day}"),
    ("H", r"{year}{_}[hs](?P<part>[12])"),
    ("H", r"[hs](?P<part>[12]){_}{year}"),
)


class Stamp(NamedTuple):
    """``part`` is the month, or the quarter, half or ISO week where that is the ``unit``."""

    unit: str
    year: int
    part: int
    day: int = 1
    dotted: bool = False


@functools.cache
def _patterns() -> list[tuple[str, re.Pattern[str]]]:
    return [(unit, re.compile(form.format(**_PARTS), re.ASCII)) for unit, form in _FORMS]


def parse_stamp(cell: str) -> Stamp | None:
    """The parts of a date or period. A year below 100 was written with two digits."""
    text = unicodedata.normalize("NFKD", cell.lower())
    if not text.isascii():
        text = re.sub("[\u2010-\u2015\u2212]", "-", re.sub("[\u0300-\u036f]", "", text))
    text = re.sub(_WEEKDAY, "", re.sub(TIME_OF_DAY, "", text))
    for unit, form in _patterns():
        if match := form.fullmatch(text):
            found = match.groupdict()
            part = _MONTHS.get(found["month"]) if "month" in found else int(found["part"])
            if part is not None:
                return Stamp(
                    unit, int(found["year"]), part, int(found.get("day", 1)), found.get("mark") == "."
                )
    return None
