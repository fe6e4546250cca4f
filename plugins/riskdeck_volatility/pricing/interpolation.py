"""Many spot variances at one maturity, as in a daily history, from a Chebyshev series through a few."""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.polynomial.chebyshev import chebvander

from riskdeck import Array

Exact = Callable[[Array, Array], Array]
"""From variances and log strikes to the time values and their derivatives, a row each."""

WORTHWHILE = 150
"""The number of distinct variances from which interpolation pays."""

_TOLERANCE = 1e-10
_MAX_VARIANCES, _MAX_STRIKES = 65, 65


def interpolate(exact: Exact, variance: Array, log_strike: Array) -> Array:
    """``exact(variance, log_strike)`` for sorted, positive variances.

    A range on which the series does not converge is halved, and in the end priced directly.
    """
    if np.count_nonzero(np.diff(variance)) < WORTHWHILE:
        return exact(variance, log_strike)
    # The time value has a kink at the money, so each side gets its own series.
    first = log_strike >= 0
    if first.all() or not first.any():
        values = _from_series(exact, variance, log_strike)
        if values is not None:
            return values
        first = np.arange(len(variance)) < len(variance) // 2
    parts = [interpolate(exact, variance[rows], log_strike[rows]) for rows in (first, ~first)]
    values = np.empty((len(parts[0]), len(variance)))
    values[:, first], values[:, ~first] = parts
    return values


class _Axis:
    def __init__(self, points: Array, size: int) -> None:
        self.points = points
        self.middle, self.radius = (points.max() + points.min()) / 2, np.ptp(points) / 2
        self.size = size if self.radius > 1e-15 else 1

    def nodes(self) -> Array:
        return self.middle + self.radius * np.cos(np.pi * (np.arange(self.size) + 0.5) / self.size)

    def basis(self) -> Array:
        """Scaled so that it undoes an unnormalised cosine transform."""
        basis = chebvander((self.points - self.middle) / max(self.radius, 1e-15), self.size - 1).T / self.size
        basis[0] /= 2
        return basis


def _from_series(exact: Exact, variance: Array, log_strike: Array) -> Array | None:
    levels, strikes = _Axis(np.log(variance), 24), _Axis(log_strike, 12)
    while levels.size <= _MAX_VARIANCES and strikes.size <= _MAX_STRIKES:
        grid = exact(np.repeat(np.exp(levels.nodes()), strikes.size), np.tile(strikes.nodes(), levels.size))
        grid = grid.reshape(-1, levels.size, strikes.size)
        # An error that is small beside the largest value must be small beside the least one too.
        if not grid[0].min() > 1e-4 * grid[0].max():
            return None
        series = scipy.fft.dctn(grid, axes=(1, 2))
        terms = np.abs(series[0]) / series[0, 0, 0]
        tails = {levels: terms[-3:].max(), strikes: terms[:, -3:].max()}
        rough = [axis for axis, tail in tails.items() if axis.size > 1 and tail > _TOLERANCE]
        if not rough:
            return np.einsum("csn,sn->cn", series.transpose(0, 2, 1) @ levels.basis(), strikes.basis())
        for axis in rough:
            axis.size = axis.size * 3 // 2
    return None
