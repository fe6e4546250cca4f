"""Filon's rule on one panel: a Legendre series, integrated exactly against e^(−iωx) for many ω at once.

The integral of Pₙ(x) e^(−iωx) over [−1, 1] is 2 (−i)ⁿ jₙ(ω), with jₙ the spherical Bessel function. Inner
loops run over ω and call no library function, so that they compile to vector instructions.
"""

import math

import numpy as np

from riskdeck import Array
from riskdeck_volatility.pricing.jit import inner

ORDER = 16
NODES, _WEIGHTS = np.polynomial.legendre.leggauss(ORDER)
_TO_SERIES = np.ascontiguousarray(
    (np.arange(ORDER)[:, None] + 0.5) * np.polynomial.legendre.legvander(NODES, ORDER - 1).T * _WEIGHTS
)
_PHASES = 2 * (-1j) ** np.arange(ORDER)
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))
# Above this ω the upward recurrence loses less than a converged series' last terms make up for.
_UPWARD_FROM = 3.0
WORK_ROWS = 2 * ORDER + 4


@inner
def _sine_cosine(angle: float) -> tuple[float, float]:
    turns = angle * (0.5 / math.pi)
    half = math.pi * (turns - np.rint(turns))
    square, sine, cosine = half * half, 0.0, 0.0
    for term in range(len(_SINE)):
        sine = sine * square + _SINE[term]
        cosine = cosine * square + _COSINE[term]
    sine *= half
    return 2 * sine * cosine, (cosine - sine) * (cosine + sine)


@inner
def coefficient(values: Array, channel: int, degree: int) -> complex:
    """One Legendre coefficient of the polynomial through ``values[:, channel]`` at ``NODES``."""
    real, imaginary = 0.0, 0.0
    for node in range(ORDER):
        real += _TO_SERIES[degree, node] * values[node, channel].real
        imaginary += _TO_SERIES[degree, node] * values[node, channel].imag
    return complex(real, imaginary)


@inner
def _spherical_bessel(omega: Array, upward: Array, downward: Array, inverse: Array) -> None:
    """Leaves jₙ(ω) in ``upward[n]``."""
    # A constant in place of `order` would unroll every loop, and take seconds longer to compile.
    order, count = upward.shape
    for j in range(count):
        sine, cosine = _sine_cosine(omega[j])
        inverse[j] = 1 / omega[j] if abs(omega[j]) > _UPWARD_FROM else 0.0
        upward[0, j] = sine * inverse[j]
        upward[1, j] = (sine * inverse[j] - cosine) * inverse[j]
    for n in range(2, order):
        for j in range(count):
            upward[n, j] = (2 * n - 1) * inverse[j] * upward[n - 1, j] - upward[n - 2, j]
    # For small ω, jₙ (2n + 1)!! / ωⁿ starts from its power series at the top and recurs downward.
    for n in range(order - 2, order):
        for j in range(count):
            downward[n, j] = 1.0
        for term in range(order // 2, 0, -1):
            factor = 0.5 / (term * (2 * n + 2 * term + 1))
            for j in range(count):
                downward[n, j] = 1 - factor * omega[j] * omega[j] * downward[n, j]
    for n in range(order - 2, 0, -1):
        factor = 1 / ((2 * n + 1) * (2 * n + 3))
        for j in range(count):
            downward[n - 1, j] = downward[n, j] - factor * omega[j] * omega[j] * downward[n + 1, j]
    power = inverse
    for j in range(count):
        power[j] = 1.0 if inverse[j] == 0 else 0.0
    for n in range(order):
        factor = 1 / (2 * n + 3)
        for j in range(count):
            upward[n, j] += power[j] * downward[n, j] if power[j] != 0 else 0.0
            power[j] *= factor * omega[j]


@inner
def add_panel(
    values: Array, centre: float, half: float, twist: float, log_strikes: Array, totals: Array, work: Array
) -> None:
    """Add Re ∫ g(u) e^(i twist (u − centre) − iuk) du over centre ± half to ``totals[channel, strike]``.

    ``values[node, channel]`` holds g at the panel's nodes.
    """
    count = len(log_strikes)
    bessel, omega, sine, cosine = work[:ORDER], work[-1], work[-2], work[-3]
    for j in range(count):
        omega[j] = half * (log_strikes[j] - twist)
        sine[j], cosine[j] = _sine_cosine(centre * log_strikes[j])
    _spherical_bessel(omega, bessel, work[ORDER : 2 * ORDER], work[-4])
    for channel in range(len(totals)):
        for n in range(len(values)):
            term = coefficient(values, channel, n) * _PHASES[n] * half
            for j in range(count):
                totals[channel, j] += bessel[n, j] * (term.real * cosine[j] + term.imag * sine[j])
