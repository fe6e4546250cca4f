"""Newton's method under linear constraints.

A backtest refits a model of a few parameters dozens of times. With exact second derivatives each fit takes a
handful of steps, and costs less than the set-up of a general optimiser.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from riskdeck import Array

_TOLERANCE = 1e-8
_MOST_STEPS = 150
_SHORTEST_STEP = 1e-10
# Once a step promises less than these, constraints may be released and known maxima recognised.
_NEAR, _WITHIN_SIGHT = 0.05, 50.0


class Derivatives(NamedTuple):
    gradient: Array
    negative_hessian: Array
    """Minus the Hessian."""
    information: Callable[[], Array]
    """A positive semi-definite stand-in, for where the function is not concave."""


class Point(NamedTuple):
    value: float
    derivatives: Callable[[], Derivatives]


class Constraints(NamedTuple):
    """``rows @ x ≤ limits``."""

    rows: Array
    limits: Array


class Maximum(NamedTuple):
    at: Array
    value: float
    converged: bool
    binding: tuple[int, ...]
    """The constraints that hold with equality."""
    negative_hessian: Array | None = None


def maximize(
    function: Callable[[Array], Point | None],
    start: Array,
    constraints: Constraints,
    noise: float,
    known: Sequence[Maximum] = (),
) -> Maximum:
    """Climb from a feasible ``start``. ``function`` returns ``None`` where it is undefined.

    ``noise`` is the rounding error of its values. A climb that is plainly heading for one of the ``known``
    maxima returns that one.
    """
    x, point = start, function(start)
    if point is None:
        return Maximum(start, -np.inf, False, ())
    binding: tuple[int, ...] = ()
    for _ in range(_MOST_STEPS):
        derivatives = point.derivatives()
        direction, gain, binding = _best_direction(derivatives, constraints.rows, binding)
        if not np.isfinite(gain):
            break
        for other in known if gain < _WITHIN_SIGHT else ():
            apart = x + direction - other.at
            if (
                other.value >= point.value
                and abs(apart @ derivatives.negative_hessian @ apart) < 0.001 + gain / 50
            ):
                return other
        length, blocking = _longest_step(x, direction, constraints, binding)
        if gain < _TOLERANCE + noise:
            # The last step is too small for the values to confirm, but it doubles the correct digits.
            final = function(x + direction) if blocking is None else None
            if final is not None and final.value >= point.value - noise:
                x, point = x + direction, final
            return Maximum(x, point.value, True, binding, derivatives.negative_hessian)
        while True:
            trial = function(x + length * direction)
            if trial is not None and trial.value >= point.value + 1e-4 * length * gain - noise:
                break
            length, blocking = length / 3, None
            if length < _SHORTEST_STEP:
                return Maximum(x, point.value, False, binding)
        x, point = x + length * direction, trial
        if blocking is not None:
            binding = (*binding, blocking)
    return Maximum(x, point.value, False, binding)


def _best_direction(
    derivatives: Derivatives, rows: Array, binding: tuple[int, ...]
) -> tuple[Array, float, tuple[int, ...]]:
    """The Newton step along the binding constraints, or off one of them if that is clearly better."""
    direction, gain = _newton_step(derivatives, rows, binding)
    best = direction, gain, binding
    for released in binding if gain < _NEAR else ():
        rest = tuple(row for row in binding if row != released)
        freer, larger = _newton_step(derivatives, rows, rest)
        if rows[released] @ freer < 0 and larger > max(best[1], 2 * gain):
            best = freer, larger, rest
    return best


def _newton_step(derivatives: Derivatives, rows: Array, binding: tuple[int, ...]) -> tuple[Array, float]:
    basis = _free_directions(rows, binding) if binding else None
    gradient = derivatives.gradient if basis is None else derivatives.gradient @ basis
    if not len(gradient):
        return np.zeros(len(derivatives.gradient)), 0.0

    def solve(matrix: Array, ridge: float) -> Array | None:
        reduced = matrix.copy() if basis is None else basis.T @ matrix @ basis
        # The ridge leaves a parameter that the data say nothing about where it is.
        reduced.flat[:: len(reduced) + 1] = reduced.diagonal() * (1 + ridge) + 1e-200
        _, solution, failed = scipy.linalg.lapack.dposv(reduced, gradient)
        return None if failed else solution

    step = solve(derivatives.negative_hessian, 1e-13)
    if step is None:
        step = solve(derivatives.information(), 1e-10)
    if step is None:
        return derivatives.gradient, np.nan
    return step if basis is None else basis @ step, float(gradient @ step)


def _free_directions(rows: Array, binding: tuple[int, ...]) -> Array:
    """A basis of the null space by elimination, which does not mix parameters of different scales."""
    basis = np.eye(rows.shape[1])
    for row in binding:
        slope = rows[row] @ basis
        pivot = np.abs(slope).argmax()
        basis = (basis - np.outer(basis[:, pivot], slope / slope[pivot]))[:, np.arange(len(slope)) != pivot]
    return basis


def _longest_step(
    x: Array, direction: Array, constraints: Constraints, binding: tuple[int, ...]
) -> tuple[float, int | None]:
    """How much of a full step is feasible, and the constraint that cuts it short."""
    length, blocking = 1.0, None
    rates, slacks = constraints.rows @ direction, constraints.limits - constraints.rows @ x
    for row, (rate, slack) in enumerate(zip(rates.tolist(), slacks.tolist(), strict=True)):
        if rate > 1e-14 and slack < length * rate and row not in binding:
            length, blocking = max(slack, 0.0) / rate, row
    return length, blocking
