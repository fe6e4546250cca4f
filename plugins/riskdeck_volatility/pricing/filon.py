"""Time values by adaptive Filon quadrature of the Fourier integral.

With M(s) = E[(S_T / F)^s] and k = log(K / F), the integral

    I(p) = 1/π ∫₀^∞ Re[M(s) e^((1 − s) k) / (s (s − 1))] du,   s = p + iu,

is the undiscounted call over F for p > 1, the put for p < 0, and the call less 1 in between. The factor
that oscillates with the strike is integrated exactly, so the panels depend on the model alone and every
strike of a maturity shares them.
"""

import math

import numpy as np

from riskdeck import Array, InputError
from riskdeck_volatility.pricing.jit import compiled, inner
from riskdeck_volatility.pricing.legendre import NODES, ORDER, WORK_ROWS, add_panel, coefficient
from riskdeck_volatility.pricing.parameters import Packed
from riskdeck_volatility.pricing.transform import exp, log_moment, real_log_moment

# Both are relative to the integral of the integrand's modulus. The first bounds a panel's last two Legendre
# terms, which overstate its error about a hundredfold.
_PANEL_TOLERANCE = 1e-11
_TAIL_TOLERANCE = 1e-14
# A value below this share of that integral has lost too many digits, and gets a contour nearer its saddle.
_RESOLVED = 1e-6
_ROUNDING = 1e-13
_UNDERFLOW = -680.0
_MAX_PANELS = 100_000
_GOLDEN = (math.sqrt(5) - 1) / 2


@inner
def _jump_ripple(power: float, u: float, maturity: float, model: Packed) -> tuple[float, float]:
    """The amplitude and frequency with which jumps make log M wave, from ``u`` on."""
    _, _, _, _, jump_rate, jump_mean, jump_sd = model
    if jump_rate == 0:
        return 0.0, 0.0
    size = math.exp(power * jump_mean + 0.5 * jump_sd * jump_sd * (power * power - u * u))
    return jump_rate * maturity * size, jump_mean + jump_sd * jump_sd * power


