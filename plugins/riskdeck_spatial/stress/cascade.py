"""A liquidity shock passed along trade credit."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import Array, ColumnRole, InputError, ReadOptions, Table, read_table
from riskdeck_spatial.firms.reading.checks import ID, require_distinct
from riskdeck_spatial.networks.base import text_ids
from riskdeck_spatial.networks.links import LinkNetwork
from riskdeck_spatial.networks.sources import non_negative
from riskdeck_spatial.networks.weights import reciprocal

_TOLERANCE = 1e-12
_MOST_ROUNDS = 100_000


def liquidity_cascade(
    debts: pd.DataFrame | str | Path,
    *,
    cash: pd.DataFrame | str | Path | Mapping[str, float] | None = None,
    shortfall: Mapping[str, float] | None = None,
    recovery: float = 0.5,
    read: ReadOptions | None = None,
) -> pd.DataFrame:
    """What each firm pays and receives once all debts fall due together, the largest loss first.

    A firm pays its creditors pro rata from its cash and its receipts. ``defaults_in_round`` is 1 for a firm
    that fails by itself.

    Parameters
    ----------
    debts : DataFrame or path
        The columns debtor, creditor and amount.
    cash : DataFrame, path or mapping, optional
        By id. A firm that is missing has just what it needs if it is paid in full.
    shortfall : mapping, optional
        By id, the share of what a firm owes that is taken from it.
    recovery : float
        The share of their price for which a creditor sells the goods left unpaid.
    read : ReadOptions, optional
        How to read a file.

    References
    ----------
    Eisenberg and Noe (2001).

    Novokreshchenova (2018), *Three Essays in Finance and Actuarial Science*, chapter 4.

    Examples
    --------
    >>> import pandas as pd
    >>> debts = pd.DataFrame({"debtor": ["a", "b"], "creditor": ["b", "c"], "amount": [100, 80]})
    >>> liquidity_cascade(debts, shortfall={"a": 0.4})["loss"].round().tolist()
    [20.0, 0.0, 0.0]
    """
    if not 0 <= recovery <= 1:
        raise InputError(f"The recovery must be between 0 and 1, not {recovery}.")
    table = read_table(debts, read)
    network = _read_debts(table)
    for note in (*table.notes, *network.notes):
        warnings.warn(note, stacklevel=2)
    owing = network.adjacency()
    owes, due = owing.sum(axis=1), owing.sum(axis=0)
    funds = np.maximum(owes - due, 0)
    if cash is not None:
        ids, amounts = _read_cash(cash, read)
        places = network.positions(ids)
        if not (places >= 0).any():
            raise table.error(
                "none of the firms with cash has a debt or a claim here. Check that the ids match"
            )
        funds[places[places >= 0]] = amounts[places >= 0]
    for firm, share in (shortfall or {}).items():
        if (place := network.positions(text_ids([firm]))[0]) < 0:
            raise table.error(f"there is no firm {str(firm)!r}")
        if not 0 <= share <= 1:
            raise InputError(f"A shortfall is a share of what the firm owes, from 0 to 1, not {share}.")
        funds[place] -= share * owes[place]
    paid, receives, rounds = _clear(owing, funds, recovery)
    columns = {
        "owes": owes,
        "pays": paid * owes,
        "is_owed": due,
        "receives": receives,
        "loss": due - receives,
        "defaults_in_round": rounds,
    }
    result = pd.DataFrame(columns, index=pd.Index(network.ids, name="id", dtype=str))
    return result.sort_values(["loss", "defaults_in_round"], ascending=[False, True], kind="stable")


def _read_debts(table: Table) -> LinkNetwork:
    if not len(table):
        raise table.error("has no rows")
    debtor = ColumnRole("debtor", "payer", "source").require(table)
    creditor = ColumnRole("creditor", "payee", "target").require(table)
    amount = ColumnRole("amount", "weight").require(table)
    return LinkNetwork.from_links(table.text(debtor), table.text(creditor), non_negative(table, amount))


def _read_cash(cash: Any, read: ReadOptions | None) -> tuple[Array, Array]:
    if isinstance(cash, Mapping):
        cash = pd.DataFrame({"id": text_ids(cash), "cash": list(cash.values())})
    table = read_table(cash, read)
    column = ColumnRole(*ID.headings).require(table)
    require_distinct(table, column, ids := table.text(column), None)
    return ids, table.numbers("cash")


def _clear(owing: Any, funds: Array, recovery: float) -> tuple[Array, Array, Array]:
    """From full payment down to the largest shares paid that are consistent (Eisenberg and Noe, 2001)."""
    owes, due = owing.sum(axis=1), owing.sum(axis=0)
    paid, rounds = np.ones(len(funds)), np.full(len(funds), np.nan)
    for number in range(1, _MOST_ROUNDS):
        receives = due - (1 - recovery) * (owing.T @ (1 - paid))
        lacking = np.clip((owes - funds - receives) * reciprocal(owes), 0, 1)
        # Funds that cover a debt but for rounding cover it.
        previous, paid = paid, np.where(lacking > _TOLERANCE, 1 - lacking, 1.0)
        rounds[(paid < 1) & np.isnan(rounds)] = number
        if np.abs(paid - previous).max() <= _TOLERANCE:
            return paid, receives, rounds
    raise InputError(
        "The payments did not settle: a closed ring of debts drains too slowly. Raise the recovery."
    )
