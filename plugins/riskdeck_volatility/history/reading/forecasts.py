"""Columns of value at risk that were made elsewhere."""

import numpy as np
import pandas as pd

from riskdeck import Array, Table


def read_forecasts(
    table: Table, column: str, dates: pd.DatetimeIndex, kept: pd.DatetimeIndex, notes: list[str]
) -> Array:
    """The size of the VaR of the return that ends on each of ``kept``, and then of the next one."""
    values = table.numbers(column, allow_missing=True)
    sign = 1 if (values > 0).sum() >= (values < 0).sum() else -1
    table.require(
        ~(sign * values <= 0),
        column,
        f"is not {'above' if sign > 0 else 'below'} zero as the other values at risk are. Mend or empty it",
    )
    by_date = pd.Series(sign * values, dates)
    differing = by_date.groupby(level=0).transform("nunique").to_numpy() > 1
    table.require(~differing, column, "differs from another value for the same date. Keep one row a date")
    by_date = by_date.groupby(level=0).first()
    later = by_date[by_date.index > kept[-1]].to_numpy()
    sizes = np.append(by_date.reindex(kept).to_numpy(), later[0] if len(later) else np.nan)
    if absent := int(np.isnan(sizes[1:-1]).sum()):
        notes.append(f"{column!r} has no forecast for {absent} date(s), which no backtest scores.")
    return sizes
