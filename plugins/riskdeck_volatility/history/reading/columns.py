"""Which columns hold the index, its implied volatility and the rate, where no setting says."""

import re

from riskdeck import Table
from riskdeck_volatility.history.reading.layout import Layout, listed

_PRICE_NAMES = ("adj close", "adj_close", "close", "price", "level", "index", "last")
_VOLATILITY = re.compile(r"implied[ _]?vol(atility)?|iv|vix(cls|[ _]close)?|vstoxx|v2tx|vdax|vxn")
_RATE = re.compile(
    r"((interest|short|risk[ _]?free)[ _]?)?rate|(euribor|libor|sofr|sonia|estr|t[ _-]?bill).*"
)


def volatility_candidates(table: Table) -> list[str]:
    return [name for name in table.columns if _VOLATILITY.fullmatch(name.strip().casefold())]


def rate_candidates(table: Table) -> list[str]:
    return [name for name in table.columns if _RATE.fullmatch(name.strip().casefold())]


def named_price(table: Table) -> str | None:
    return table.find(*_PRICE_NAMES)


def price_column(table: Table, layout: Layout, taken: set[str]) -> str:
    if layout.price is not None:
        return table.column(layout.price, "data.price")
    return _main_column(table, taken, "data.price", "the index")


def volatility_columns(table: Table, layout: Layout, required: bool, time: str) -> tuple[str, ...]:
    if layout.implied_vol is not None:
        return tuple(table.column(name, "data.implied_vol") for name in listed(layout.implied_vol))
    found = _detected(
        table, volatility_candidates(table), required, time, "implied_vol", "the implied volatility"
    )
    return () if found is None else (found,)


def rate_column(table: Table, layout: Layout, required: bool, time: str) -> str | None:
    if layout.rate is not None:
        return table.column(layout.rate, "data.rate") if isinstance(layout.rate, str) else None
    return _detected(table, rate_candidates(table), required, time, "rate", "the interest rate")


def _detected(
    table: Table, candidates: list[str], required: bool, time: str, key: str, role: str
) -> str | None:
    if len(candidates) > 1:
        raise table.error(f"{role} may be any of {', '.join(candidates)}. Choose one with data.{key}=...")
    if candidates:
        table.notes.append(f"Took column {candidates[0]!r} as {role} (data.{key}).")
        return candidates[0]
    return _main_column(table, {time}, f"data.{key}", role) if required else None


def _main_column(table: Table, taken: set[str], setting: str, role: str) -> str:
    numeric = [name for name in table.numeric_columns() if name not in taken]
    named = [name for wanted in _PRICE_NAMES if (name := table.find(wanted)) and name not in taken]
    if not named and len(numeric) != 1:
        choices = ", ".join(numeric or table.columns)
        raise table.error(f"name the column of {role} with {setting}=... The columns are {choices}")
    found = (named or numeric)[0]
    if len(numeric) > 1:
        table.notes.append(f"Took column {found!r} as {role} ({setting}).")
    return found
