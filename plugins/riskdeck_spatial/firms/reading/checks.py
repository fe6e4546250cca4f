"""The checks that a table of firms goes through, whether it is for training or for a forecast."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskdeck import Array, ColumnRole, Table

ID = ColumnRole(
    *("id", "firm", "firm_id", "borrower", "borrower_id", "company", "company_id", "obligor_id"),
    *("obligor", "customer_id", "client_id", "counterparty_id", "gvkey"),
    setting="data.id",
)
TIME = ColumnRole("period", "date", "time", "quarter", "month", "year")
_NEARLY_ALL = 0.9


def require_no_stray_cells(table: Table, column: str) -> None:
    """Refuse numbers with a few other cells among them: left out, they could cost the best covariate."""
    codes, written = pd.factorize(table.text(column, allow_missing=True))
    plain = pd.Series(written, dtype=str).str.replace(",", ".").str.rstrip("%")
    is_number = np.isfinite(pd.to_numeric(plain, errors="coerce").to_numpy(dtype=float))[codes]
    present = ~table.missing(column)
    if is_number.sum() >= _NEARLY_ALL * present.sum():
        problem = (
            "is not a number, unlike nearly all of its column. Mend it, list it in data.read.missing=[...], "
            "or name the covariates with data.covariates=[...]. If it is a code, list it in "
            "data.categorical=[...]"
        )
        table.require(is_number | ~present, column, problem)


def require_distinct(
    table: Table, column: str | None, ids: Array, periods: pd.Index | None, way_out: str = "Remove one row"
) -> None:
    """Refuse a firm with two rows in one period."""
    if column is None:
        return
    keys = pd.factorize(ids)[0]
    if periods is not None:
        keys = keys + len(ids) * periods.factorize()[0]
    table.require(
        ~pd.Index(keys).duplicated(),
        column,
        f"appears twice{'' if periods is None else ' in one period'}. {way_out}",
    )


def first_rows(ids: Array, periods: pd.Index | None) -> Array:
    """The row number of each firm's earliest row."""
    order = np.arange(len(ids)) if periods is None else np.argsort(periods.astype("int64"), kind="stable")
    return order[~pd.Index(pd.factorize(ids)[0][order]).duplicated()]
