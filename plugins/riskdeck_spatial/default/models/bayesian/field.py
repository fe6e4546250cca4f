"""The proper conditional autoregressive (CAR) field: φ ~ N(0, Q⁻¹) with Q = τ (D − αW)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from riskdeck import Array, InputError

_TOLERANCE = 1e-6
_BLOCK_NUMBERS = 2_000_000
_LARGEST_DENSE = 10_000
# Each mode costs a pass over all the firms in every gradient, and finding them a dense decomposition.
_MOST_MODES, _SMOOTH, _LARGEST_WITH_MODES = 64, 0.75, 1500


@dataclass(frozen=True, eq=False)
class CarGraph:
    """Symmetric non-negative weights W with an empty diagonal, as a sparse matrix."""

    weights: Any

    @property
    def size(self) -> int:
        return int(self.weights.shape[0])

    @cached_property
    def linked(self) -> Array:
        return np.diff(self.weights.indptr) > 0

    @cached_property
    def degrees(self) -> Array:
        """The diagonal of D. It is 1 for a firm with no neighbour, whose effect is then N(0, 1/τ)."""
        return np.where(self.linked, self.weights.sum(axis=1), 1.0)

    def reordered(self, order: Array) -> CarGraph:
        return CarGraph(self.weights[order][:, order])

    def edges(self) -> tuple[Array, Array, Array]:
        """Each link once, in order of its later end: the earlier end, the later one, and the weight."""
        lower = scipy.sparse.tril(self.weights, format="csr").tocoo()
        return lower.col, lower.row, lower.data

    def colours(self) -> Array:
        """A number for each firm that none of its neighbours has, given greedily from the best linked on."""
        starts, neighbours = self.weights.indptr.tolist(), self.weights.indices.tolist()
        colours = [-1] * self.size
        for firm in np.argsort(-np.diff(starts), kind="stable").tolist():
            taken = {colours[other] for other in neighbours[starts[firm] : starts[firm + 1]]}
            colours[firm] = min(set(range(len(taken) + 1)) - taken)
        return np.array(colours)

    @cached_property
    def smooth_modes(self) -> tuple[Array, Array, float]:
        """The largest λ of Wv = λDv but for the constant's, their v as rows with v'Dv = 1, and the next λ."""
        if self.size > _LARGEST_WITH_MODES:
            return np.zeros(0), np.zeros((0, self.size)), 1.0
        root = np.sqrt(self.degrees)
        constant = root * self.linked / np.linalg.norm(root * self.linked)
        normalised = self.weights.toarray() / np.outer(root, root) - np.outer(constant, constant)
        largest = (max(self.size - _MOST_MODES - 1, 0), self.size - 1)
        eigenvalues, vectors = scipy.linalg.eigh(normalised, subset_by_index=largest)
        cutoff = max(_SMOOTH, eigenvalues[0])
        kept = eigenvalues > cutoff + 1e-6
        return np.minimum(eigenvalues[kept], 1), vectors.T[kept] / root, cutoff if kept.any() else 1.0

    def conditional_mean(self, effects: Array, alpha: Array) -> Array:
        """Each effect's mean given the others: α times its neighbours' average. Draws are columns."""
        return self.weights @ effects * alpha / self.degrees[:, None]

    def draw(self, alpha: Array, tau: Array, rng: np.random.Generator) -> Array:
        """One field for each pair of ``alpha`` and ``tau``, as rows."""
        return self.draw_conditional(np.zeros((len(alpha), 0)), np.zeros(self.size, bool), alpha, tau, rng)

    def draw_conditional(
        self, values: Array, known: Array, alpha: Array, tau: Array, rng: np.random.Generator
    ) -> Array:
        """Draw the effects outside the mask ``known``, given one row of the known ``values`` a draw.

        Their precision is a sum of squares, one for each firm and each link. So noise with that covariance
        is cheap, and one sparse solve turns it into noise with the inverse.
        """
        rows = self.weights[np.flatnonzero(~known)]
        inner, outer = rows[:, np.flatnonzero(~known)], rows[:, np.flatnonzero(known)]
        degrees, inner_degrees = self.degrees[~known, None], inner.sum(axis=1)[:, None]
        incidence = _incidence(CarGraph(inner))
        drawn = np.empty((len(alpha), len(degrees)))
        width = max(1, _BLOCK_NUMBERS // max(sum(incidence.shape), 1))
        for start in range(0, len(alpha), width):
            block = slice(start, start + width)
            a, count = alpha[block], len(alpha[block])
            noise = np.sqrt(np.maximum(degrees - a * inner_degrees, 0)) * rng.normal(
                size=(len(degrees), count)
            )
            noise += np.sqrt(a) * (incidence @ rng.normal(size=(incidence.shape[1], count)))
            from_known = a * (outer @ values[block].T)
            drawn[block] = _solve(inner, degrees, a, from_known + noise / np.sqrt(tau[block])).T
        return drawn


def car_field(graph: CarGraph, alpha: Any, tau: Any, copies: tuple[int, ...] = ()) -> Any:
    """Inside a PyMC model: independent fields N(0, (τ (D − αW))⁻¹), of the shape (*copies, firms).

    With D^(−1/2) W D^(−1/2) = V Λ V', a field is D^(−1/2) V (τ (I − αΛ))^(−1/2) z for a standard normal z.
    ``pm.CAR`` would fail on a firm with no neighbour, and draws from its prior with the wrong covariance.
    """
    import pymc as pm

    if graph.size > _LARGEST_DENSE:
        raise InputError(
            f"The PyMC statement holds a dense matrix, so it takes at most {_LARGEST_DENSE:,} firms, not "
            f"{graph.size:,}. Use the built-in model, and change its priors through its settings."
        )
    root = graph.degrees**-0.5
    eigenvalues, vectors = np.linalg.eigh(root[:, None] * graph.weights.toarray() * root)
    z = pm.Normal("_z", shape=(*copies, graph.size))
    return z / (tau * (1 - alpha * np.minimum(eigenvalues, 1))) ** 0.5 @ pm.Data("_basis", vectors.T * root)


def _incidence(graph: CarGraph) -> Any:
    """B, a column a link, with BB' the graph's Laplacian."""
    first, second, weights = graph.edges()
    links, roots = np.arange(len(weights)), np.sqrt(weights)
    entries = np.r_[roots, -roots], (np.r_[first, second], np.r_[links, links])
    return scipy.sparse.csr_array(entries, shape=(graph.size, len(weights)))


def _solve(weights: Any, degrees: Array, alpha: Array, targets: Array) -> Array:
    """(D − αW)⁻¹ times each column, with its own α, by conjugate gradients on all the columns at once."""

    def dot(left: Array, right: Array) -> Array:
        return np.einsum("ij,ij->j", left, right)

    def ratio(top: Array, bottom: Array) -> Array:
        return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)

    solution, residual = np.zeros_like(targets), targets.copy()
    direction = residual / degrees
    size = dot(residual, direction)
    goal = _TOLERANCE**2 * size
    while (size > goal).any():
        image = degrees * direction - alpha * (weights @ direction)
        step = ratio(size, dot(direction, image))
        solution += step * direction
        residual -= step * image
        scaled = residual / degrees
        size, previous = dot(residual, scaled), size
        direction = scaled + ratio(size, previous) * direction
    return solution
