"""Firms, their covariates and outcomes over one or several periods, and the network between them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskdeck import Array, Data, InputError, Source, Table
from riskdeck_spatial.firms.encoding import Encoding
from riskdeck_spatial.networks.base import Network, Period, text_ids
from riskdeck_spatial.networks.weights import PanelWeights

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NEEDS_NETWORK = "it needs a network: add one, as in network=edges network.path=FILE"
_CENTRAL_FIRMS = 15


@dataclass(frozen=True, kw_only=True, eq=False)
class FirmData(Data):
    """A row for each firm and period, sorted by period and then firm. A panel may be unbalanced.

    Parameters
    ----------
    ids : ndarray
        The distinct firms that have a row, as text.
    firm : ndarray
        Each row's position in ``ids``.
    periods : Index, optional
        The distinct periods in order, or ``None`` for a cross-section.
    period : ndarray
        Each row's position in ``periods``; 0 in a cross-section.
    names : tuple of str
        The covariates' names.
    covariates : ndarray
        A column for each of ``names``. NaN only where missing values are to be imputed.
    outcome : ndarray
        NaN where it is not known.
    network : Network, optional
        It has a node for each of ``ids``, and perhaps more.
    id_column : str, optional
        ``None`` where the table had no ids, so that ``ids`` are its row numbers.
    time_column : str
        The heading of the periods in the table, and so in newer data.
    target_column : str
        The heading of the outcome.
    imputes : bool
        Whether covariates may be missing, here and in newer data.
    carried : ndarray, optional
        Which outcomes were not observed, but carried forward from an earlier row. They are never scored.
    roster : FirmData, optional
        Where rows were left out for a missing covariate: all the rows, without covariates. Folds are drawn
        from it, so that they do not depend on the choice of covariates.
    table_rows : ndarray, optional
        Each row's position in the table that it was read from, in whose order a forecast answers.
    encoding : Encoding, optional
        Where some covariates are indicators of a category's levels or of missing values: what they stand for.
    forecasts : dict of ndarray, optional
        Forecasts made elsewhere, by column, for ``model=column``.
    grades : tuple of str
        The user's own grades, if such forecasts are written in them.
    case_weights : ndarray, optional
        How much each row counts in a fit.
    outcome_lag : int, optional
        The periods that pass before a row's outcome is known, where that is more than one.
    doubts : tuple of str
        What every run on this data warns of.
    origin : dict
        For monitoring: the source's settings that read the outcomes and grades, and the table's shares of
        missing values and of grades.
    """

    ids: Array
    firm: Array
    periods: pd.Index | None
    period: Array
    names: tuple[str, ...]
    covariates: Array
    outcome: Array
    network: Network | None = None
    id_column: str | None = field(default="id", compare=False)
    time_column: str = field(default="period", compare=False)
    target_column: str = field(default="outcome", compare=False)
    imputes: bool = field(default=False, compare=False)
    carried: Array | None = field(default=None, metadata={"optional": True})
    roster: FirmData | None = field(default=None, metadata={"optional": True})
    table_rows: Array | None = field(default=None, compare=False)
    encoding: Encoding | None = field(default=None, metadata={"optional": True})
    forecasts: dict[str, Array] | None = field(default=None, metadata={"optional": True})
    grades: tuple[str, ...] = field(default=(), compare=False)
    case_weights: Array | None = field(default=None, metadata={"optional": True})
    outcome_lag: int | None = field(default=None, metadata={"optional": True})
    doubts: tuple[str, ...] = field(default=(), compare=False)
    origin: dict[str, Any] = field(default_factory=dict, compare=False)

    newer_parts = ("network",)

    @classmethod
    def from_arrays(
        cls,
        *,
        ids: ArrayLike,
        outcome: ArrayLike,
        covariates: Mapping[str, ArrayLike],
        periods: ArrayLike | None = None,
        network: Network | None = None,
        table_rows: Array | None = None,
        forecasts: Mapping[str, Array] | None = None,
        case_weights: Array | None = None,
        **fields: Any,
    ) -> Self:
        """From one entry a row, in any order, for simulators. ``from_frame`` checks users' tables."""
        codes, distinct = pd.factorize(np.asarray(ids, dtype=object))
        rank, names = pd.factorize(text_ids(distinct), sort=True)
        firm = rank[codes]
        period, labels = (np.zeros_like(firm), None) if periods is None else pd.Index(periods).factorize(True)
        order = np.argsort(period * len(names) + firm, kind="stable")
        values = np.empty((len(firm), len(covariates)))
        for position, column in enumerate(covariates.values()):
            values[:, position] = np.asarray(column, dtype=float)[order]
        return cls(
            ids=names,
            firm=firm[order],
            periods=labels,
            period=period[order],
            names=tuple(covariates),
            covariates=values,
            outcome=np.asarray(outcome, dtype=float)[order],
            network=network and network.joined(names),
            table_rows=_taken(table_rows, order),
            forecasts={name: values[order] for name, values in forecasts.items()} if forecasts else None,
            case_weights=_taken(case_weights, order),
            **fields,
        )

    def __len__(self) -> int:
        return len(self.firm)

    @property
    def is_panel(self) -> bool:
        return self.periods is not None

    @property
    def observed(self) -> Array:
        """Which rows have an outcome."""
        return ~np.isnan(self.outcome)

    @property
    def scored(self) -> Array:
        """Which rows have an outcome of their own."""
        return self.observed if self.carried is None else self.observed & ~self.carried

    @property
    def last_observed(self) -> int:
        """The position of the last period with an outcome."""
        return int(self.period[self.observed].max(initial=0))

    @property
    def events(self) -> Array | None:
        """1 for a default, 0 for none and NaN where unknown, if the outcome tells."""
        return self.outcome

    @property
    def row_ids(self) -> Array:
        return self.ids[self.firm]

    @property
    def coding(self) -> Encoding:
        """``encoding``, also where every covariate is a plain number."""
        return self.encoding or Encoding(inputs=self.names)

    @property
    def fitting_weights(self) -> Array:
        """Of the rows with an outcome, with a mean of 1."""
        if self.case_weights is None:
            return np.ones(int(self.observed.sum()))
        return (weights := self.case_weights[self.observed]) / weights.mean()

    def forecast_columns(self) -> tuple[str, ...]:
        return (*(self.forecasts or ()), *self.names)

    def cautions(self, model: Any) -> list[str]:
        ignored = self.case_weights is not None and not getattr(model, "uses_case_weights", False)
        return [*self.doubts, *[f"{model.name} ignores the case weights."] * ignored]

    @cached_property
    def nodes(self) -> Array:
        """Each row's position among the network's nodes."""
        return self.required_network().positions(self.ids)[self.firm]

    def required_network(self) -> Network:
        if self.network is None:
            raise InputError(f"{self.label} has no network. Add one, as in network=edges network.path=FILE.")
        return self.network

    def period_rows(self) -> Iterator[tuple[Period | None, Array]]:
        """Each period with its row numbers."""
        labels = [None] if self.periods is None else self.periods
        starts = np.searchsorted(self.period, np.arange(1, len(labels)))
        return zip(labels, np.split(np.arange(len(self)), starts), strict=True)

    @cached_property
    def weights(self) -> PanelWeights:
        """W over the rows: within each period, the links among the firms that have a row in it."""
        network = self.required_network()
        alike: dict[tuple[int, bytes], list[tuple[Period | None, Array]]] = {}
        for label, rows in self.period_rows():
            alike.setdefault((network.layer(label), self.nodes[rows].tobytes()), []).append((label, rows))
        blocks = []
        for group in alike.values():
            label, rows = group[0]
            blocks.append((network.weights(self.nodes[rows], label), np.column_stack([r for _, r in group])))
        return PanelWeights(blocks)

    def select(self, keep: Array) -> Self:
        """The rows where ``keep`` is true, with the whole network."""
        firms, firm = _compacted(self.firm[keep], len(self.ids))
        present, period = _compacted(self.period[keep], int(self.period.max(initial=0)) + 1)
        return replace(
            self,
            ids=self.ids[firms],
            firm=firm,
            periods=None if self.periods is None else self.periods[present],
            period=period,
            covariates=self.covariates[keep],
            outcome=self.outcome[keep],
            carried=_taken(self.carried, keep),
            forecasts=self.forecasts and {name: values[keep] for name, values in self.forecasts.items()},
            case_weights=_taken(self.case_weights, keep),
            roster=None,
            table_rows=None,
        )

    def relabelled(self, ids: Array) -> Self:
        """Under other names, for firms that are known only by their row and are the network's only nodes."""
        return replace(self, ids=ids, network=self.network and replace(self.network, ids=ids))

    def with_rows(self, other: FirmData, **changes: Any) -> Self:
        """The rows and network of ``other``, in this class and under these column names."""
        parts = ["ids", "firm", "periods", "period", "covariates", "outcome", "network"]
        parts += ["carried", "roster", "table_rows", "forecasts", "case_weights"]
        return replace(self, **{name: getattr(other, name) for name in parts} | changes)

    def network_at(self, period: int, seen_by: int | None = None) -> Network | None:
        """The links known by the end of the period in this position, for the firms up to ``seen_by``."""
        if self.network is None or self.periods is None:
            return self.network
        seen, _ = _compacted(self.firm[self.period <= (seen_by or period)], len(self.ids))
        return self.network.known_at(self.periods[period], self.ids[seen])

    def read_newer(self, table: Table, **parts: Source) -> FirmData:
        """New borrowers or later periods. ``network=`` adds their links to the network."""
        from riskdeck_spatial.firms.reading.newer import read_newer

        return read_newer(self, table, parts.get("network"))

    def keys(self, rows: Array | slice = slice(None)) -> dict[str, Any]:
        """The columns that identify these rows: ``id``, and ``period`` in a panel."""
        ids = pd.Index(self.ids, dtype=str).take(self.firm[rows])
        return {"id": ids} if self.periods is None else {"id": ids, "period": self.periods[self.period[rows]]}

    def to_frame(self) -> pd.DataFrame:
        headers = {"id": self.id_column or "id", "period": self.time_column}
        columns = {headers[key]: values for key, values in self.keys().items()}
        columns |= {self.target_column: self.outcome, **dict(zip(self.names, self.covariates.T, strict=True))}
        return pd.DataFrame(columns)

    def summary(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"rows": len(self), "firms": len(self.ids)}
        if self.periods is not None:
            facts |= {
                "periods": len(self.periods),
                "first": str(self.periods[0]),
                "last": str(self.periods[-1]),
            }
        facts |= {
            "covariates": ", ".join(self.coding.inputs),
            "unknown_outcomes": int((~self.observed).sum()),
        }
        if (events := self.events) is not None and self.observed.any():
            facts |= {"defaults": int(np.nansum(events)), "default_rate": float(np.nanmean(events))}
        return facts

    @cached_property
    def _central_firms(self) -> pd.DataFrame:
        ranked = self.required_network().centrality().loc[self.ids]
        return ranked.sort_values("eigenvector", ascending=False, kind="stable").head(_CENTRAL_FIRMS)

    def tables(self) -> dict[str, pd.DataFrame]:
        if self.network is None:
            return {}
        structure = pd.Series(self.network.summary(), name="value").rename_axis("measure").to_frame()
        return {"network": structure, "central_firms": self._central_firms}

    def plots(self) -> dict[str, Figure]:
        if self.network is None or not self.network.is_sparse or not self.network.adjacency().nnz:
            return {}
        from riskdeck_spatial.networks.drawing import degree_plot

        events = self.events
        defaulted = (
            () if events is None else self.ids[self.firm[(events == 1) & (self.period == self.last_observed)]]
        )
        return {
            "degrees": degree_plot(self.network),
            "ego_network": self.network.ego_plot(self._central_firms.index[0], marked=defaulted),
        }


