"""Defaults among n obligors whose probability is Φ(u), with u normal: Vasicek's distribution."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy

from riskdeck import Array, Predictive

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_NEWTON_STEPS = 50
_KNOTS, _REACH = 300, 7.0
SMALLEST_SD = 1e-4


def _mills(u: Array) -> Array:
    return np.exp(-(u**2) / 2 - scipy.special.log_ndtr(u)) / np.sqrt(2 * np.pi)


def log_mass(defaults: Array, obligors: Array | float, centre: Array | float, sd: Array | float) -> Array:
    """By Gauss-Hermite quadrature about the mode of each integrand, which is log-concave in u."""
    survivors = obligors - defaults
    u = scipy.special.ndtri((defaults + 0.5) / (obligors + 1))
    for _ in range(_NEWTON_STEPS):
        up, down = _mills(u), _mills(-u)
        curvature = defaults * up * (up + u) + survivors * down * (down - u) + sd**-2.0
        step = (defaults * up - survivors * down - (u - centre) / sd**2) / curvature
        u = u + step
        if np.abs(step).max() < 1e-9:
            break
    nodes = u + _NODES[:, None] / np.sqrt(curvature)
    logs = defaults * scipy.special.log_ndtr(nodes) + survivors * scipy.special.log_ndtr(-nodes)
    logs += (_NODES**2 / 2 + np.log(_WEIGHTS))[:, None] - ((nodes - centre) / sd) ** 2 / 2
    peak = logs.max(axis=0)
    choices = -np.log1p(obligors) - scipy.special.betaln(defaults + 1, survivors + 1)
    return choices + peak + np.log(np.exp(logs - peak).sum(axis=0) / (sd * np.sqrt(2 * np.pi * curvature)))


class ProbitBinomial(Predictive):
    """``centre`` and ``sd`` are those of u, with an entry for each outcome."""

    def __init__(self, obligors: Array, centre: Array, sd: Array | float) -> None:
        self.obligors, self.centre = np.rint(obligors), centre
        self.sd = np.maximum(sd, SMALLEST_SD) + np.zeros(len(centre))

    @cached_property
    def _knots(self) -> list[tuple[Array, Array]]:
        """The log mass at every small count, and at enough large ones to interpolate it."""
        found = []
        for size, centre, sd in zip(self.obligors, self.centre, self.sd, strict=True):
            low, high = size * scipy.special.ndtr(centre + _REACH * sd * np.array([-1, 1]))
            low, high = max(low - _REACH * low**0.5, 0), min(high + _REACH * (high**0.5 + 2), size)
            spaced = np.geomspace(1, high - low + 1, _KNOTS) - 1
            counts = np.unique(
                np.rint(np.r_[low + spaced, np.linspace(low, high, _KNOTS), high - spaced[::4]])
            )
            counts = counts[counts >= 0] + 0.0
            found.append((counts, log_mass(counts, size, centre, sd)))
        return found

    def _tables(self) -> Iterator[tuple[Array, Array]]:
        """Each outcome's counts and distribution function, one at a time because they can be long."""
        for knots, logs in self._knots:
            counts = np.arange(knots[0], knots[-1] + 1)
            if len(knots) < len(counts):
                logs = scipy.interpolate.CubicSpline(knots, logs)(counts)
            running = np.cumsum(np.exp(logs))
            yield counts, running / running[-1]

    def mean(self) -> Array:
        return self.obligors * scipy.special.ndtr(self.centre / np.sqrt(1 + self.sd**2))

    def quantile(self, level: float) -> Array:
        return np.array([counts[np.searchsorted(cdf, min(level, 1))] for counts, cdf in self._tables()])

    def cdf(self, outcomes: Array) -> Array:
        pairs = zip(np.floor(outcomes), self._tables(), strict=True)
        return np.array([np.interp(count, *table, left=0) for count, table in pairs])

    def log_density(self, outcomes: Array) -> Array:
        possible = (outcomes >= 0) & (outcomes <= self.obligors) & (outcomes % 1 == 0)
        masses = log_mass(np.where(possible, outcomes, 0), self.obligors, self.centre, self.sd)
        return np.where(possible, masses, -np.inf)

    def crps(self, outcomes: Array) -> Array:
        return np.array(
            [
                ((cdf - (counts >= y)) ** 2).sum() + max(counts[0] - y, y - counts[-1] - 1, 0)
                for y, (counts, cdf) in zip(outcomes, self._tables(), strict=True)
            ]
        )
