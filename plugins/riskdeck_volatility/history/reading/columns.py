"""Which columns hold the index, its implied volatility and the rate, where no setting says."""

from itertools import combinations

import numpy as np

from riskdeck import ColumnRole, InputError, Table
from riskdeck_volatility.history.reading.layout import Layout, listed

PRICE = ColumnRole("adj close", "adj_close", "close", "price", "level", "index", "last", setting="data.price")
VOLATILITY = ColumnRole(
    setting="data.implied_vol",
    pattern=r"implied[ _]?vol(atility)?|iv|vix(cls|[ _]close)?|vstoxx|v2tx|vdax|vxn",
)
RATE = ColumnRole(
    setting="data.rate",
    pattern=r"((interest|short|risk[ _]?free)[ _]?)?rate|(euribor|libor|sofr|sonia|estr|t[ _-]?bill).*",
)


def price_column(table: Table, layout: Layout, taken: set[str]) -> str:
    if layout.price is not None:
        return PRICE.require(table, layout.price)
    return _main_column(table, taken, PRICE, "the index")


def volatility_columns(table: Table, layout: Layout, required: bool, time: str) -> tuple[str, ...]:
    if layout.implied_vol is not None:
        return tuple(table.column(name, VOLATILITY.setting) for name in listed(layout.implied_vol))
    found = _detected(table, VOLATILITY, "the implied volatility", required, time)
    return () if found is None else (found,)


def rate_column(table: Table, layout: Layout, required: bool, time: str) -> str | None:
    if layout.rate is not None:
        return table.column(layout.rate, RATE.setting) if isinstance(layout.rate, str) else None
    return _detected(table, RATE, "the interest rate", required, time)


def _detected(table: Table, role: ColumnRole, what: str, required: bool, time: str) -> str | None:
    if len(candidates := role.candidates(table)) > 1:
        raise table.error(f"{what} may be any of {', '.join(candidates)}. Choose one with {role.setting}=...")
    if candidates:
        table.notes.append(f"Took column {candidates[0]!r} as {what} ({role.setting}).")
        return candidates[0]
    return _main_column(table, {time}, role, what) if required else None


def close_by_values(table: Table, numeric: list[str]) -> tuple[str, str] | None:
    """The close and the open: two columns between a high and a low. An open follows on from a close."""
    try:
        order = table.dates(table.time_column()).argsort()
    except InputError:
        return None
    columns = {name: table.numbers(name, allow_missing=True)[order] for name in numeric[:8]}
    for four in combinations(columns, 4):
        values = np.column_stack([columns[name] for name in four])
        values = values[np.isfinite(values).all(axis=1)]
        if len(values) < 10:
            continue
        low, first, second, high = np.argsort(values.mean(axis=0))
        between = (values[:, [low]] <= values) & (values <= values[:, [high]])
        if between.all(axis=1).mean() < 0.98 or np.median(values[:, high]) > 1.5 * np.median(values[:, low]):
            continue
        onward, back = (
            np.abs(values[1:, b] - values[:-1, a]).mean() for a, b in ((first, second), (second, first))
        )
        if min(onward, back) < 0.9 * max(onward, back):
            return (four[first], four[second]) if onward < back else (four[second], four[first])
    return None


def _main_column(table: Table, taken: set[str], role: ColumnRole, what: str) -> str:
    """A file of one series calls it a close or a level, whatever it is."""
    numeric = [name for name in table.numeric_columns() if name not in taken]
    named = [name for name in PRICE.candidates(table) if name not in taken]
    if not named and (close := close_by_values(table, numeric)) is not None:
        table.notes.append(
            f"{close[0]!r} lies between a high and a low, and leads on to the next day's {close[1]!r}."
        )
        named = [close[0]]
    if not named and len(numeric) != 1:
        choices = ", ".join(numeric or table.columns)
        raise table.error(f"name the column of {what} with {role.setting}=... The columns are {choices}")
    found = (named or numeric)[0]
    if len(numeric) > 1:
        table.notes.append(f"Took column {found!r} as {what} ({role.setting}).")
    return found
