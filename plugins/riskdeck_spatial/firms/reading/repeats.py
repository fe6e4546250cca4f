"""Which rows of a newer cross-section are training rows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskdeck import Array
from riskdeck_spatial.firms.data import FirmData

_CHANCE_SHARE = 0.01
"""Where more training rows than this repeat another, a new row may equal one by chance."""


def _hashes(data: FirmData, like: FirmData, key: Array) -> Array:
    columns = [data.covariates[:, data.names.index(name)] for name in like.names]
    columns += [(data.forecasts or {})[name] for name in like.forecasts or ()]
    # Single precision, since an export may round the last digits.
    numbers = {
        str(place): np.nan_to_num(x.astype(np.float32), nan=np.inf) + 0 for place, x in enumerate(columns)
    }
    return pd.util.hash_pandas_object(pd.DataFrame({**numbers, "key": key}), index=False).to_numpy()


def repeated_rows(newer: FirmData, training: FirmData, notes: list[str]) -> Array:
    """With ids, the same firm with the same inputs. Without, the same inputs and outcome."""
    known = training.select(training.observed)
    if training.id_column is not None:
        return np.isin(_hashes(newer, newer, newer.row_ids), _hashes(known, newer, known.row_ids))
    keys = [np.nan_to_num(data.outcome, nan=-1) * newer.observed.any() for data in (newer, known)]
    new, old = _hashes(newer, newer, keys[0]), _hashes(known, newer, keys[1])
    counts = pd.Series(old).value_counts()
    # A row is left out as often as it was trained on, the file's first ones first.
    order = np.argsort(np.arange(len(new)) if newer.table_rows is None else newer.table_rows)
    repeats = np.empty(len(new), dtype=bool)
    in_order = pd.Series(new[order])
    repeats[order] = in_order.groupby(in_order).cumcount() < in_order.map(counts).fillna(0)
    if 1 - len(counts) / len(old) <= _CHANCE_SHARE:
        return repeats
    # The ids of such training rows are their row numbers.
    sequence = old[np.argsort(known.row_ids.astype(int))] if known.row_ids[0].isdecimal() else old
    labelled = order[newer.observed[order] | (not newer.observed.any())]
    if (start := new[labelled].tobytes().find(sequence.tobytes())) >= 0:
        return np.isin(np.arange(len(new)), labelled[start // new.itemsize :][: len(old)])
    singles = counts.index[counts == 1].to_numpy()
    if len(singles) >= 20:
        # Good and Turing: a row that was seen once has the expected count 2 n₂ / n₁ in as many new ones.
        found = np.isin(singles, new).mean()
        by_chance = 1 - np.exp(-2 * (counts == 2).sum() / len(singles) * len(new) / len(old))
        if found > by_chance + 4 * np.sqrt(by_chance * (1 - by_chance) / len(singles)):
            return repeats
    notes.append(
        "The file has no ids and many rows are alike, so single training rows cannot be told from new ones. "
        "It does not repeat the training table, and all its rows count as new."
    )
    return np.zeros(len(new), dtype=bool)
