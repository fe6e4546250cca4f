"""Percent or decimal: settled by a setting, by a % mark, or by values that leave no doubt."""

import numpy as np

from riskdeck import Array, InputError, Table
from riskdeck_volatility.history.reading.layout import Unit

_DIVISORS = {"percent": 100.0, "decimal": 1.0}
_HIGHEST_VOLATILITY = 5.0
_FACTOR = 5.0
"""How far the typical implied volatility may lie from the realised one; the two units lie 100 apart."""


def read_positive(table: Table, column: str) -> Array:
    """NaN where a cell is missing or zero, which is how vendors mark a holiday."""
    values = table.numbers(column, allow_missing=True)
    table.require(~(values < 0), column, "is negative, which neither an index nor a volatility can be")
    if not (values > 0).any():
        raise table.error("holds no positive number", column)
    if zeros := int((values == 0).sum()):
        table.notes.append(f"Column {column!r}: {zeros} zero(s) count as missing.")
    return np.where(values > 0, values, np.nan)


def read_volatility(table: Table, column: str, unit: Unit, realised: float | None) -> tuple[Array, Unit]:
    """Decimals, NaN where the quote is missing or zero, and the unit of the column's plain numbers."""
    values = read_positive(table, column)
    typical = float(np.nanmedian(values))
    if table.is_percent(column):
        unit = "decimal"
    elif unit == "auto":
        unit = _volatility_unit(table, column, typical, realised)
    scale = _DIVISORS[unit]
    problem = f"is no plausible volatility as a {unit}. Check data.implied_vol and data.implied_vol_unit"
    if realised is not None and not 1 / 15 < typical / scale / realised < 15:
        raise table.error(f"its median {typical:.4g} {problem}", column)
    table.require(~((values / scale > _HIGHEST_VOLATILITY) | (values / scale < 1e-3)), column, problem)
    table.require(
        ~(np.abs(np.log(values / typical)) > np.log(25)),
        column,
        f"is out of all scale with the median {typical:.4g}. Use one unit throughout",
    )
    return values / scale, unit


def _volatility_unit(table: Table, column: str, typical: float, realised: float | None) -> Unit:
    options: tuple[Unit, ...] = ("percent", "decimal")
    for unit in options:
        level = typical / _DIVISORS[unit]
        if 1 / _FACTOR < level / realised < _FACTOR if realised else 0.04 < level < 1.5:
            beside = f", beside a realised volatility of {realised:.1%}" if realised else ""
            table.notes.append(f"Read column {column!r} as {unit}: its median is then {level:.1%}{beside}.")
            return unit
    raise table.error(
        f"its median {typical:.4g} does not show whether it is in percent. "
        "Set data.implied_vol_unit=percent or data.implied_vol_unit=decimal",
        column,
    )


def read_rate(table: Table, column: str, unit: Unit, beside_decimals: bool) -> tuple[Array, Unit]:
    """``beside_decimals``: whether the same table writes its volatilities as plain decimals."""
    values = table.numbers(column, allow_missing=True)
    if np.isnan(values).all():
        raise table.error("holds no rate", column)
    lowest, highest = np.nanmin(values), np.nanmax(values)
    if table.is_percent(column) or (unit == "auto" and lowest == highest == 0):
        unit = "decimal"
    elif unit == "auto":
        if highest > 1 or lowest < -0.05:
            unit, reason = "percent", "as decimals they would be impossible"
        elif highest <= 0.25 and beside_decimals:
            unit, reason = "decimal", "the volatilities beside them are decimals too"
        else:
            raise table.error(
                f"rates from {lowest:g} to {highest:g} may be in percent or decimals. "
                "Set data.rate_unit=percent or data.rate_unit=decimal",
                column,
            )
        table.notes.append(
            f"Read column {column!r} as {unit}: its rates run from {lowest:g} to {highest:g}, and {reason}."
        )
    values = values / _DIVISORS[unit]
    table.require(
        ~((values > 1) | (values < -0.1)),
        column,
        f"is no plausible rate as a {unit}. Check data.rate and data.rate_unit",
    )
    return values, unit


def constant_rate(rate: float, unit: Unit) -> float:
    """A rate given as a setting is a decimal, as the other settings are, unless its unit is set."""
    rate /= _DIVISORS.get(unit, 1.0)
    if not -0.05 <= rate <= (0.25 if unit == "auto" else 1):
        raise InputError(
            "data.rate must be a column, or a decimal such as 0.03. Otherwise set data.rate_unit."
        )
    return rate
