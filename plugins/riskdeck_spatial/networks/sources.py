"""The ``network=`` configuration group."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd

from riskdeck import Array, ColumnRole, InputError, ReadOptions, Source, Table, Timeline, read_table
from riskdeck_spatial.firms.reading.checks import TIME
from riskdeck_spatial.networks.base import Network
from riskdeck_spatial.networks.links import LinkNetwork
from riskdeck_spatial.networks.nearest import NearestNetwork
from riskdeck_spatial.networks.sectors import SectorNetwork, read_flows

LONGITUDE, LATITUDE = ColumnRole("long", "lon", "lng", "longitude"), ColumnRole("lat", "latitude")
_SOURCE = ColumnRole("source", "from", setting="network.source")
_TARGET = ColumnRole("target", "to", setting="network.target")
_WEIGHT = ColumnRole("weight", setting="network.weight")
_PAYER = ColumnRole("payer", "source", "from", "customer", setting="network.payer")
_PAYEE = ColumnRole("payee", "target", "to", "supplier", setting="network.payee")
_AMOUNT = ColumnRole("amount", "weight", "value", "total", setting="network.amount")
_SECTOR = ColumnRole("sector", "wiot_code", "industry", setting="network.sector")
_SIZE = ColumnRole("size", "turnover", setting="network.size")
_NO_NODES: dict[str, Any] = {"ids": np.array([], dtype=object), "values": np.empty((0, 2))}


class FirmRows(NamedTuple):
    """The table of firms that a network is built for."""

    table: Table
    rows: Array
    """Each firm's earliest row."""
    ids: Array
    periods: pd.Index | None


class NetworkSource(Source):
    """Base of the members of ``network=``."""

    group: ClassVar[str] = "network"

    @abstractmethod
    def build(self, firms: FirmRows | None, links: pd.DataFrame | None = None) -> Network:
        """The network for these firms. ``links`` stands in for the source's file."""

    def firm_columns(self, table: Table) -> tuple[str, ...]:
        """The columns of the firms' table that the network is built from. A list of links has none."""
        return ()

    def load(self) -> Network:
        return self.build(None)

    def _required(self, firms: FirmRows | None) -> FirmRows:
        if firms is None:
            raise InputError(f"network={self.name} is built from a table of firms: pass it as their network.")
        return firms


@dataclass(frozen=True, kw_only=True)
class _FromFile(NetworkSource):
    path: str | None = None
    read: ReadOptions = field(default_factory=ReadOptions)

    def _table(self, links: pd.DataFrame | None) -> Table:
        source = self.path if links is None else links
        if source is None:
            raise InputError(f"network={self.name} needs a file: add network.path=...")
        table = read_table(source, self.read, prefix=self.key("read"))
        if not len(table):
            raise table.error("has no rows")
        return table


@dataclass(frozen=True, kw_only=True)
class _LinkFile(_FromFile):
    time: str | None = None
    """The column that dates each link, so that a backtest sees only the links known at its origin."""
    per_period: bool = False
    """Give each period its own links, in place of one network aggregated over the periods."""

    def _periods(self, table: Table, frequency: str | None) -> pd.Index | None:
        """The links' periods, with those on the calendar grouped to at least ``frequency``."""
        if self.time is None and not self.per_period and not TIME.find(table):
            return None
        periods = table.periods(table.time_column(self.time, "network.time"))
        if isinstance(periods, pd.PeriodIndex) and frequency is not None:
            return periods.asfreq(Timeline.coarser(periods.freqstr, frequency))
        return periods

    def _finished(self, network: LinkNetwork, table: Table, firms: FirmRows | None) -> LinkNetwork:
        if self.per_period and firms is not None and firms.periods is None:
            raise InputError(
                "network.per_period=true needs a panel of firms. Name its periods with data.time=..."
            )
        return replace(network, per_period=self.per_period, notes=(*table.notes, *network.notes))


def _frequency(firms: FirmRows | None) -> str | None:
    """That of a panel on the calendar."""
    periods = None if firms is None or firms.periods is None else Timeline.on_calendar(firms.periods)
    return None if periods is None else periods.freqstr


def non_negative(table: Table, column: str) -> Array:
    values = table.numbers(column)
    table.require(values >= 0, column, "is negative. Mend it or remove the row")
    return values


