"""Quantiles and mean distances of negative binomial mixtures, at a cost that large counts barely raise."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskdeck import Array
from riskdeck_count.predictive.negative_binomial import SMALLEST_INTENSITY, cumulative, log_mass

# Paths whose means lie within this many standard deviations are merged.
_BIN_WIDTH = 0.2
_BLOCK = 200_000


@dataclass(frozen=True, eq=False)
class Mixtures:
    """One mixture an outcome. The arrays list every component, ordered by the outcome that owns it."""

    owner: Array
    weight: Array
    intensity: Array
    dispersion: Array

    @classmethod
    def of_paths(cls, intensity: Array, dispersion: Array) -> Mixtures:
        """Equal mixtures of the rows of ``intensity``.

        Paths that are nearly alike become two components with the same first three moments of the mean,
        which moves a probability by less than one in a million.
        """
        paths, outcomes = intensity.shape
        if paths == 1:
            return cls(np.arange(outcomes), np.ones(outcomes), intensity[0], dispersion)
        ordered = np.sort(intensity.T, axis=1)
        root = np.sqrt(np.maximum(dispersion, 1e-18))[:, None]
        bins = np.floor(2 * np.arcsinh(root * np.sqrt(ordered)) / (root * _BIN_WIDTH))
        starts = np.flatnonzero(np.diff(bins, axis=1, prepend=-1))
        means = ordered.ravel()
        sizes = np.diff(starts, append=len(means))
        centre = np.add.reduceat(means, starts) / sizes
        deviation = means - np.repeat(centre, sizes)
        variance = np.add.reduceat(deviation**2, starts) / sizes
        varied = variance > (1e-9 * centre) ** 2
        lean = np.add.reduceat(deviation**3, starts) / sizes / np.where(varied, 2 * variance, np.inf)
        reach = np.sqrt(variance + lean**2)
        lower_share = np.where(varied, 0.5 + lean / np.where(varied, 2 * reach, 1), 1)
        nodes = np.c_[centre + lean - reach * varied, centre + lean + reach].ravel()
        weight = (np.c_[lower_share, 1 - lower_share] * (sizes / paths)[:, None]).ravel()
        owner, used = np.repeat(starts // paths, 2), weight > 0
        return cls(
            owner[used], weight[used], np.maximum(nodes[used], SMALLEST_INTENSITY), dispersion[owner[used]]
        )

    @cached_property
    def _starts(self) -> Array:
        return np.searchsorted(self.owner, np.arange(self.owner[-1] + 1))

    @cached_property
    def _component_variance(self) -> Array:
        return self.intensity * (1 + self.dispersion * self.intensity)

    def _average(self, values: Array) -> Array:
        return np.add.reduceat(values * self.weight, self._starts, axis=-1)

    @cached_property
    def mean(self) -> Array:
        return self._average(self.intensity)

    @cached_property
    def variance(self) -> Array:
        return self._average(self._component_variance + (self.intensity - self.mean[self.owner]) ** 2)

    def cdf(self, counts: Array) -> Array:
        return np.minimum(
            self._average(cumulative(counts[..., self.owner], self.intensity, self.dispersion)), 1
        )

    def quantile(self, level: float) -> Array:
        """The smallest count whose cdf reaches ``level``, searched for between Cantelli's bounds."""
        if not 0 < level < 1:
            return np.full(len(self.mean), 0.0 if level <= 0 else np.inf)
        sd, odds = np.sqrt(self.variance), math.sqrt(level / (1 - level))
        below = np.maximum(np.floor(self.mean - sd / odds) - 1, -1)
        width = np.ceil(self.mean + sd * odds) - below
        # With few components a call costs more than its arithmetic, so each tries several counts.
        parts = 8 if len(self.owner) <= 8 else 2
        stride = float(parts ** math.ceil(math.log(width.max() + 1, parts)))
        trials = np.arange(1, parts)[:, None]
        while stride > 1:
            stride /= parts
            below = below + stride * (self.cdf(below + stride * trials) < level).sum(axis=0)
        return below + 1

    def mean_distance_to(self, outcomes: Array) -> Array:
        """E|Y − y|, in closed form."""
        y, mean, kappa = outcomes[self.owner], self.intensity, self.dispersion
        count = np.floor(y)
        mass = np.exp(log_mass(np.maximum(count, 0), mean, kappa)) * (count >= 0)
        return self._average(
            (y - mean) * (2 * cumulative(count, mean, kappa) - 1) + 2 * mean * (1 + kappa * count) * mass
        )

    def mean_difference(self) -> Array:
        """E|Y − Y′| = (1/π) ∫ (1 − |φ(t)|²) / u² du over u = tan(t/2) > 0, φ the characteristic function.

        A rational function with the same limits and a known integral is taken out. What remains vanishes
        fast at both ends in log u, where the trapezoidal rule converges exponentially.
        """
        negative_hessian = 4 * self.variance
        ceiling = np.maximum(self._spread(np.array([[1e150]]))[0], 1e-300)
        step = self._quadrature_step()
        nodes = np.exp(np.arange(math.log(0.003 / math.sqrt(max(negative_hessian.max(), 1))), 6, step))[
            :, None
        ]
        remainder = np.zeros(len(negative_hessian))
        rows = max(1, _BLOCK // len(self.owner))
        for u in (nodes[at : at + rows] for at in range(0, len(nodes), rows)):
            rational = ceiling * negative_hessian * u**2 / (ceiling + negative_hessian * u**2)
            remainder += ((self._spread(u) - rational) / u).sum(axis=0)
        return np.sqrt(ceiling * negative_hessian) / 2 + step * remainder / np.pi

    def _quadrature_step(self) -> float:
        """Components far apart make φ oscillate, which takes a finer grid."""
        first, last = self._starts, np.append(self._starts[1:], len(self.owner)) - 1
        apart = (self.intensity[last] - self.intensity[first]) / np.sqrt(self._component_variance[last])
        return max(0.2 / (1 + apart.max() / 5), 0.02)

    def _spread(self, u: Array) -> Array:
        """1 − |φ|² at t = 2 arctan u, for a column of u."""
        versine = 2 / (1 + u**-2.0)
        mean, is_poisson = self.intensity, not self.dispersion.any()
        kappa = np.maximum(self.dispersion, 1e-18)
        if is_poisson:
            log_modulus = -mean * versine
        else:
            log_modulus = -np.log1p(2 * kappa * self._component_variance * versine) / (2 * kappa)
        if len(self.owner) == len(self._starts):
            return -np.expm1(2 * log_modulus)
        sine = 2 / (u + 1 / u)
        phase = (
            mean * sine if is_poisson else np.arctan2(kappa * mean * sine, 1 + kappa * mean * versine) / kappa
        )
        # φ − 1 keeps its digits where φ is close to 1.
        shift = self._average(np.expm1(log_modulus + 1j * phase))
        return -2 * shift.real - shift.real**2 - shift.imag**2