def _taken(values: Array | None, rows: Array) -> Array | None:
    return None if values is None else values[rows]


def _compacted(codes: Array, count: int) -> tuple[Array, Array]:
    """The distinct codes in order, and each entry's position among them."""
    present = np.bincount(codes, minlength=count) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[codes]


@dataclass(frozen=True, kw_only=True, eq=False)
class FirmQuery:
    """Rows to predict, among the rows of their neighbours. It holds no outcome.

    Parameters
    ----------
    data : FirmData
        Covariates and network, with every outcome NaN.
    rows : ndarray
        The row numbers in ``data`` that want a prediction.
    ahead : ndarray
        For each of them, the periods since the last training outcome: 0 or less within the training data.
    order : ndarray, optional
        In a forecast, the order in which the user gave these rows.
    """

    data: FirmData
    rows: Array
    ahead: Array
    order: Array | None = None

    @classmethod
    def of(cls, data: FirmData, wanted: Array, ahead: Array) -> Self:
        """For the rows where ``wanted`` is true. ``ahead`` has an entry for every row of ``data``."""
        # Case weights often follow the outcome, as when survivors were sampled.
        hidden: dict[str, Any] = dict.fromkeys(("carried", "roster", "table_rows", "case_weights"))
        blind = replace(data, outcome=np.full(len(data), np.nan), **hidden)
        return cls(data=blind, rows=np.flatnonzero(wanted), ahead=ahead[wanted])

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def ids(self) -> Array:
        """The firm of each wanted row."""
        return self.data.ids[self.data.firm[self.rows]]

    @property
    def covariates(self) -> Array:
        """Those of the wanted rows, before any preparation."""
        return self.data.covariates[self.rows]
