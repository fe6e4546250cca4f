"""Prices that share no code with riskdeck's: QuantLib's, and the textbook integral by brute force."""

import numpy as np
import QuantLib as ql

TODAY = ql.Date(10, 2, 2012)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def quantlib_calls(p, variance, days, strikes):
    """Undiscounted, for a forward of 1."""
    ql.Settings.instance().evaluationDate = TODAY
    flat = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, ql.Actual365Fixed()))
    market = (flat, flat, ql.QuoteHandle(ql.SimpleQuote(1.0)), variance, p.kappa, p.theta, p.sigma, p.rho)
    if p.jump_rate:
        model = ql.BatesModel(ql.BatesProcess(*market, p.jump_rate, p.jump_mean, p.jump_sd))
        engine = ql.BatesEngine(model, 1e-12, 1_000_000)
    else:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*market)), 1e-12, 1_000_000)
    prices = []
    for strike in strikes:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, float(strike))
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + int(days)))
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    return np.array(prices)


def textbook_log_moment(s, p, variance, maturity):
    """Albrecher and others' form, in extended precision where the platform has it."""
    s = np.asarray(s, dtype=np.clongdouble)
    kappa, sigma = np.longdouble(p.kappa), np.longdouble(p.sigma)
    beta = kappa - p.rho * sigma * s
    d = np.sqrt(beta**2 - sigma**2 * s * (s - 1))
    g, decay = (beta - d) / (beta + d), np.exp(-d * maturity)
    level = kappa * p.theta * ((beta - d) * maturity - 2 * np.log((1 - g * decay) / (1 - g)))
    slope = (beta - d) * (1 - decay) / (1 - g * decay)
    jump = (
        np.exp(p.jump_mean * s + p.jump_sd**2 * s**2 / 2) - 1 - s * np.expm1(p.jump_mean + p.jump_sd**2 / 2)
    )
    return (level + variance * slope) / sigma**2 + p.jump_rate * maturity * jump


def brute_force(p, variance, maturity, strikes, power=0.5, max_panels=3000):
    """The Fourier integral along Re s = ``power``, on panels narrower than any wave. None if too many.

    For a forward of 1 it is the call if ``power`` > 1, the put if it is < 0, and the call less 1 in between.
    """
    k = np.log(strikes)
    probe = np.geomspace(1e-3, 1e12, 300)
    exponent = textbook_log_moment(power + 1j * probe, p, variance, maturity).astype(complex)
    alive = np.flatnonzero(exponent.real - exponent.real[0] > -30)[-1] + 2
    probe, exponent = probe[:alive], exponent[:alive]
    rate = np.abs(np.diff(exponent) / np.diff(probe)).max() + np.abs(k).max()
    rate += 4 * abs(p.jump_mean) * (p.jump_rate > 0)
    if probe[-1] * rate / 15 > max_panels:
        return None
    edges = np.union1d(np.arange(0, probe[-1], 15 / rate), probe[::3])
    half = np.diff(edges)[:, None] / 2
    s = (power + 1j * (edges[:-1, None] + half * (1 + _NODES))).ravel()
    exponents = textbook_log_moment(s, p, variance, maturity).astype(complex) + np.outer(k, 1 - s)
    return (np.exp(exponents) / (s * (s - 1))).real @ (half * _WEIGHTS).ravel() / np.pi
