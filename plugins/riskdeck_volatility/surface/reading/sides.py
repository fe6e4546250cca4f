"""Chains with the call and the put of a strike side by side."""

import re

import numpy as np
import pandas as pd

from riskdeck import Table, read_table
from riskdeck_volatility.surface.reading.contracts import symbols
from riskdeck_volatility.surface.reading.layout import ROLES

_FIELDS = {
    "bid": "bid(price)?",
    "ask": "(ask|offer)(price)?",
    "last": "last(sale|price)?|ltp|price|mid|settle(ment)?",
}
_SIDE = re.compile(r"^(c|p|calls?|puts?|ce|pe)[ _.]+|[ _.]+(c|p|calls?|puts?|ce|pe)$")


def _sides(table: Table) -> dict[str, dict[str, str]] | None:
    """Each side's columns by field. Unless their headings say otherwise, calls are left of the strike."""
    if (strike := ROLES["strike"].find(table)) is None:
        return None
    sides: dict[str, dict[str, str]] = {"call": {}, "put": {}}
    for place, name in enumerate(table.columns):
        heading = re.sub(r"(_column\d+|\.1)$|[\[\]]", "", name.casefold())
        named = _SIDE.search(heading)
        is_call = (named[1] or named[2])[0] == "c" if named else place < table.columns.index(strike)
        bare = re.sub(r"[ _]", "", _SIDE.sub("", heading))
        for field in (field for field, pattern in _FIELDS.items() if re.fullmatch(pattern, bare)):
            sides["call" if is_call else "put"].setdefault(field, name)
    return sides if sides["call"] and sides["call"].keys() == sides["put"].keys() else None


def is_side_by_side(table: Table) -> bool:
    return _sides(table) is not None


def one_row_an_option(table: Table, named: dict[str, str | None]) -> Table:
    """The calls, then the puts. ``named`` are the user's columns for the roles that both sides share."""
    if (sides := _sides(table)) is None:
        return table
    shared = {role: ROLES[role].find(table, named.get(role)) for role in ("date", "spot", "expiry", "strike")}
    read = {"spot": lambda name: table.numbers(name, allow_missing=True), "strike": table.numbers}
    common = {role: read.get(role, table.text)(name) for role, name in shared.items() if name}
    contracts = [name for name in table.columns if symbols(table, name) is not None]
    parts = []
    for place, (kind, columns) in enumerate(sides.items()):
        own: dict[str, object] = {
            field: table.numbers(name, allow_missing=True) for field, name in columns.items()
        }
        own |= (
            {"symbol": table.text(contracts[place])}
            if len(contracts) == 2
            else {"type": np.full(len(table), kind)}
        )
        parts.append(pd.DataFrame(common | own))
    long = read_table(pd.concat(parts, ignore_index=True))
    long.name = f"{table.name} (its calls and then its puts, from row 0)"
    long.notes += [*table.notes, f"{table.label} has calls and puts side by side."]
    return long
