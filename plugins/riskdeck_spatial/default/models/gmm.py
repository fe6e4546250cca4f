"""Two-step GMM for the spatial logit (Pinkse and Slade, 1998; Klier and McMillen, 2008)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from riskdeck import Array
from riskdeck_spatial.firms.models.algebra import cluster_sums
from riskdeck_spatial.networks.weights import PanelWeights

RHO_BOUND = 0.999
_RESTARTS = (0.7, -0.5)


class SpatialIndex:
    """The log odds (I − ρW)⁻¹Xβ / σ of every row, as a function of the parameters (β, ρ)."""

    def __init__(self, weights: PanelWeights, design: Array, heteroskedastic: bool) -> None:
        self.weights, self.design, self.heteroskedastic = weights, design, heteroskedastic
        self._variances: tuple[float, Array] | None = None

    def _variance(self, rho: float) -> Array:
        if self._variances is None or self._variances[0] != rho:
            self._variances = rho, self.weights.each_firm(lambda block: np.column_stack(block.variances(rho)))
        return self._variances[1]

    def scale(self, rho: float) -> Array | float:
        return np.sqrt(self._variance(rho)[:, 0]) if self.heteroskedastic else 1.0

    def value(self, point: Array) -> Array:
        return self.weights.solve(point[-1], self.design @ point[:-1]) / self.scale(point[-1])

    def gradient(self, point: Array, value: Array) -> Array:
        """In the parameters, given ``value`` at the same point."""
        rho, scale = point[-1], self.scale(point[-1])
        gradient = self.weights.solve(rho, np.column_stack([self.design, self.weights.lag(value * scale)]))
        if self.heteroskedastic:
            variance, slope = self._variance(rho).T
            gradient /= np.sqrt(variance)[:, None]
            gradient[:, -1] -= value * slope / (2 * variance)
        return gradient


class Trial(NamedTuple):
    point: Array
    value: Array
    probability: Array
    moments: Array


class Minimum(NamedTuple):
    point: Array
    objective: float
    converged: bool
    path: list[tuple[float, float]]
    """The objective and ρ at each iteration."""

    @property
    def at_bound(self) -> bool:
        return bool(abs(self.point[-1]) > RHO_BOUND - 1e-4)


class Estimate(NamedTuple):
    first: Minimum
    second: Minimum
    covariance: Array
    j_statistic: float


@dataclass
class Moments:
    """m = Z'(y − p) / n over the rows that are ``used``."""

    index: SpatialIndex
    instruments: Array
    events: Array
    used: Array | slice
    firms: Array

    def at(self, point: Array) -> Trial:
        value = self.index.value(point)
        probability = scipy.special.expit(value[self.used])
        return Trial(
            point, value, probability, (self.events - probability) @ self.instruments / len(self.events)
        )

    def jacobian(self, trial: Trial) -> Array:
        densities = trial.probability * (trial.probability - 1) / len(self.events)
        return (self.instruments.T * densities) @ self.index.gradient(trial.point, trial.value)[self.used]

    def whitening(self, trial: Trial) -> Array:
        """R with R'R = S⁻¹, for S = Σ u²zz' / n. A firm's rows are summed first."""
        contributions = self.instruments * (self.events - trial.probability)[:, None]
        return inverse_root(cluster_sums(contributions, self.firms), len(self.events))

    def minimize(self, start: Array, root: Array, evaluations: int) -> Minimum:
        """Of |root · m|², by trust-region least squares."""
        path = []

        @lru_cache(maxsize=1)
        def trial(point: bytes) -> Trial:
            return self.at(np.frombuffer(point))

        def residual(point: Array) -> Array:
            return root @ trial(point.tobytes()).moments

        def slope(point: Array) -> Array:
            path.append((float((missed := residual(point)) @ missed), float(point[-1])))
            return root @ self.jacobian(trial(point.tobytes()))

        limits = np.r_[np.full(len(start) - 1, np.inf), RHO_BOUND]
        # Saturated probabilities give a zero Jacobian, which the result's flags already tell of.
        with np.errstate(divide="ignore", invalid="ignore"):
            found = scipy.optimize.least_squares(
                residual,
                start,
                slope,
                (-limits, limits),
                ftol=1e-12,
                xtol=1e-9,
                gtol=1e-15,
                max_nfev=evaluations,
            )
        return Minimum(found.x, 2 * found.cost, bool(found.success), path)

    def search(self, start: Array, root: Array, plain: Array, evaluations: int) -> Minimum:
        """Where ``start`` leads to no interior minimum, the ``plain`` logit is tried with other ρ."""
        best = self.minimize(start, root, evaluations)
        for rho in _RESTARTS:
            if best.converged and not best.at_bound:
                break
            other = self.minimize(np.r_[(1 - rho) * plain[0], plain[1:], rho], root, evaluations)
            if other.objective < best.objective * (1 - 1e-6):
                best = other
        return best

    def _start(self, plain: Array, root: Array, evaluations: int) -> Array:
        """σ is costly, so most of the way is gone without it."""
        start = np.r_[plain, 0.0]
        if not self.index.heteroskedastic:
            return start
        unscaled = replace(self, index=SpatialIndex(self.index.weights, self.index.design, False))
        near = unscaled.minimize(start, root, evaluations)
        return near.point if near.converged and not near.at_bound else start

    def two_step(self, plain: Array, first_root: Array, evaluations: int) -> Estimate:
        """The covariance takes S afresh at the final estimate; J keeps the S that was minimised."""
        first = self.search(self._start(plain, first_root, evaluations), first_root, plain, evaluations)
        second = self.search(first.point, self.whitening(self.at(first.point)), plain, evaluations)
        final = self.at(second.point)
        half = np.linalg.pinv(self.whitening(final) @ self.jacobian(final), rcond=1e-15)
        return Estimate(first, second, half @ half.T / len(self.events), len(self.events) * second.objective)


def inverse_root(columns: Array, count: int) -> Array:
    """R with R'R = (C'C / count)⁻¹."""
    sizes, directions = np.linalg.eigh(columns.T @ columns / count)
    return (directions / np.sqrt(np.maximum(sizes, max(1e-14 * sizes[-1], 1e-200)))).T
