"""log E[(S_T / F)^s] for complex s, under Heston's model with Bates's jumps.

With a = s (s − 1), β = κ − ρσs and d = √(β² − σ²a), the variance contributes κθ H + v B, where

    E = (1 − e^(−dT)) / d,   r = a / (β + d),   y = σ² r E / 2,
    H = r (T − E log(1 + y) / y),   B = a E / (2 (1 + y)).

This is the form in e^(−dT), whose logarithm stays on its principal branch, arranged so that nothing is
divided by σ.
"""

import math

import numpy as np

from riskdeck import Array
from riskdeck_volatility.pricing.jit import inner
from riskdeck_volatility.pricing.parameters import Packed


@inner
def _inverse(z: complex) -> complex:
    scale = 1 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)


@inner
def _root(z: complex) -> complex:
    larger = math.sqrt(0.5 * (math.sqrt(z.real * z.real + z.imag * z.imag) + abs(z.real)))
    if larger == 0:
        return 1e-100 + 0j
    smaller = 0.5 * z.imag / larger
    return complex(larger, smaller) if z.real >= 0 else complex(abs(smaller), math.copysign(larger, z.imag))


@inner
def exp(z: complex) -> complex:
    size = math.exp(z.real)
    return complex(size * math.cos(z.imag), size * math.sin(z.imag))


@inner
def _mean_decay(x: complex) -> tuple[complex, complex, complex]:
    """(1 − e^(−x)) / x, one minus that, and its derivative."""
    if abs(x.real) + abs(x.imag) > 0.1:
        decay, inverse = exp(-x) if x.real < 40 else 0j, _inverse(x)
        value = (1 - decay) * inverse
        return value, 1 - value, (decay - value) * inverse
    rest = 1 + 0j
    for order in range(11, 2, -1):
        rest = 1 - x * rest * (1 / order)
    gap = 0.5 * x * rest
    return 1 - gap, gap, 0.5 * rest + gap - 1


@inner
def _log_gap(y: complex) -> tuple[complex, complex]:
    """1 − log(1 + y) / y and its derivative."""
    z = 1 + y
    if abs(y.real) + abs(y.imag) > 0.03:
        logarithm = complex(0.5 * math.log(z.real * z.real + z.imag * z.imag), math.atan2(z.imag, z.real))
        rest = (1 - logarithm * _inverse(y)) * _inverse(y)
    else:
        rest = 0j
        for order in range(11, 1, -1):
            rest = 1 / order - y * rest
    return y * rest, _inverse(z) - rest


@inner
def log_moment(s: complex, maturity: float, variance: float, model: Packed, gradient: Array) -> complex:
    """Also fills ``gradient``, as far as it reaches, with derivatives in the variance and in ``model``."""
    kappa, theta, sigma, rho, jump_rate, jump_mean, jump_sd = model
    q = sigma * sigma
    a = s * (s - 1)
    beta = kappa - rho * sigma * s
    # Expanded, because the terms in s² cancel as ρ nears ±1.
    d = _root(kappa * kappa + s * (q - 2 * kappa * rho * sigma - q * (1 - rho) * (1 + rho) * s))
    r = a * _inverse(beta + d) if (beta * d.conjugate()).real >= 0 else (beta - d) * (1 / q)
    decay, decay_gap, decay_slope = _mean_decay(d * maturity)
    e = decay * maturity
    g = r * e
    y = 0.5 * q * g
    log_gap, log_gap_slope = _log_gap(y)
    shrink = _inverse(1 + y)
    h = r * maturity * decay_gap + g * log_gap
    b = 0.5 * a * e * shrink
    result = kappa * theta * h + variance * b
    if len(gradient):
        over_d = _inverse(d)
        e_d = decay_slope * (maturity * maturity) * over_d
        e_beta, e_q = e_d * beta, -0.5 * e_d * a
        r_beta, r_q = -r * over_d, 0.5 * r * r * over_d
        g_beta, g_q = r_beta * e + r * e_beta, r_q * e + r * e_q
        h_beta = r_beta * maturity - g_beta * shrink
        h_q = r_q * maturity - g_q * shrink + 0.5 * g * g * log_gap_slope
        by_beta = kappa * theta * h_beta + 0.5 * variance * shrink * (a * e_beta - b * q * g_beta)
        by_q = kappa * theta * h_q + 0.5 * variance * shrink * (a * e_q - b * (g + q * g_q))
        gradient[0] = b
        gradient[1] = theta * h + by_beta
        gradient[2] = kappa * h
        gradient[3] = 2 * sigma * by_q - rho * s * by_beta
        gradient[4] = -sigma * s * by_beta
    if jump_rate > 0:
        jump = exp(s * (jump_mean + 0.5 * jump_sd * jump_sd * s))
        growth = math.expm1(jump_mean + 0.5 * jump_sd * jump_sd)
        compensated = maturity * (jump - 1 - s * growth)
        result += jump_rate * compensated
        if len(gradient) > 5:
            gradient[5] = compensated
            gradient[6] = jump_rate * maturity * s * (jump - 1 - growth)
            gradient[7] = jump_rate * maturity * jump_sd * s * (s * jump - 1 - growth)
    return result


@inner
def real_log_moment(power: float, maturity: float, variance: float, model: Packed) -> float:
    """Infinite where that moment has exploded by ``maturity``."""
    kappa, _, sigma, rho, _, _, _ = model
    beta = kappa - rho * sigma * power
    square = beta * beta - sigma * sigma * power * (power - 1)
    root = math.sqrt(abs(square))
    if square < 0:
        exploded = root * maturity >= 2 * math.atan2(root, -beta)
    else:
        exploded = (
            abs(power - 0.5) > 0.5
            and beta < 0
            and -beta * (math.tanh(0.5 * root * maturity) + 1e-300) >= root
        )
    if exploded:
        return math.inf
    value = log_moment(complex(power, 0), maturity, variance, model, np.empty(0, np.complex128)).real
    return value if value < 1e300 else math.inf
