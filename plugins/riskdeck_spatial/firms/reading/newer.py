"""Newer data for a fit: reading it, and placing it among the firms that the fit knows."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import Array, InputError, Table, Timeline
from riskdeck_spatial.firms.data import FirmData, FirmQuery
from riskdeck_spatial.firms.reading.checks import first_rows, require_distinct
from riskdeck_spatial.firms.reading.covariates import read_covariates, read_forecasts
from riskdeck_spatial.networks.base import Network, text_ids
from riskdeck_spatial.networks.sources import FirmRows, as_network


def read_newer(recent: FirmData, table: Table, links: Any) -> FirmData:
    """Rows with the training table's columns. The time column is optional, and outcomes are not read."""
    if not len(table):
        raise table.error("has no rows")
    needed = (*filter(None, [recent.id_column]), *recent.coding.inputs, *(recent.forecasts or ()))
    if absent := [name for name in needed if table.find(name) is None]:
        raise table.error(
            f"lacks columns that the fit was trained with: {', '.join(absent)}. "
            f"It has: {', '.join(table.columns)}"
        )
    if recent.id_column is None:
        ids = text_ids(f"new-{number}" for number in range(1, len(table) + 1))
    else:
        ids = table.text(recent.id_column)
    periods = None
    if recent.periods is not None and table.find(recent.time_column):
        periods = _periods_on(Timeline.of(recent.periods), table, recent.time_column)
    require_distinct(table, recent.id_column, ids, periods)
    rows = first_rows(ids, periods)
    network = None
    if links is not None:
        recent.required_network()
        network = as_network(links, FirmRows(table, rows, ids[rows], recent.periods))
    elif recent.network is not None:
        network = recent.network.read_nodes(table, rows, ids[rows])
    covariates = read_covariates(table, recent.coding, recent.imputes)
    forecasts = read_forecasts(table, recent.forecasts or (), recent.grades, recent.imputes)
    notes = [*table.notes, *(network.notes if network else ())]
    if table.find(recent.target_column):
        notes.append(f"The column {recent.target_column!r} is not used: refit to learn from newer outcomes.")
    data = FirmData.from_arrays(
        ids=ids,
        outcome=np.full(len(ids), np.nan),
        covariates=covariates,
        periods=periods,
        network=network,
        table_rows=np.arange(len(ids)),
        forecasts=forecasts,
    )
    if (merged := merged_network(recent, data)) is not None:
        notes += _link_notes(merged, recent, data)
    return recent.with_rows(data, label=table.label, notes=tuple(notes))


def _periods_on(timeline: Timeline, table: Table, column: str) -> pd.Index:
    first, last = timeline.spans(table.periods(column, timeline.code))
    table.require(first == last, column, f"is longer than the fit's periods, such as {timeline.label(0)}")
    return timeline.from_ordinals(last)


def _link_notes(network: Network, recent: FirmData, data: FirmData) -> list[str]:
    """A link to a firm that has no row, here or in the fit's latest period, brings no covariates."""
    weights, asked = network.weights(np.arange(len(network.ids))), network.positions(data.ids)
    has_row = pd.Index(network.ids, dtype=object).isin([*data.ids, *recent.ids])
    linked, informed = weights.linked[asked], weights.count(has_row.astype(float))[asked] > 0.5
    notes = []
    if not linked.all():
        notes.append(f"Firms with no links: {int((~linked).sum()):,}. network=edges can give them some.")
    if (stranded := linked & ~informed).any():
        notes.append(
            f"Firms, such as {data.ids[stranded][0]!r}, that link only to ids with no row here or in the "
            f"fit's latest period, and so count as isolated: {int(stranded.sum()):,}."
        )
    return notes


def merged_network(recent: FirmData, data: FirmData) -> Network | None:
    if recent.network is None:
        return None
    if data.network is None or data.network is recent.network:
        return recent.network.joined(data.ids)
    return recent.network.updated(data.network)


def query_for(recent: FirmData, step: int, horizon: int, data: FirmData | None) -> FirmQuery:
    """The rows of ``data``, beside the fit's latest firms as neighbours with their last known covariates."""
    latest = recent.select(recent.period == recent.period[-1])
    if data is None:
        pending = recent.period > 0
        data = recent.select(pending) if pending.any() else replace(latest, periods=None)
    if absent := [name for name in recent.names if name not in data.names]:
        raise InputError(f"{data.label} lacks the covariates {', '.join(absent)}, which the fit needs.")
    forecasts = list(recent.forecasts or ())
    if absent := [name for name in forecasts if name not in (data.forecasts or ())]:
        raise InputError(f"{data.label} lacks the forecasts {', '.join(absent)}. Read it with fit.new_data.")

    def numbers(firms: FirmData) -> Array:
        own = firms.covariates
        if firms.names != recent.names:
            own = own[:, [firms.names.index(name) for name in recent.names]]
        return (
            np.column_stack([own, *((firms.forecasts or {})[name] for name in forecasts)])
            if forecasts
            else own
        )

    covariates, neighbours = numbers(data), numbers(latest)
    network = merged_network(recent, data)
    ids, values, places, labels = [], [], [], []
    given = np.arange(len(data)) if data.table_rows is None else data.table_rows
    for number, (label, rows) in enumerate(_dated_rows(recent, step, horizon, data)):
        beyond = max(0, number - int(data.period[-1]))
        own = data.ids[data.firm[rows]]
        others = np.flatnonzero(~pd.Index(latest.row_ids).isin(own) & (network is not None))
        ids += [own, latest.row_ids[others]]
        values += [covariates[rows], neighbours[others]]
        places += [given[rows] + beyond * (given.max() + 1), np.full(len(others), np.nan)]
        labels += [label] * (len(rows) + len(others))
    # The outcome column carries the places of the wanted rows through the sorting.
    columns = iter(np.concatenate(values).T)
    stacked = FirmData.from_arrays(
        ids=np.concatenate(ids),
        outcome=np.concatenate(places),
        covariates={name: next(columns) for name in recent.names},
        forecasts={name: next(columns) for name in forecasts},
        periods=None if recent.periods is None else pd.Index(labels),
        network=network,
    )
    ahead = np.zeros(len(stacked), dtype=int)
    if stacked.periods is not None and recent.periods is not None:
        ahead = np.ceil(Timeline(recent.periods[0], step).positions(stacked.periods)).astype(int)[
            stacked.period
        ]
    query = FirmQuery.of(recent.with_rows(stacked), stacked.observed, ahead)
    return query if data.table_rows is None else replace(query, order=np.argsort(stacked.outcome[query.rows]))


def _dated_rows(recent: FirmData, step: int, horizon: int, data: FirmData) -> list[tuple[Any, Array]]:
    """Each period to forecast, with the rows of ``data`` that describe it."""
    dated: list[tuple[Any, Array]] = list(data.period_rows())
    if recent.periods is None:
        if horizon > 1 or len(dated) > 1:
            raise InputError(
                "This fit is of a cross-section, so it forecasts one period. Leave out the horizon."
            )
        return dated
    if data.periods is None:
        dated = [(recent.periods[-1] + step, dated[0][1])]
    elif data.periods.dtype != recent.periods.dtype:
        raise InputError(
            f"The period {data.periods[0]} of {data.label} is not of the same kind as the fit's "
            f"{recent.periods[-1]}. Read the table with fit.new_data."
        )
    last, rows = dated[-1]
    return dated + [(last + step * more, rows) for more in range(1, horizon - len(dated) + 1)]
