"""Which columns hold the index, its implied volatility and the rate, where no setting says."""

from riskdeck import ColumnRole, Table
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


def _main_column(table: Table, taken: set[str], role: ColumnRole, what: str) -> str:
    """A file of one series calls it a close or a level, whatever it is."""
    numeric = [name for name in table.numeric_columns() if name not in taken]
    named = [name for name in PRICE.candidates(table) if name not in taken]
    if not named and len(numeric) != 1:
        choices = ", ".join(numeric or table.columns)
        raise table.error(f"name the column of {what} with {role.setting}=... The columns are {choices}")
    found = (named or numeric)[0]
    if len(numeric) > 1:
        table.notes.append(f"Took column {found!r} as {what} ({role.setting}).")
    return found
