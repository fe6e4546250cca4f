"""Heston's model under both measures, and the law of a return under the real-world one."""

import math
from dataclasses import dataclass

import numpy as np

from riskdeck import Array, Storable
from riskdeck_volatility.pricing import HestonParameters

_FREQUENCIES = 768
_POINTS = 8192


@dataclass(frozen=True, kw_only=True)
class Dynamics(Storable):
    """Under P, d log S = (r − d + (premium − ½) Y) dt + √Y dZ and dY = κ (θ − Y) dt + σ √Y dW.

    Under Q the premium is 0 and κ becomes ``kappa_q``, while κθ, σ and ρ stay as they are.
    """

    kappa: float
    theta: float
    sigma: float
    rho: float
    premium: float
    kappa_q: float

    @property
    def theta_q(self) -> float:
        return self.kappa * self.theta / self.kappa_q

    @property
    def lambda2(self) -> float:
        return (self.kappa_q - self.kappa) / self.sigma

    @property
    def lambda1(self) -> float:
        return (self.premium - self.lambda2 * self.rho) / (1 - self.rho**2)

    def real_world(self) -> HestonParameters:
        return HestonParameters(kappa=self.kappa, theta=self.theta, sigma=self.sigma, rho=self.rho)

    def risk_neutral(self) -> HestonParameters:
        return HestonParameters(kappa=self.kappa_q, theta=self.theta_q, sigma=self.sigma, rho=self.rho)


def equity_premium(lambda1: float, lambda2: float, rho: float) -> float:
    """The expected excess return per unit of variance."""
    return lambda1 * (1 - rho**2) + lambda2 * rho


def return_cdf(dynamics: Dynamics, variance: float, years: float) -> tuple[Array, Array]:
    """Points, and the probability under P that the log return less (r − d) T lies below each."""
    span = -math.expm1(-dynamics.kappa * years) / dynamics.kappa
    integrated = dynamics.theta * years + (variance - dynamics.theta) * span
    slope = dynamics.premium - 0.5
    # The bulk is normal, and the tails are exponential on a scale that the volatility of variance sets.
    noise = dynamics.sigma * span
    width = 18 * (math.sqrt(integrated) + noise) * (1 + 0.5 * abs(slope) * noise)
    points = slope * integrated + width * (np.arange(_POINTS) / _POINTS - 0.5)
    s = 2j * np.pi / width * np.arange(1, _FREQUENCIES)
    moments = np.exp(_log_moment(dynamics, s, variance, years) - s * points[0])
    periodic = _POINTS / width * np.fft.irfft(np.concatenate([[0], np.conj(moments) / s]), _POINTS)
    return points, periodic - periodic[0] + np.arange(_POINTS) / _POINTS


def _log_moment(dynamics: Dynamics, s: Array, variance: float, years: float) -> Array:
    """log E exp(s · return). The pricer's transform cannot serve: it has no room for the premium."""
    square = dynamics.sigma**2
    forcing = s * (s + 2 * dynamics.premium - 1)
    pull = dynamics.kappa - dynamics.rho * dynamics.sigma * s
    root = np.sqrt(pull**2 - square * forcing)
    span, limit = -np.expm1(-root * years) / root, forcing / (pull + root)
    growth = 1 + square * limit * span / 2
    level = limit * years - 2 * np.log(growth) / square
    return dynamics.kappa * dynamics.theta * level + variance * forcing * span / (2 * growth)
