"""The joint density of one step of the log price and the variance under P.

With y = Y/σ² and u = (return − (r − d)Δ − ρ (ΔY − κθΔ)/σ) / (σ √(1 − ρ²)), Heston's model is

    dy = (a − κy) dt + √y dW₂,    du = cy dt + √y dW₁,    W₁ and W₂ independent,

where a = κθ/σ² and c = ((premium − ½) σ + ρκ) / √(1 − ρ²). The density of (u, y) is an elementary factor
times a kernel that depends on the parameters only through ν = 2a − 1 and ω = (κ² + c²)/2.
"""

import math
from typing import Literal

import numpy as np
import scipy

from riskdeck import Array
from riskdeck_volatility.history.models.diffusion.dynamics import Dynamics
from riskdeck_volatility.history.models.diffusion.expansion_terms import TERMS

Density = Literal["expansion", "exact", "euler"]

_TRUSTED, _DISTRUSTED = 0.001, 0.004
"""Likely errors of the series between which the exact kernel gradually takes over."""
_NODES = 40

_POWERS = np.array([term[:5] for term in TERMS])
_COEFFICIENTS = np.array([term[5] / term[6] for term in TERMS])
_ORDERS = _POWERS[:, :3].sum(axis=1)
_IS_LAST = np.equal(_ORDERS, _ORDERS.max())


def log_transition(
    dynamics: Dynamics, excess: Array, before: Array, after: Array, step: float, density: Density
) -> Array:
    """The log density of the log return less (r − d)Δ, and of the variance ``after`` it."""
    kappa, sigma, rho = dynamics.kappa, dynamics.sigma, dynamics.rho
    apart = math.sqrt(1 - rho**2)
    a, c = kappa * dynamics.theta / sigma**2, ((dynamics.premium - 0.5) * sigma + rho * kappa) / apart
    y0, y = before / sigma**2, after / sigma**2
    u = (excess / sigma - rho * (y - y0 - a * step)) / apart
    log_scale = math.log(sigma**3 * apart)
    if density == "euler":
        squares = (y - y0 - (a - kappa * y0) * step) ** 2 + (u - c * y0 * step) ** 2
        return -squares / (2 * y0 * step) - np.log(2 * np.pi * y0 * step) - log_scale
    nu, omega = 2 * a - 1, (kappa**2 + c**2) / 2
    kernel = (_guarded_kernel if density == "expansion" else exact_kernel)(u, y0, y, step, nu, omega)
    return kernel + c * u - kappa * (y - y0 - a * step) + nu / 2 * np.log(y / y0) - log_scale


def _guarded_kernel(u: Array, y0: Array, y: Array, step: float, nu: float, omega: float) -> Array:
    # A truncated series is unbounded near zero variance, and an optimiser would go there to exploit it.
    kernel, last_order = expanded_kernel(u, y0, y, step, nu, omega)
    # No power of Δ sees the boundary at zero, which matters once it is within one step's reach.
    doubt = last_order + 0.02 * (step**2 / (y0 * y)) ** 2
    if len(rows := np.flatnonzero(doubt > _TRUSTED)):
        ramp = np.minimum((doubt[rows] - _TRUSTED) / (_DISTRUSTED - _TRUSTED), 1)
        share = ramp**2 * (3 - 2 * ramp)
        exact = exact_kernel(u[rows], y0[rows], y[rows], step, nu, omega)
        kernel[rows] = share * exact + (1 - share) * kernel[rows]
    return kernel


def expanded_kernel(
    u: Array, y0: Array, y: Array, step: float, nu: float, omega: float
) -> tuple[Array, Array]:
    """The log kernel by the series from ``derivation``, and the size of the terms of its last order."""
    level = (y0 + np.sqrt(y0 * y) + y) / 3
    t = step / level
    h2, q2 = (np.sqrt(y) - np.sqrt(y0)) ** 2 / level, (u / level) ** 2
    # As Ω = ωΔ²/t², each term is a number times powers of h², q² and t; those with equal powers merge.
    numbers = _COEFFICIENTS * nu ** (2 * _POWERS[:, 3]) * (omega * step**2) ** _POWERS[:, 4]
    merged: dict[tuple[int, int, int, bool], float] = {}
    for (i, j, k, _, m), last, number in zip(_POWERS.tolist(), _IS_LAST, numbers, strict=True):
        key = (i, j, k - 2 * m + 1, bool(last))
        merged[key] = merged.get(key, 0.0) + number
    by_h, by_q, by_t = (_powers(base, _POWERS[:, 1].max()) for base in (h2, q2, t))
    total, last_order = np.zeros((2, len(u)))
    for (i, j, k, is_last), number in merged.items():
        term = number * by_h[i] * by_q[j] * by_t[k]
        total += term
        if is_last:
            last_order += term * term
    return total / t - np.log(2 * np.pi * step * level), np.sqrt(last_order) / t


def _powers(base: Array, highest: int) -> list[Array]:
    powers = [np.ones_like(base)]
    for _ in range(highest):
        powers.append(powers[-1] * base)
    return powers


def exact_kernel(u: Array, y0: Array, y: Array, step: float, nu: float, omega: float) -> Array:
    """The log kernel by Fourier inversion in u. With γ² = 2ω + ξ² and g = γ / sinh(γΔ/2), its transform is

    g · exp(−γ coth(γΔ/2) (y + y₀)) · I_ν(2g √(y y₀)).
    """
    u, y0, y = (values[:, None] for values in (np.abs(u), y0, y))
    spread = (y0 + np.sqrt(y0 * y) + y) / 3 * step + (nu + 1) * step**2 / 12
    highest = np.sqrt(49 / spread + (22 / (y0 + y + (nu + 1) * step / 2)) ** 2)
    # A contour near the saddle point, and short of the pole at 2π/Δ, keeps far tails accurate.
    shift = u / np.sqrt(spread**2 + (u * step / (1.5 * np.pi)) ** 2)
    xi = highest * (np.arange(_NODES) + 0.5) / _NODES + 1j * shift
    gamma = np.sqrt(2 * omega + xi**2)
    rest = -np.expm1(-gamma * step)
    log_g = np.log(2 * gamma) - gamma * step / 2 - np.log(rest)
    log_z = log_g + np.log(2 * np.sqrt(y0 * y))
    logs = log_g - gamma * (2 / rest - 1) * (y0 + y) + log_bessel(nu, log_z) + 1j * xi * u
    peak = logs.real.max(axis=1, keepdims=True)
    integral = np.exp(logs - peak).real.mean(axis=1, keepdims=True)
    return (peak + np.log(np.maximum(integral, 1e-16) * highest / np.pi))[:, 0]


def log_bessel(order: float, log_z: Array) -> Array:
    """log I_ν(z). It takes log z, because a complex z may have wound around the origin."""
    z = np.exp(log_z)
    scaled = scipy.special.ive(order, z)
    with np.errstate(divide="ignore"):
        result = np.log(scaled) + np.abs(z.real) + order * (log_z - np.log(z))
    if (lost := ~(np.abs(scaled) > 1e-290)).any():
        # Debye's form, for an order so large that the function underflows.
        root = np.sqrt(order**2 + z[lost] ** 2)
        result[lost] = root + order * (log_z[lost] - np.log(order + root)) - np.log(2 * np.pi * root) / 2
    return result
