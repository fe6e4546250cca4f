"""Two affine processes without mean reversion: exact likelihood, transitions and survival.

Estimation takes ``before`` and ``after``, with a row a cohort, a column a one-year transition, and NaN
where a cohort has fewer.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import scipy

from riskdeck import Array


class Estimate(NamedTuple):
    a: Array
    a_se: Array
    sigma: Array
    loglik: Array


def _accumulated(rate: Array, time: Array | float) -> Array:
    """(e^{rate · time} − 1) / rate, which is ``time`` at a rate of zero."""
    return time * scipy.special.exprel(rate * time)


class Process(ABC):
    @abstractmethod
    def estimate(self, before: Array, after: Array) -> Estimate: ...

    @abstractmethod
    def sd(self, rates: Array, a: Array, sigma: Array, time: Array | float = 1.0) -> Array:
        """The standard deviation of the intensity ``time`` years on."""

    @abstractmethod
    def step(
        self, rates: Array, a: Array, sigma: Array, rng: np.random.Generator, time: float = 1.0
    ) -> Array:
        """A draw of the intensity ``time`` years on."""

    @abstractmethod
    def survival(self, rate: Array, a: Array, sigma: Array, time: Array) -> Array:
        """E exp(−∫ μ) over the next ``time`` years."""

    def growth(self, a: Array) -> Array:
        """The expected ratio of next year's intensity to this year's."""
        return np.exp(a)


class Gaussian(Process):
    """dμ = a μ dt + σ dW."""

    def estimate(self, before: Array, after: Array) -> Estimate:
        squares, count = np.nansum(before**2, axis=1), np.isfinite(before).sum(axis=1)
        growth = np.nansum(before * after, axis=1) / squares
        variance = np.maximum(np.nanmean((after - growth[:, None] * before) ** 2, axis=1), 1e-30)
        a = np.log(growth)
        sigma = np.sqrt(variance / _accumulated(2 * a, 1.0))
        loglik = -count / 2 * (np.log(2 * np.pi * variance) + 1)
        return Estimate(a, np.sqrt(variance / squares) / growth, sigma, loglik)

    def sd(self, rates: Array, a: Array, sigma: Array, time: Array | float = 1.0) -> Array:
        return sigma * np.sqrt(_accumulated(2 * a, time))

    def step(
        self, rates: Array, a: Array, sigma: Array, rng: np.random.Generator, time: float = 1.0
    ) -> Array:
        return rates * np.exp(a * time) + self.sd(rates, a, sigma, time) * rng.standard_normal(rates.shape)

    def survival(self, rate: Array, a: Array, sigma: Array, time: Array) -> Array:
        # The variance of ∫ μ, by its series where the closed form would cancel to nothing.
        small = np.abs(a * time) < 1e-3
        closed = (time - 2 * _accumulated(a, time) + _accumulated(2 * a, time)) / np.where(small, 1.0, a**2)
        variance = sigma**2 * np.where(small, time**3 * (1 / 3 + a * time / 4), closed)
        return np.exp(variance / 2 - rate * _accumulated(a, time))

    def probability_negative(self, rate: Array, a: Array, sigma: Array, time: Array | float) -> Array:
        with np.errstate(divide="ignore"):
            return scipy.special.ndtr(-rate * np.exp(a * time) / self.sd(rate, a, sigma, time))


class SquareRoot(Process):
    """dμ = a μ dt + σ √μ dW. With c = 2a / (σ² (e^a − 1)), c μ' is a Poisson(c μ e^a) sum of exponentials."""

    def estimate(self, before: Array, after: Array) -> Estimate:
        # The score equations give e^a in closed form, and leave a fast contraction for c.
        total = np.nansum(before, axis=1, keepdims=True)
        growth = np.nansum(after, axis=1, keepdims=True) / total
        expected = growth * before
        distance = np.maximum((np.sqrt(after) - np.sqrt(expected)) ** 2, 1e-12 * expected)
        c = 0.5 / np.nanmean(distance, axis=1, keepdims=True)
        for _ in range(200):
            z, previous = 2 * c * np.sqrt(expected * after), c
            excess = np.where(z < 1e6, z * (scipy.special.i0e(z) / scipy.special.i1e(z) - 1), 0.5 + 0.375 / z)
            c = np.nansum(excess, axis=1, keepdims=True) / np.nansum(distance, axis=1, keepdims=True)
            if np.allclose(c, previous, rtol=1e-9, atol=0):
                break
        bessel = scipy.special.i1e(2 * c * np.sqrt(expected * after))
        loglik = np.nansum(np.log(c * np.sqrt(expected / after) * bessel) - c * distance, axis=1)
        a = np.log(growth[:, 0])
        sigma = np.sqrt(2 / (c[:, 0] * _accumulated(a, 1.0)))
        return Estimate(a, np.sqrt(2 / (c * growth * total))[:, 0], sigma, loglik)

    def sd(self, rates: Array, a: Array, sigma: Array, time: Array | float = 1.0) -> Array:
        return sigma * np.sqrt(rates * np.exp(a * time) * _accumulated(a, time))

    def step(
        self, rates: Array, a: Array, sigma: Array, rng: np.random.Generator, time: float = 1.0
    ) -> Array:
        scale = sigma**2 * _accumulated(a, time) / 2
        return scale * rng.standard_gamma(rng.poisson(np.minimum(rates * (np.exp(a * time) / scale), 1e18)))

    def survival(self, rate: Array, a: Array, sigma: Array, time: Array) -> Array:
        b = -np.sqrt(a**2 + 2 * sigma**2)
        return np.exp(rate * -2 * np.expm1(b * time) / (b + a + (b - a) * np.exp(b * time)))


class EulerSquareRoot(SquareRoot):
    """The same process and estimates, moved by Euler's scheme, which grows by 1 + a in place of e^a."""

    def growth(self, a: Array) -> Array:
        return 1 + a

    def step(
        self, rates: Array, a: Array, sigma: Array, rng: np.random.Generator, time: float = 1.0
    ) -> Array:
        shocks = sigma * np.sqrt(rates * time) * rng.standard_normal(rates.shape)
        return np.maximum(rates * (1 + a * time) + shocks, 0)