@dataclass(frozen=True, kw_only=True)
class Edges(_LinkFile):
    """A list of links, a GAL or GWT file, or an adjacency matrix. The source's row of W holds the target."""

    name: ClassVar[str] = "edges"
    column_roles = (_SOURCE, _TARGET)

    source: str | None = None
    """The column of the firm that depends on the target."""
    target: str | None = None
    weight: str | None = None
    symmetric: bool = False
    """Let each link run both ways."""

    def build(self, firms: FirmRows | None, links: pd.DataFrame | None = None) -> LinkNetwork:
        table = self._table(links)
        if not self.source and (ids := _matrix_ids(table)) is not None:
            weights = np.column_stack([table.numbers(name, allow_missing=True) for name in table.columns[1:]])
            for name, column in zip(table.columns[1:], weights.T, strict=True):
                table.require(~(column < 0), name, "is negative, which no link's weight can be")
            rows, columns = np.nonzero(weights > 0)
            heads = np.array(table.columns[1:], dtype=object)
            network = LinkNetwork.from_links(
                ids[rows], heads[columns], weights[rows, columns], symmetric=self.symmetric
            )
            return self._finished(network, table, firms)
        source = _SOURCE.require(table, self.source)
        target = _TARGET.require(table, self.target)
        weight = _WEIGHT.find(table, self.weight)
        used = (source, target, table.find(self.time) if self.time else TIME.find(table))
        if weight is None and (unused := [name for name in table.columns if name not in used]):
            table.notes.append(f"Links are not weighted by {', '.join(unused)}; network.weight sets this.")
        undated = firms is not None and firms.periods is None
        network = LinkNetwork.from_links(
            table.text(source),
            table.text(target),
            None if weight is None else non_negative(table, weight),
            periods=None if undated else self._periods(table, _frequency(firms)),
            symmetric=self.symmetric,
        )
        return self._finished(network, table, firms)

    @classmethod
    def suggest(cls, table: Table) -> dict[str, Any] | None:
        if (ids := _matrix_ids(table)) is not None:
            # Sectors supply themselves, and firms have no links to themselves.
            own = (table.numbers(name, allow_missing=True)[row] for row, name in enumerate(ids))
            return None if any(weight > 0 for weight in own) else {"path": table.name}
        return None if Payments.suggest(table) else super().suggest(table)


def _matrix_ids(table: Table) -> Array | None:
    """Of an adjacency matrix: its first column's ids, which head the other columns in any order."""
    if len(table.columns) != len(table) + 1 or _SOURCE.find(table):
        return None
    ids = table.text(table.columns[0], allow_missing=True)
    return ids if sorted(ids) == sorted(table.columns[1:]) else None


@dataclass(frozen=True, kw_only=True)
class Payments(_LinkFile):
    """Payments between firms. A supplier's row of W holds each customer's share of what it receives.

    Shares are taken within each period, and the aggregated network is their sum over the periods.
    """

    name: ClassVar[str] = "payments"
    column_roles = (_PAYER, _PAYEE, _AMOUNT)

    payer: str | None = None
    payee: str | None = None
    amount: str | None = None
    every: Literal["month", "quarter", "year"] | None = None
    """The period that payments are summed over. By default the panel's own, or else the quarter."""
    threshold: float = 0.0
    """The least that one firm must pay another in a period to be linked in it."""

    def validate(self) -> None:
        self.require(self.threshold >= 0, "threshold", "at least 0")

    def build(self, firms: FirmRows | None, links: pd.DataFrame | None = None) -> LinkNetwork:
        table = self._table(links)
        payer = _PAYER.require(table, self.payer)
        payee = _PAYEE.require(table, self.payee)
        amount = _AMOUNT.require(table, self.amount)
        own = _frequency(firms)
        frequency = (own or "Q") if self.every is None else self.every[0].upper()
        periods = self._periods(
            table, Timeline.coarser(frequency, own) if own and self.per_period else frequency
        )
        if self.every is not None and not isinstance(periods, pd.PeriodIndex):
            raise InputError(f"network.every needs the payments' dates in {table.name}: set network.time=...")
        amounts = non_negative(table, amount)
        network = LinkNetwork.from_links(table.text(payee), table.text(payer), amounts, periods=periods)
        return self._finished(network.as_shares(self.threshold), table, firms)

    @classmethod
    def suggest(cls, table: Table) -> dict[str, Any] | None:
        return None if _WEIGHT.find(table) else super().suggest(table)


