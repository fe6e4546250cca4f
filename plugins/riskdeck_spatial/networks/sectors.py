"""Networks from an input-output table: dense, but a matrix of the sectors' rank plus a diagonal."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, InputError, Table
from riskdeck_spatial.networks.base import Period
from riskdeck_spatial.networks.derived import DerivedNetwork
from riskdeck_spatial.networks.weights import Weights, per_row, reciprocal

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_COMPLEX_STEP = 1e-30


def sector_key(code: str) -> str:
    """Tables write one sector as ``C10-C12``, ``C10_C12`` or ``c10.c12``."""
    return re.sub(r"[\W_]+", "_", code.strip()).casefold()


def read_flows(table: Table) -> tuple[tuple[str, ...], Array]:
    """The sectors of the first column, sorted, and the flows from each row's sector to each column's."""
    first, *others = table.columns
    codes = table.text(first)
    keys = pd.Index([sector_key(code) for code in codes])
    headers = {sector_key(name): name for name in others}
    problem = "has no column. Sector codes go down the first column and along the header"
    table.require(keys.isin(list(headers)), first, problem)
    table.require(~keys.duplicated(), first, "is a sector that appears twice")
    if extra := [name for name in others if sector_key(name) not in keys]:
        table.notes.append(
            f"Columns of {table.label} that are not among its rows were left out: {', '.join(extra)}."
        )
    order = keys.argsort()
    flows = np.column_stack([table.numbers(headers[key]) for key in keys[order]])
    for key, column in zip(keys[order], flows.T, strict=True):
        table.require(column >= 0, headers[key], "is a negative flow")
    return tuple(codes[order]), flows[order]


@dataclass(frozen=True, kw_only=True, eq=False)
class SectorNetwork(DerivedNetwork):
    """A_ij = F[sector i, sector j] · x_i · x_j for i ≠ j, with x a firm's share of its sector's size.

    ``values`` holds each firm's position in ``sectors``, and its size.
    """

    sectors: tuple[str, ...]
    flows: Array

    @property
    def is_sparse(self) -> bool:
        return False

    def _read_values(self, table: Table) -> Array:
        sector, size = (
            table.column(self.columns[0], "network.sector"),
            table.column(self.columns[1], "network.size"),
        )
        codes, written = pd.factorize(table.text(sector))
        known = pd.Index([sector_key(code) for code in self.sectors])
        positions = known.get_indexer([sector_key(code) for code in written])[codes]
        shown = ", ".join(self.sectors[:8]) + (", ..." if len(known) > 8 else "")
        table.require(
            positions >= 0, sector, f"is an unknown sector code: the input-output table has {shown}"
        )
        sizes = table.numbers(size)
        table.require(sizes >= 0, size, "is a negative size")
        return np.column_stack([positions, sizes])

    def node_columns(self, ids: Array) -> dict[str, Array]:
        columns = super().node_columns(ids)
        return columns | {
            self.columns[0]: np.array(self.sectors, object)[columns[self.columns[0]].astype(int)]
        }

    def _comparable(self, other: Self) -> bool:
        return self.sectors == other.sectors

    def adjacency(self, period: Period | None = None) -> csr_array:
        raise InputError("An input-output network links nearly all firms, so it has no list of links.")

    def weights(self, nodes: Array, period: Period | None = None) -> SectorWeights:
        present, sector = np.unique(self.values[nodes, 0].astype(int), return_inverse=True)
        return SectorWeights(self.flows[np.ix_(present, present)], sector, self.values[nodes, 1])

    def components(self) -> Array:
        weights = self.weights(np.arange(len(self.ids)))
        active = np.bincount(weights.sector, weights=weights.share) > 0
        _, of_sector = scipy.sparse.csgraph.connected_components(
            (weights.flows > 0) & active & active[:, None]
        )
        alone = ~weights.linked & (weights.count(np.ones(weights.size), incoming=True) == 0)
        return np.where(alone, len(active) + np.arange(weights.size), of_sector[weights.sector])


class SectorWeights(Weights):
    """W = R (S F S' − diag(F_ss)) X, with S the sector indicators, X the shares and R the row scaling."""

    def __init__(self, flows: Array, sector: Array, sizes: Array) -> None:
        self.flows, self.sector = flows, sector
        sector_sizes = np.bincount(sector, weights=sizes)
        self.share = sizes / np.where(sector_sizes > 0, sector_sizes, 1.0)[sector]
        self._members = scipy.sparse.csr_array((np.ones(len(sector)), (sector, np.arange(len(sector)))))
        self._within = np.diag(flows)[sector]
        across = (flows - np.diag(np.diag(flows))) @ (sector_sizes > 0)
        reach = across[sector] + self._within * (1 - self.share)
        self.totals = self.share * reach
        self._scaling = reciprocal(reach) * (self.share > 0)
        self._woodbury: tuple[complex, tuple[Array, ...]] | None = None

    def _product(self, left: Array, flows: Array, right: Array, values: Array) -> Array:
        """diag(left) (S flows S' without its diagonal) diag(right) values."""
        scaled = per_row(right, values) * values
        own = per_row(np.diag(flows)[self.sector], values) * scaled
        return per_row(left, values) * ((flows @ (self._members @ scaled))[self.sector] - own)

    def lag(self, values: Array) -> Array:
        return self._product(self._scaling, self.flows, self.share, values)

    def lead(self, values: Array) -> Array:
        return self._product(self.share, self.flows.T, self._scaling, values)

    def count(self, values: Array, incoming: bool = False) -> Array:
        active, pattern = np.sign(self.share), np.sign(self.flows)
        return self._product(active, pattern.T if incoming else pattern, active, values)

    def column_squares(self, rows: Array) -> Array:
        return self._product(self.share**2, self.flows.T**2, self._scaling**2, rows)

    def row_squares(self) -> Array:
        return self._product(self._scaling**2, self.flows**2, self.share**2, np.ones(self.size))

    def square_diagonal(self, rows: Array) -> Array:
        both = self._scaling * self.share
        return self._product(both, self.flows * self.flows.T, both, rows)

    def _inverse(self, rho: Any) -> tuple[Array, ...]:
        """d, a, M and b of Woodbury's identity: (I − ρW)⁻¹ = diag(d) + diag(a) S M S' diag(b)."""
        if self._woodbury is None or self._woodbury[0] != rho:
            diagonal = 1 + rho * self._scaling * self._within * self.share
            if np.abs(diagonal).min() < 1e-6:
                # A negative ρ can make this part singular although the whole is not.
                return self._inverse(rho * (1 + 3e-6))
            left, right = self._scaling / diagonal, self.share / diagonal
            core = np.eye(len(self.flows)) - rho * self.flows * (self._members @ (left * self.share))
            self._woodbury = rho, (1 / diagonal, left, np.linalg.solve(core, rho * self.flows), right)
        return self._woodbury[1]

    def solve(self, rho: float, values: Array) -> Array:
        diagonal, left, core, right = self._inverse(rho)
        through = (core @ (self._members @ (per_row(right, values) * values)))[self.sector]
        return per_row(diagonal, values) * values + per_row(left, values) * through

    def inverse_diagonal(self, rho: float) -> Array:
        diagonal, left, core, right = self._inverse(rho)
        return diagonal + left * np.diag(core)[self.sector] * right

    def variances(self, rho: float) -> tuple[Array, Array]:
        # A complex step gives the derivative to machine precision along with the value.
        diagonal, left, core, right = self._inverse(rho + 1j * _COMPLEX_STEP)
        own = left * np.diag(core)[self.sector] * right
        variance = (
            diagonal * (diagonal + 2 * own) + left**2 * (core**2 @ (self._members @ right**2))[self.sector]
        )
        return variance.real, variance.imag / _COMPLEX_STEP
