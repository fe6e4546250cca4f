"""A fit in use. The command line and the served model both come here, so their numbers agree."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskdeck.contracts.data import Source
from riskdeck.contracts.fit import Fit
from riskdeck.errors import InputError
from riskdeck.limits import checked_horizon
from riskdeck.tables.reading import Table
from riskdeck.tables.writing import with_index_shown

_REASONS = 3


def make_forecast(
    fit: Fit, table: Table | None, horizon: int | None, seed: int, **parts: Source
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The forecast, in columns of text and numbers, and the notes from reading the newer ``table``."""
    checked_horizon(horizon)
    if seed < 0:
        raise InputError(f"The seed must be 0 or more, not {seed}.")
    data = None if table is None else fit.new_data(table, **parts)
    forecast = with_index_shown(fit.forecast(horizon, data, np.random.default_rng(seed))).reset_index(
        drop=True
    )
    if table is not None and not fit.row_by_row:
        forecast = _in_order_of(table, forecast)
    times = [
        name for name, kind in forecast.dtypes.items() if kind.kind == "M" or isinstance(kind, pd.PeriodDtype)
    ]
    return forecast.astype(dict.fromkeys(times, str)), () if data is None else data.notes


def main_reasons(fit: Fit, table: Table | None, horizon: int | None, **parts: Source) -> pd.DataFrame:
    """For each row of the forecast, the inputs that move it most, either way, and by how much."""
    effects = fit.forecast_reasons(horizon, None if table is None else fit.new_data(table, **parts))
    values, columns = effects.to_numpy(), {}
    for place, chosen in enumerate(np.argsort(-np.abs(values), axis=1, kind="stable").T[:_REASONS], start=1):
        effect = values[np.arange(len(values)), chosen]
        columns[f"reason_{place}"] = np.where(effect == 0, "", effects.columns.to_numpy()[chosen])
        columns[f"effect_{place}"] = effect
    return pd.DataFrame(columns)


def _in_order_of(table: Table, forecast: pd.DataFrame) -> pd.DataFrame:
    """For a fit that sorts its answers by id: in the table's order, if a column holds just these ids."""
    if "id" not in forecast or len(forecast) != len(table) or not forecast["id"].is_unique:
        return forecast
    ids = pd.Index(forecast["id"].astype(str))
    for column in sorted(table.columns, key=lambda name: name != table.find("id")):
        places = ids.get_indexer(table.text(column, allow_missing=True))
        if np.array_equal(np.sort(places), np.arange(len(ids))):
            return forecast.iloc[places].reset_index(drop=True)
    return forecast