@dataclass(frozen=True, kw_only=True)
class NearestNeighbours(NetworkSource):
    """Each firm's k nearest firms, by coordinates or any other numeric columns of the firms' table."""

    name: ClassVar[str] = "knn"

    k: int = 10
    """The number of neighbours."""
    coordinates: tuple[str, ...] = ()
    """By default the columns of longitude and latitude, or else x and y."""
    distance: Literal["auto", "euclidean", "great_circle"] = "auto"
    """``auto`` takes great circles where the columns are named as longitude and latitude."""

    def validate(self) -> None:
        self.require(self.k >= 1, "k", "at least 1")
        pair = self.distance != "great_circle" or len(self.coordinates) in (0, 2)
        self.require(pair, "coordinates", "longitude and latitude for great circles")

    def firm_columns(self, table: Table) -> tuple[str, ...]:
        if self.coordinates:
            return tuple(table.column(name, "network.coordinates") for name in self.coordinates)
        for east, north in ((LONGITUDE, LATITUDE), (ColumnRole("x"), ColumnRole("y"))):
            if (first := east.find(table)) and (second := north.find(table)):
                return first, second
        raise table.error("no coordinates were found. Name them with network.coordinates=[...]")

    def build(self, firms: FirmRows | None, links: pd.DataFrame | None = None) -> NearestNetwork:
        table, rows, ids, _ = self._required(firms)
        if self.k >= len(ids):
            raise InputError(f"network.k={self.k} must be less than the {len(ids)} firms of {table.name}.")
        columns = self.firm_columns(table)
        names = [name.casefold() for name in columns]
        if len(names) == 2 and names[0] in LATITUDE.headings and names[1] in LONGITUDE.headings:
            columns, names = columns[::-1], names[::-1]
        geographic = len(names) == 2 and names[0] in LONGITUDE.headings and names[1] in LATITUDE.headings
        spherical = geographic if self.distance == "auto" else self.distance == "great_circle"
        empty = NearestNetwork(columns=columns, k=self.k, spherical=spherical, **_NO_NODES)
        return empty.read_nodes(table, rows, ids)


@dataclass(frozen=True, kw_only=True)
class InputOutput(_FromFile):
    """A square table of flows between sectors, shared out among the firms by their size."""

    name: ClassVar[str] = "input_output"

    sector: str | None = None
    """The column of the firms' table with their sector codes."""
    size: str | None = None
    """The column of the firms' table with their turnover or receivables."""

    def firm_columns(self, table: Table) -> tuple[str, ...]:
        return (
            _SECTOR.require(table, self.sector),
            _SIZE.require(table, self.size),
        )

    def build(self, firms: FirmRows | None, links: pd.DataFrame | None = None) -> SectorNetwork:
        table, rows, ids, _ = self._required(firms)
        flow_table = self._table(links)
        sectors, flows = read_flows(flow_table)
        empty = SectorNetwork(columns=self.firm_columns(table), sectors=sectors, flows=flows, **_NO_NODES)
        return replace(empty.read_nodes(table, rows, ids), notes=tuple(flow_table.notes))

    @classmethod
    def suggest(cls, table: Table) -> dict[str, Any] | None:
        if not 2 <= len(table) < len(table.columns):
            return None
        read_flows(table)
        return {"path": table.name, "sector": "SECTOR_COLUMN", "size": "SIZE_COLUMN"}


def as_network(given: Any, firms: FirmRows | None, links: pd.DataFrame | None = None) -> Network:
    """From a network source, a frame of edges, a networkx graph, libpysal weights or a ``Network``."""
    if isinstance(given, NetworkSource):
        return given.build(firms, links)
    if isinstance(given, pd.DataFrame):
        return Edges().build(firms, given)
    if isinstance(given, Network):
        return given
    if hasattr(given, "is_directed"):
        return LinkNetwork.from_networkx(given)
    if hasattr(given, "neighbors") and hasattr(given, "weights"):
        weights = given.weights
        pairs = [
            (a, *link)
            for a, others in given.neighbors.items()
            for link in zip(others, weights[a], strict=True)
        ]
        return Edges().build(firms, pd.DataFrame(pairs, columns=["source", "target", "weight"]))
    raise InputError(
        "A network must be a frame of edges, a networkx graph, libpysal weights, a Network or a "
        "network source, not a "
        f"{type(given).__name__}. For a sparse matrix, use LinkNetwork.from_adjacency(matrix, ids)."
    )
