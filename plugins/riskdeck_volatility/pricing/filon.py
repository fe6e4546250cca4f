"""Time values by adaptive Filon quadrature of the Fourier integral.

With M(s) = E[(S_T / F)^s] and k = log(K / F), the integral

    I(p) = 1/π ∫₀^∞ Re[M(s) e^((1 − s) k) / (s (s − 1))] du,   s = p + iu,

is the undiscounted call over F for p > 1, the put for p < 0, and the call less 1 in between. The factor
that oscillates with the strike is integrated exactly, so the panels depend on the model alone and every
strike of a maturity shares them.
"""

import math

import numpy as np

from riskdeck import Array
from riskdeck_volatility.pricing.legendre import NODES, ORDER, WORK_ROWS, add_panel, coefficient
from riskdeck_volatility.pricing.parameters import Packed
from riskdeck_volatility.pricing.transform import compiled, exp, log_moment, real_log_moment

# Both are relative to the integral of the integrand's modulus. The first bounds a panel's last two Legendre
# terms, which overstate its error about a hundredfold.
_PANEL_TOLERANCE = 1e-11
_TAIL_TOLERANCE = 1e-14
# A value below this share of that integral has lost too many digits, and gets a contour nearer its saddle.
_RESOLVED = 1e-6
_MAX_PANELS = 200_000
_GOLDEN = (math.sqrt(5) - 1) / 2


@compiled
def _jump_ripple(power: float, u: float, maturity: float, model: Packed) -> tuple[float, float]:
    """The amplitude and frequency with which jumps make log M wave, from ``u`` on."""
    _, _, _, _, jump_rate, jump_mean, jump_sd = model
    if jump_rate == 0:
        return 0.0, 0.0
    size = math.exp(power * jump_mean + 0.5 * jump_sd * jump_sd * (power * power - u * u))
    return jump_rate * maturity * size, jump_mean + jump_sd * jump_sd * power


@compiled
def _integrate(
    power: float, maturity: float, variance: float, model: Packed, log_strikes: Array, totals: Array
) -> tuple[float, float]:
    """Fill ``totals`` with I(power) and its gradient, both over M(power) e^((1 − power) k).

    Returns log M(power), and the same integral of the modulus: NaN if the panels ran out.
    """
    channels = len(totals)
    values = np.empty((ORDER, channels), np.complex128)
    exponents = np.empty(ORDER, np.complex128)
    work = np.empty((WORK_ROWS, len(log_strikes)))
    no_slopes = np.empty(0, np.complex128)
    level = log_moment(complex(power, 0), maturity, variance, model, no_slopes).real
    reach = min(abs(power), abs(power - 1))
    while level - log_moment(complex(power, reach), maturity, variance, model, no_slopes).real > 8:
        reach *= 0.5
    mass = 0.3 * reach / abs(power * (power - 1))
    start, half = 0.0, 0.4 * reach
    for _ in range(_MAX_PANELS):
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
            return level, mass
        half *= min(3.0, 0.85 * (end + reach) / (start + reach) * max(headroom, 1.0) ** (1 / 16))
        start = end
    return level, math.nan


@compiled
def _log_peak(power: float, log_strike: float, maturity: float, variance: float, model: Packed) -> float:
    """The log of the integrand at u = 0. Infinite close to an exploding moment too."""
    if real_log_moment(power + 0.005 * (power - (power > 0)), maturity, variance, model) == math.inf:
        return math.inf
    moment = real_log_moment(power, maturity, variance, model)
    return moment + (1 - power) * log_strike - math.log(power * (power - 1))


@compiled
def _saddle(log_strike: float, maturity: float, variance: float, model: Packed) -> float:
    """The out-of-the-money contour with the least cancellation, or NaN if no moment exists on that side."""
    pole, side = (1.0, 1.0) if log_strike >= 0 else (0.0, -1.0)
    # A golden-section search in the log distance from the pole; `outer` and `inner` bracket `best`.
    inner, outer = -7.0, 23.0
    best, lowest = inner, math.inf
    trial = outer - _GOLDEN * (outer - inner)
    for _ in range(22):
        height = _log_peak(pole + side * math.exp(trial), log_strike, maturity, variance, model)
        if height < lowest:
            if lowest < math.inf:
                inner, outer = (best, outer) if trial > best else (inner, best)
            best, lowest = trial, height
        else:
            inner, outer = (inner, trial) if trial > best else (trial, outer)
        far = outer if outer - best > best - inner else inner
        trial = best + (1 - _GOLDEN) * (far - best)
    return pole + side * math.exp(best) if lowest < math.inf else math.nan


@compiled
def _price_slice(maturity: float, variance: float, model: Packed, log_strikes: Array, out: Array) -> None:
    """All strikes on the contour p = ½, then the far ones again, outward from the money."""
    channels = len(out)
    # The size of what was summed for each strike, which its error is proportional to.
    scale = np.full(len(log_strikes), math.inf)
    pending = np.arange(len(log_strikes))
    count, power, target = len(pending), 0.5, -1
    while count:
        if not math.isnan(power):
            chosen = np.empty(count)
            for j in range(count):
                chosen[j] = log_strikes[pending[j]]
            totals = np.zeros((channels, count))
            level, mass = _integrate(power, maturity, variance, model, chosen, totals)
            for j in range(count):
                row, k = pending[j], chosen[j]
                factor = math.exp(level + (1 - power) * k - min(k, 0.0))
                if factor * mass < scale[row] and (target < 0 or (k >= 0) == (power > 1)):
                    scale[row] = factor * mass
                    for channel in range(channels):
                        out[channel, row] = factor * totals[channel, j]
                    out[0, row] += target < 0
        kept, nearest = 0, -1
        for j in range(count):
            row = pending[j]
            if row != target and out[0, row] < _RESOLVED * scale[row] and scale[row] > 1e-290:
                pending[kept] = row
                kept += 1
                if nearest < 0 or abs(log_strikes[row]) < abs(log_strikes[nearest]):
                    nearest = row
        count, target = kept, nearest
        if count:
            power = _saddle(log_strikes[target], maturity, variance, model)


@compiled
def time_values(maturity: Array, variance: Array, log_strike: Array, model: Packed, channels: int) -> Array:
    """Rows: the time value, then its derivatives. Equal neighbours in maturity and variance share work."""
    out = np.zeros((channels, len(maturity)))
    first = 0
    for stop in range(1, len(maturity) + 1):
        if stop == len(maturity) or maturity[stop] != maturity[first] or variance[stop] != variance[first]:
            if maturity[first] > 0:
                out[0, first:stop] = math.nan
                _price_slice(
                    maturity[first], variance[first], model, log_strike[first:stop], out[:, first:stop]
                )
            first = stop
    return out
