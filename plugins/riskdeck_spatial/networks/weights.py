"""Row-standardised weight matrices as operators, so that nothing is ever n by n dense."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from riskdeck import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

EXACT_UP_TO = 2000
"""Up to this many firms, variances are exact. That takes sparse factors, which hubs make dense at scale."""
_ALWAYS_FACTORISED = 700
_PROBES = 32
_PROBE_BLOCK = 128
_TOLERANCE = 1e-12


def per_row(factor: Array, values: Array) -> Array:
    """``factor`` shaped to multiply each row of a vector or matrix."""
    return factor if values.ndim == 1 else factor[:, None]


def reciprocal(values: Array) -> Array:
    """1 / values, and 0 where they are not positive."""
    return np.divide(1.0, values, out=np.zeros(len(values)), where=values > 0)


def probe_vectors(size: int) -> Iterator[Array]:
    """Blocks of columns z with Σ zz' = I: exactly for a small size, else in expectation."""
    if size > EXACT_UP_TO:
        yield np.random.default_rng(0).choice([-1.0, 1.0], (size, _PROBES)) / np.sqrt(_PROBES)
        return
    for first in range(0, size, _PROBE_BLOCK):
        yield np.eye(size, min(_PROBE_BLOCK, size - first), -first)


def row_products(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->i", left, right)


class Weights(ABC):
    """A matrix W with an empty diagonal whose rows sum to 1, or to 0 for a firm with no links.

    Each method takes a vector or a matrix with a row for each firm.
    """

    totals: Array
    """The row sums before standardising."""

    @property
    def size(self) -> int:
        return len(self.totals)

    @property
    def linked(self) -> Array:
        return self.totals > 0

    @abstractmethod
    def lag(self, values: Array) -> Array:
        """W v: the neighbours' weighted mean."""

    @abstractmethod
    def lead(self, values: Array) -> Array:
        """W' v."""

    @abstractmethod
    def count(self, values: Array, incoming: bool = False) -> Array:
        """The sum over neighbours whatever their weights; with ``incoming``, over those that link here."""

    @abstractmethod
    def solve(self, rho: float, values: Array) -> Array:
        """(I − ρW)⁻¹ v."""

    @abstractmethod
    def column_squares(self, rows: Array) -> Array:
        """Σ_i rows_i W_ij² for each j."""

    @abstractmethod
    def row_squares(self) -> Array:
        """Σ_j W_ij² for each i."""

    @abstractmethod
    def square_diagonal(self, rows: Array) -> Array:
        """Σ_j W_ij W_ji rows_j for each i."""

    @abstractmethod
    def inverse_diagonal(self, rho: float) -> Array:
        """The diagonal of (I − ρW)⁻¹."""

    @abstractmethod
    def variances(self, rho: float) -> tuple[Array, Array]:
        """The diagonal of (I − ρW)⁻¹ (I − ρW)⁻ᵀ, and its derivative in ρ."""

    def equals(self, other: Weights) -> bool:
        """Whether the two are known to be the same matrix."""
        return self is other

    @property
    def is_exact(self) -> bool:
        """Whether ``inverse_diagonal`` and ``variances`` are exact, not estimated from random probes."""
        return True


class SparseWeights(Weights):
    def __init__(self, adjacency: csr_array) -> None:
        self.totals = np.asarray(adjacency.sum(axis=1), dtype=float)
        self.matrix = (scipy.sparse.diags_array(reciprocal(self.totals)) @ adjacency).tocsr()
        self._factors: dict[float, Any] = {}

    @property
    def is_exact(self) -> bool:
        return self.size <= EXACT_UP_TO

    def equals(self, other: Weights) -> bool:
        if not isinstance(other, SparseWeights) or self.size != other.size:
            return False
        return not (self.matrix != other.matrix).nnz

    def lag(self, values: Array) -> Array:
        return self.matrix @ values

    def lead(self, values: Array) -> Array:
        return self.matrix.T @ values

    def count(self, values: Array, incoming: bool = False) -> Array:
        pattern = self.matrix.sign()
        return (pattern.T if incoming else pattern) @ values

    def column_squares(self, rows: Array) -> Array:
        return self._squares.T @ rows

    def row_squares(self) -> Array:
        return self._squares.sum(axis=1)

    def square_diagonal(self, rows: Array) -> Array:
        return self._mutual @ rows

    @cached_property
    def _squares(self) -> csr_array:
        return self.matrix.power(2)

    @cached_property
    def _mutual(self) -> csr_array:
        return self.matrix.multiply(self.matrix.T)

    def solve(self, rho: float, values: Array) -> Array:
        if rho == 0:
            return np.array(values, dtype=float)
        # Iterating costs a little for each column, and factorising much at once.
        if not self.is_exact or (self.size > _ALWAYS_FACTORISED and values.size < 64 * self.size):
            return self._iterate(rho, np.asarray(values, dtype=float))
        if rho not in self._factors:
            system = (scipy.sparse.eye_array(self.size) - rho * self.matrix).tocsc()
            # The matrix is diagonally dominant, so it needs no pivoting, which would spoil the ordering.
            factor = scipy.sparse.linalg.splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
            self._factors = dict([*self._factors.items(), (rho, factor)][-2:])
        return self._factors[rho].solve(np.asarray(values, dtype=float))

    def _iterate(self, rho: float, values: Array) -> Array:
        scale = np.abs(values).max(axis=0)
        scale = np.where(scale > 0, scale, 1.0)
        target, step = values / scale, rho * self.matrix
        solution = target
        if abs(rho) > 0.5:
            operator = as_operator(lambda guess: guess - step @ guess, values.shape)
            found, _ = scipy.sparse.linalg.bicgstab(operator, target.ravel(), rtol=_TOLERANCE, maxiter=2000)
            if np.abs(found).max() <= 2 / (1 - abs(rho)):
                solution = found.reshape(values.shape)
        # This iteration always converges, so it also checks BiCGSTAB's answer and mends a breakdown.
        change = step @ solution
        if solution is not target:
            change += target - solution
        while True:
            solution += change
            if not max(change.max(), -change.min()) > 100 * _TOLERANCE / (1 - abs(rho)):
                return solution * scale
            change = step @ change

    def inverse_diagonal(self, rho: float) -> Array:
        # The series' first terms are known exactly, which leaves the probes little to estimate.
        effects = 1 + rho**2 * self._mutual.sum(axis=1)
        for probe in probe_vectors(self.size):
            effects += rho**3 * row_products(probe, self.solve(rho, self.lag(self.lag(self.lag(probe)))))
        return effects

    def variances(self, rho: float) -> tuple[Array, Array]:
        squares = self.row_squares()
        variance, slope = 1 + rho**2 * squares, 2 * rho * squares
        # Probes estimate only the difference from the variances of (I + ρW)ε, which are known.
        for probe in probe_vectors(self.size):
            lagged, spread = self.lag(probe), self.solve(rho, probe)
            nearby = probe + rho * lagged
            variance += row_products(spread, spread) - row_products(nearby, nearby)
            slope += 2 * (
                row_products(spread, self.solve(rho, self.lag(spread))) - row_products(nearby, lagged)
            )
        return variance, slope


def as_operator(product: Callable[[Array], Array], shape: tuple[int, ...]) -> Any:
    """A product on arrays of ``shape`` as one long system, for SciPy's iterative solvers."""
    length = int(np.prod(shape))
    return scipy.sparse.linalg.LinearOperator(
        (length, length), lambda flat: product(flat.reshape(shape)).ravel(), dtype=float
    )


class PanelWeights:
    """A block-diagonal W over the rows of a panel. Periods with the same firms and links share a block."""

    def __init__(self, blocks: list[tuple[Weights, Array]]) -> None:
        """Each block comes with its row numbers, of shape (firms, periods). A period's are consecutive."""
        self.blocks = blocks
        self.size = sum(rows.size for _, rows in blocks)
        self.linked = self.each_firm(lambda block: block.linked) > 0

    def apply(self, operation: Callable[[Weights, Array], Array], values: Array) -> Array:
        if len(self.blocks) == 1 and self.blocks[0][1].shape[1] == 1:
            return operation(self.blocks[0][0], values)
        result = np.empty_like(values, dtype=float)
        for block, rows in self.blocks:
            if block.size > EXACT_UP_TO:
                # A large period is worth a call of its own, which spares a copy.
                for first in rows[0]:
                    result[first : first + block.size] = operation(block, values[first : first + block.size])
                continue
            gathered = values[rows]
            result[rows] = operation(block, gathered.reshape(len(rows), -1)).reshape(gathered.shape)
        return result

    def each_firm(self, quantity: Callable[[Weights], Array]) -> Array:
        """Spread a block's vector, or matrix with a row a firm, over the rows of its periods."""
        parts = [(quantity(block), rows) for block, rows in self.blocks]
        result = np.empty((self.size, *parts[0][0].shape[1:]))
        for values, rows in parts:
            result[rows] = values[:, None]
        return result

    def lag(self, values: Array) -> Array:
        return self.apply(lambda block, part: block.lag(part), values)

    def lead(self, values: Array) -> Array:
        return self.apply(lambda block, part: block.lead(part), values)

    def solve(self, rho: float, values: Array) -> Array:
        return self.apply(lambda block, part: block.solve(rho, part), values)
