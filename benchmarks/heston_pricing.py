"""Heston prices and a calibration to DAX options, beside QuantLib at equal accuracy."""

import itertools

import numpy as np
import QuantLib as ql
from timing import best_time, reference_file, report

from riskdeck_volatility import (
    HestonParameters,
    HestonSurface,
    VolSurface,
    heston_gradient,
    heston_price,
    simulate_heston,
)
from riskdeck_volatility.surface.models.heston.starts import heston_starts

TODAY = ql.Date(10, 2, 2012)
DAY_COUNT = ql.Actual365Fixed()
SPOT, RATE, DIVIDEND, VARIANCE = 100.0, 0.01, 0.02, 0.04
PARAMETERS = HestonParameters(kappa=4.0, theta=0.25, sigma=1.0, rho=-0.5)
DAYS = np.array([30, 61, 91, 182, 273, 365, 548, 730, 1095, 1825])
STRIKES = np.linspace(70, 130, 100)
TOLERANCE = 1e-7


def quantlib_model(rates, dividends, spot, v0, kappa, theta, sigma, rho):
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    return ql.HestonModel(ql.HestonProcess(rates, dividends, quote, v0, kappa, theta, sigma, rho))


def engine_families():
    """QuantLib's engines, each from its cheapest setting to its most accurate."""
    analytic, rule = ql.AnalyticHestonEngine, ql.FourierIntegration
    families = {"exponential fitting": {"default": ql.ExponentialFittingHestonEngine}}
    for form in ("Gatheral", "OptimalCV", "AngledContour"):
        for name in ("gaussLaguerre", "gaussLegendre"):
            families[f"{form}, {name}"] = {
                f"{nodes} nodes": lambda model, form=form, name=name, nodes=nodes: analytic(
                    model, getattr(analytic, form), getattr(rule, name)(nodes)
                )
                for nodes in (16, 24, 32, 40, 48, 64, 80, 96, 128, 144, 192)
            }
    families["COS"] = {
        f"{terms} terms, width {width}": lambda model, size=(width, terms): ql.COSHestonEngine(model, *size)
        for terms, width in itertools.product((64, 96, 128, 160, 200, 256, 384, 512), (8, 12, 16, 20))
    }
    return families


def pricing():
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, DAY_COUNT)) for r in (RATE, DIVIDEND)]
    p = PARAMETERS
    model = quantlib_model(*curves, SPOT, VARIANCE, p.kappa, p.theta, p.sigma, p.rho)
    options = [
        ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(TODAY + int(days))
        )
        for days, strike in itertools.product(DAYS, STRIKES)
    ]

    def quantlib(engine):
        for option in options:
            option.setPricingEngine(engine)
        return np.array([option.NPV() for option in options])

    def seconds_for_values(engine):
        """Without the time that Python takes to hand each option its engine."""

        def once():
            for option in options:
                option.setPricingEngine(engine)
            return best_time(lambda: [option.NPV() for option in options], 1)

        return min(once() for _ in range(15))

    years = DAYS[:, None] / 365
    terms = (p, VARIANCE, years, STRIKES, SPOT * np.exp((RATE - DIVIDEND) * years), np.exp(-RATE * years))
    exact = quantlib(ql.AnalyticHestonEngine(model, 1e-13, 100_000))
    timings = {}
    for family, settings in engine_families().items():
        for setting, build in settings.items():
            if np.abs(quantlib(engine := build(model)) - exact).max() <= TOLERANCE:
                timings[f"{family}, {setting}"] = seconds_for_values(engine)
                break
    for name, seconds in sorted(timings.items(), key=lambda item: item[1])[:3]:
        report(f"QuantLib to {TOLERANCE:g} ({name})", 1e6 * seconds / len(options), "µs")
    report(
        "riskdeck, largest error", np.abs(heston_price(*terms).ravel() - exact).max(), "", at_most=TOLERANCE
    )
    ours = best_time(lambda: heston_price(*terms), 100)
    report("riskdeck, an option", 1e6 * ours / len(options), "µs")
    with_gradient = best_time(lambda: heston_gradient(*terms), 100)
    report("riskdeck with five derivatives, an option", 1e6 * with_gradient / len(options), "µs")
    report(
        "1,000 options over 10 maturities, against the fastest engine",
        min(timings.values()) / ours,
        "x",
        at_least=10,
    )


def quantlib_calibration(surface, start, build_engine):
    """The seconds that Levenberg-Marquardt takes on the implied volatilities, and the error it reaches."""
    years, first = np.unique(surface.maturity, return_index=True)
    dates = [TODAY, *(TODAY + round(365 * maturity) for maturity in years)]
    spot, discounts = surface.forward[0], surface.discount[first]
    rates, dividends = (
        ql.YieldTermStructureHandle(ql.DiscountCurve(dates, [1.0, *factors], DAY_COUNT))
        for factors in (discounts, discounts * surface.forward[first] / spot)
    )
    model = quantlib_model(rates, dividends, spot, **start)
    engine, helpers = build_engine(model), []
    for maturity, strike, volatility in zip(
        surface.maturity, surface.strike, surface.implied_vol, strict=True
    ):
        tenor, quote = ql.Period(round(365 * maturity), ql.Days), ql.QuoteHandle(ql.SimpleQuote(volatility))
        error = ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(
            ql.HestonModelHelper(tenor, ql.NullCalendar(), spot, strike, quote, rates, dividends, error)
        )
        helpers[-1].setPricingEngine(engine)
    criteria = ql.EndCriteria(500, 50, 1e-8, 1e-8, 1e-8)
    seconds = best_time(lambda: model.calibrate(helpers, ql.LevenbergMarquardt(), criteria), 1)
    return seconds, np.sqrt(np.mean([helper.calibrationError() ** 2 for helper in helpers]))


def calibration():
    if (path := reference_file("data/market/dax_surface.csv")) is None:
        return
    surface, model = VolSurface(path=str(path)).load(), HestonSurface(starts=1)
    start, error = next(heston_starts(surface)), model.fit(surface).statistics["iv_rmse"]
    ours = best_time(lambda: model.fit(surface), 20)
    report("DAX calibration, riskdeck's error", error, "", at_most=0.007225)
    report("riskdeck, one start, with standard errors", ours, "s")
    families = engine_families()
    engines = {"default engine": ql.AnalyticHestonEngine}
    engines |= {
        f"AngledContour, {size}": build for size, build in families["AngledContour, gaussLaguerre"].items()
    }
    timings = []
    for name, build in engines.items():
        seconds, reached = quantlib_calibration(surface, start, build)
        if abs(reached - error) < 1e-7:
            timings.append(min(seconds, *(quantlib_calibration(surface, start, build)[0] for _ in range(2))))
            report(f"QuantLib from the same start to the same error ({name})", timings[-1], "s")
            if len(timings) == 2:
                break
    report("DAX calibration per start, against the faster engine", min(timings) / ours, "x", at_least=10)


def history_and_simulation():
    variances = np.random.default_rng(0).uniform(0.005, 0.7, 4100)
    history = best_time(lambda: heston_gradient(PARAMETERS, variances, 30 / 365, 1.0, 1.0), 20)
    report("4,100 daily prices with derivatives, a variance each", 1e3 * history, "ms")
    paths = best_time(lambda: simulate_heston(PARAMETERS, VARIANCE, [1.0], 20_000, rng=0))
    report("QE simulation, a step of a path", 1e9 * paths / (250 * 20_000), "ns")


if __name__ == "__main__":
    ql.Settings.instance().evaluationDate = TODAY
    pricing()
    calibration()
    history_and_simulation()
