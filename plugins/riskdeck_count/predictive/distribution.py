"""The predictive distribution of counts."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from riskdeck import Array, Predictive
from riskdeck_count.predictive.mixture import Mixtures
from riskdeck_count.predictive.negative_binomial import LARGEST_INTENSITY, SMALLEST_INTENSITY, log_mass


class CountPredictive(Predictive):
    """Poisson or negative binomial counts, or equal mixtures of them over simulated paths.

    Given a mean λ, the variance is λ + κλ².

    Parameters
    ----------
    intensity : array_like
        The means λ: n of them, or an array of shape (paths, n).
    dispersion : array_like
        κ: one number or n, and zero for Poisson.
    point : array_like, optional
        Replaces the mean as the point forecast.

    Examples
    --------
    >>> CountPredictive([2.0, 10.0], dispersion=0.5).variance().tolist()
    [4.0, 60.0]
    """

    def __init__(
        self, intensity: ArrayLike, dispersion: ArrayLike = 0.0, point: ArrayLike | None = None
    ) -> None:
        means = np.atleast_2d(np.asarray(intensity, dtype=float))
        if means.ndim != 2 or not means.size or not (means >= 0).all():
            raise ValueError("intensity must hold numbers from zero up, in the shape (n,) or (paths, n)")
        self._intensity = np.minimum(np.maximum(means, SMALLEST_INTENSITY), LARGEST_INTENSITY)
        self._dispersion = np.zeros(means.shape[1]) + np.asarray(dispersion, dtype=float)
        if not ((self._dispersion >= 0) & np.isfinite(self._dispersion)).all():
            raise ValueError("dispersion must be finite and not negative")
        self._point = None if point is None else np.asarray(point, dtype=float)
        self._quantiles: dict[float, Array] = {}

    @cached_property
    def _mixtures(self) -> Mixtures:
        return Mixtures.of_paths(self._intensity, self._dispersion)

    def mean(self) -> Array:
        return self._intensity.mean(axis=0)

    def variance(self) -> Array:
        return self._mixtures.variance.copy()

    def point(self) -> Array:
        return self.mean() if self._point is None else self._point

    def quantile(self, level: float) -> Array:
        if level not in self._quantiles:
            self._quantiles[level] = self._mixtures.quantile(level)
        return self._quantiles[level].copy()

    def cdf(self, outcomes: Array) -> Array:
        return self._mixtures.cdf(np.floor(outcomes))

    def log_density(self, outcomes: Array) -> Array:
        outcomes = np.asarray(outcomes, dtype=float)
        possible = (outcomes >= 0) & (outcomes == np.floor(outcomes))
        masses = log_mass(np.where(possible, outcomes, 0), self._intensity, self._dispersion)
        peak = masses.max(axis=0)
        return np.where(possible, peak + np.log(np.exp(masses - peak).mean(axis=0)), -np.inf)

    def crps(self, outcomes: Array) -> Array:
        """E|Y − y| − ½ E|Y − Y′|."""
        distance = self._mixtures.mean_distance_to(np.asarray(outcomes, dtype=float))
        return np.maximum(distance - self._mixtures.mean_difference() / 2, 0)