@inner
def _integrate(
    power: float,
    level: float,
    maturity: float,
    variance: float,
    model: Packed,
    log_strikes: Array,
    totals: Array,
) -> float:
    """Fill ``totals`` with I(power) and its gradient, both over M(power) e^((1 − power) k).

    ``level`` is log M(power). Returns the same integral of the modulus, or NaN if the panels ran out.
    """
    channels = len(totals)
    values = np.empty((ORDER, channels), np.complex128)
    exponents = np.empty(ORDER, np.complex128)
    work = np.empty((WORK_ROWS, len(log_strikes)))
    no_slopes = np.empty(0, np.complex128)
    reach = min(abs(power), abs(power - 1))
    while level - log_moment(complex(power, reach), maturity, variance, model, no_slopes).real > 8:
        reach *= 0.5
    mass = 0.3 * reach / abs(power * (power - 1))
    start, half = 0.0, 0.4 * reach
    for _ in range(_MAX_PANELS if power == 0.5 else _MAX_PANELS // 100):
        ripple, frequency = _jump_ripple(power, start, maturity, model)
        if ripple > 1:
            # Many jumps of one size make narrow revivals, which a wide panel could step over.
            half = min(half, 4 / (abs(frequency) * math.sqrt(ripple)))
        centre = start + half
        for node in range(ORDER):
            s = complex(power, centre + half * NODES[node])
            exponents[node] = log_moment(s, maturity, variance, model, values[node, 1:]) - level
        twist = (exponents[-1].imag - exponents[0].imag) / (half * (NODES[-1] - NODES[0]))
        modulus = 0.0
        for node in range(ORDER):
            s = complex(power, centre + half * NODES[node])
            value = exp(exponents[node] - 1j * (twist * half * NODES[node])) / (math.pi * s * (s - 1))
            values[node, 0] = value
            modulus += (abs(value.real) + abs(value.imag)) * (half / ORDER)
            for channel in range(1, channels):
                values[node, channel] *= value
        error = half * (abs(coefficient(values, 0, ORDER - 1)) + abs(coefficient(values, 0, ORDER - 2)))
        rounding = 1e-14 * modulus * (abs(level) + abs(exponents[-1].imag))
        headroom = (_PANEL_TOLERANCE * mass + rounding) / (error + 1e-300)
        if math.isnan(headroom):
            break
        if headroom < 1 and half > 1e-7 * (start + reach):
            half *= max(0.25, 0.8 * headroom ** (1 / 12))
            continue
        add_panel(values, centre, half, twist, log_strikes, totals, work)
        mass += modulus
        end = centre + half
        ripple, frequency = _jump_ripple(power, end, maturity, model)
        revival = ripple * (1 - math.cos(frequency * (centre + half * NODES[-1])))
        if math.exp(exponents[-1].real + revival) < _TAIL_TOLERANCE * mass * end:
            return mass
        half *= min(3.0, 0.85 * (end + reach) / (start + reach) * max(headroom, 1.0) ** (1 / 16))
        start = end
    return math.nan


@inner
def _log_peak(power: float, log_strike: float, maturity: float, variance: float, model: Packed) -> float:
    """The log of the integrand at u = 0. Infinite close to an exploding moment too."""
    if real_log_moment(power + 0.005 * (power - (power > 0)), maturity, variance, model) == math.inf:
        return math.inf
    moment = real_log_moment(power, maturity, variance, model)
    return moment + (1 - power) * log_strike - math.log(power * (power - 1))


@inner
def _saddle(log_strike: float, maturity: float, variance: float, model: Packed) -> float:
    """The out-of-the-money contour with the least cancellation, or NaN if no moment exists on that side."""
    pole, side = (1.0, 1.0) if log_strike >= 0 else (0.0, -1.0)
    # A golden-section search in the log distance from the pole; `low` and `high` bracket `best`.
    low, high = -7.0, 23.0
    best, lowest = low, math.inf
    trial = high - _GOLDEN * (high - low)
    for _ in range(22):
        height = _log_peak(pole + side * math.exp(trial), log_strike, maturity, variance, model)
        if height < lowest:
            if lowest < math.inf:
                low, high = (best, high) if trial > best else (low, best)
            best, lowest = trial, height
        else:
            low, high = (low, trial) if trial > best else (trial, high)
        far = high if high - best > best - low else low
        trial = best + (1 - _GOLDEN) * (far - best)
    return pole + side * math.exp(best) if lowest < math.inf else math.nan


@inner
def _price_on_contour(
    power: float, maturity: float, variance: float, model: Packed, log_strikes: Array, rows: Array, out: Array
) -> None:
    """Improve ``out[:, rows]``. Its last row is the size of what was summed, which errors scale with."""
    level = real_log_moment(power, maturity, variance, model)
    chosen, log_factors, highest = np.empty(len(rows)), np.empty(len(rows)), -math.inf
    for j in range(len(rows)):
        chosen[j] = k = log_strikes[rows[j]]
        log_factors[j] = level + (1 - power) * k - min(k, 0.0)
        highest = max(highest, log_factors[j])
    totals = np.zeros((len(out) - 1, len(rows)))
    mass = (
        _integrate(power, level, maturity, variance, model, chosen, totals) if highest > _UNDERFLOW else 0.0
    )
    for j in range(len(rows)):
        factor = math.exp(log_factors[j]) if log_factors[j] > _UNDERFLOW else 0.0
        if factor * mass < out[-1, rows[j]]:
            out[-1, rows[j]] = factor * mass
            for channel in range(len(totals)):
                out[channel, rows[j]] = factor * totals[channel, j]
            if power == 0.5:
                out[0, rows[j]] += 1
            if out[0, rows[j]] < _ROUNDING * factor * mass:
                out[0, rows[j]] = 0


@compiled
def _price_slices(
    maturity: Array,
    variance: Array,
    log_strike: Array,
    model: Packed,
    edges: Array,
    pending: Array,
    out: Array,
) -> None:
    """Each slice's strikes on the contour p = ½, then its far ones again, outward from the money."""
    for index in range(len(edges) - 1):
        first, stop = edges[index], edges[index + 1]
        years, spot_variance = maturity[first], variance[first]
        _price_on_contour(0.5, years, spot_variance, model, log_strike, pending[first:stop], out)
        for side in (-1.0, 1.0):
            reached = -1.0
            while out[-1, first] < math.inf:
                count, nearest = 0, math.inf
                for row in range(first, stop):
                    distance = side * log_strike[row]
                    unresolved = out[0, row] < _RESOLVED * out[-1, row]
                    if unresolved and distance > reached and (side > 0) == (log_strike[row] >= 0):
                        pending[first + count] = row
                        count, nearest = count + 1, min(nearest, distance)
                power = _saddle(side * nearest, years, spot_variance, model) if count else math.nan
                if math.isnan(power):
                    break
                _price_on_contour(
                    power, years, spot_variance, model, log_strike, pending[first : first + count], out
                )
                reached = nearest


def time_values(maturity: Array, variance: Array, log_strike: Array, model: Packed, channels: int) -> Array:
    """Rows: the time value, then its derivatives. Equal neighbours in maturity and variance share work."""
    count = len(maturity)
    out = np.zeros((channels + 1, count))
    out[-1] = np.inf
    changes = np.ones(count + 1, dtype=bool)
    changes[1:-1] = (maturity[1:] != maturity[:-1]) | (variance[1:] != variance[:-1])
    _price_slices(maturity, variance, log_strike, model, np.flatnonzero(changes), np.arange(count), out)
    if np.isinf(out[-1]).any():
        row = np.argmax(out[-1])
        raise InputError(
            f"The price at the maturity {maturity[row]:g} and the variance {variance[row]:g} could not be "
            "integrated. That happens with jumps of one fixed size and almost no diffusion: raise jump_sd."
        )
    return out[:-1]
