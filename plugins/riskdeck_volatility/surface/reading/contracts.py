"""What each row of a chain is a quote of, and when: from columns, contract symbols and title lines."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskdeck import Array, ColumnRole, InputError, Table, read_table

ROOT = ColumnRole("root", "option_root", "trading_class")
LAST_TRADE = ColumnRole("last_trade_date", "timestamp", "quote_datetime", "quote_time", "creation_timestamp")
_OCC = r"^(?:O:|\.)?(?P<root>[A-Z][A-Z0-9.]{0,5}) *(?P<expiry>\d{6})(?P<type>[CP])(?P<strike>\d{8})$"
_DERIBIT = r"^(?P<root>[A-Z_]+)-(?P<expiry>\d\d?[A-Z]{3}\d\d)-(?P<strike>[\dd.]+)-(?P<type>[CP])$"
_NEW_YORK = "America/New_York"
_ZONES = {
    "EST": _NEW_YORK,
    "EDT": _NEW_YORK,
    "ET": _NEW_YORK,
    "IST": "Asia/Kolkata",
    "UTC": "UTC",
    "GMT": "UTC",
    "Z": "UTC",
}
_ZONES |= dict.fromkeys(("CST", "CDT"), "America/Chicago") | dict.fromkeys(("CET", "CEST"), "Europe/Berlin")
_SETTLED_AT_THE_OPEN = ("SPX", "NDX", "RUT", "DJX", "VIX")
_CLOCK = r"(?i)(?:[T ]|^)(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([AP]M)? ?([A-Z]{1,4}|[+-]\d\d:?\d\d)?"
_DAY = (
    r"\d{4}-\d\d-\d\d|[A-Z][a-z]+\.? \d\d?,? \d{4}|\d\d?[- ][A-Za-z]{3,9}[- ,]+\d{4}|\d\d?[./]\d\d?[./]\d{4}"
)
_SPOT = r"(?i)\b(?:last|spot|underlying)[^:\d]*(?::[^\d,]*(?:\d+ +(?=\d))?|[,;])(\d+(?:,\d{3})*(?:\.\d+)?)"


class Moments(NamedTuple):
    days: pd.DatetimeIndex
    clock: Array
    """The share of the day that has passed, or NaN where the file does not say."""
    zone: str | None = None

    def in_zone(self, zone: str | None) -> pd.DatetimeIndex:
        """By the clock of ``zone``. A time without a zone is taken to be in it already."""
        times = self.days + pd.to_timedelta(np.nan_to_num(self.clock), unit="D")
        if zone is None or self.zone is None:
            return times
        return times.tz_localize(self.zone, nonexistent="shift_forward").tz_convert(zone).tz_localize(None)


def _clock(text: str) -> tuple[float, str | None]:
    if (found := re.search(_CLOCK, text)) is None:
        return np.nan, None
    hour, minute, second, half, zone = found.groups("")
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + int(second or 0)
    # Midnight is how programs write a plain date.
    return seconds / 86_400 or np.nan, zone if zone[:1] in ("+", "-") else _ZONES.get(zone.upper())


def moments(table: Table, column: str) -> Moments:
    codes, written = pd.factorize(table.text(column))
    if all(re.fullmatch(r"\d{10}|\d{13}|\d{16}", text) for text in written):
        times = pd.to_datetime([int(text[:10]) for text in written], unit="s")[codes]
        return Moments(
            times.normalize(), np.asarray((times - times.normalize()) / pd.Timedelta(days=1)), "UTC"
        )
    clocks, zones = zip(*map(_clock, written), strict=True)
    return Moments(table.dates(column), np.array(clocks)[codes], zones[-1])


def symbols(table: Table, column: str | None = None) -> pd.DataFrame | None:
    """Root, expiry, type, strike and the exchange's time of expiry, from OCC or Deribit symbols."""
    for name in [column] if column else table.columns:
        first = table.select(np.arange(1)).text(name, allow_missing=True)[0]
        if (form := next((form for form in (_OCC, _DERIBIT) if re.match(form, first)), None)) is None:
            continue
        parts = pd.Series(table.text(name), dtype=str).str.extract(form)
        parts["expiry"] = pd.to_datetime(
            parts["expiry"], format="%y%m%d" if form == _OCC else "%d%b%y", errors="coerce"
        )
        table.require(
            parts["expiry"].notna().to_numpy(), name, "is no contract's symbol, as the first row's is"
        )
        parts["strike"] = parts["strike"].str.replace("d", ".").astype(float) / (1000 if form == _OCC else 1)
        if form == _DERIBIT:
            return parts.assign(clock=8 / 24, zone="UTC")
        return parts.assign(
            clock=np.where(parts["root"].isin(_SETTLED_AT_THE_OPEN), 9.5, 16) / 24, zone=_NEW_YORK
        )
    return None


class Titles(NamedTuple):
    quoted: Moments | None
    expiry: pd.Timestamp | None
    spot: float | None


def read_titles(table: Table) -> Titles:
    """An expiry may stand in the file's name too, as in the downloads of India's NSE."""
    text, quoted, expiry = " | ".join(table.titles), None, None
    for found in re.finditer(_DAY, text):
        if (day := _day(found[0])) is None:
            continue
        if re.search(r"(?i)expir[^|\d]*$", text[: found.start()]):
            expiry = expiry or day
        elif quoted is None and not re.search(
            r"(?i)(export|creat|generat|download|print)[^|\d]*$", text[: found.start()]
        ):
            clock, zone = _clock(text[found.end() :][:30].partition("|")[0])
            quoted = Moments(pd.DatetimeIndex([day]), np.array([clock]), zone)
    if expiry is None and (named := re.search(rf"(?i)option-chain.*?({_DAY})", table.label)):
        expiry = _day(named[1])
    spot = re.search(_SPOT, text)
    return Titles(quoted, expiry, float(spot[1].replace(",", "")) if spot else None)


def _day(text: str) -> pd.Timestamp | None:
    try:
        return read_table(pd.DataFrame({"day": [text]})).dates("day")[0]
    except InputError:
        return None
