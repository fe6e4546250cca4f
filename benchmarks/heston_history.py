"""Heston's model on an index history: the whole fit, and its two costly parts beside the plain way.

QuantLib has no estimator for a history, so it is the peer for the step that it can do: inverting each date's
option for the variance, which every evaluation of the likelihood repeats.
"""

from functools import partial

import numpy as np
import QuantLib as ql
import scipy
from timing import best_time, reference_file, report

from riskdeck_volatility import HestonIterative, HestonML, IndexHistoryFile, SimulatedIndex, black_price
from riskdeck_volatility.history.models.diffusion.joint import JointLikelihood

DAYS = 30
SAMPLED = 20
"""QuantLib inverts every 20th date, and its time is scaled up."""


def quantlib_variances(model, volatilities):
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot = ql.QuoteHandle(ql.SimpleQuote(1.0))
    process = ql.HestonProcess(flat, flat, spot, 0.04, model.kappa, model.theta, model.sigma, model.rho)
    heston = ql.HestonModel(process)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 1.0), ql.EuropeanExercise(today + DAYS))
    option.setPricingEngine(ql.AnalyticHestonEngine(heston))

    def miss(variance, price):
        heston.setParams(ql.Array([model.theta, model.kappa, model.sigma, model.rho, variance]))
        return option.NPV() - price

    prices = black_price(volatilities, DAYS / 365, 1.0, 1.0)
    return np.array([scipy.optimize.brentq(miss, 1e-8, 2, (price,), xtol=1e-8) for price in prices])


def main():
    simulated = SimulatedIndex(days=4100).load()
    histories = {"4,100 simulated days": simulated}
    if path := reference_file("data/market/eurostoxx_history.csv"):
        histories["4,100 days of the Euro Stoxx 50"] = IndexHistoryFile(path=path).load()
    fit = HestonML().fit(simulated)
    for name, history in histories.items():
        report(f"heston_ml, {name}", best_time(partial(HestonML().fit, history), 3), "s", at_most=10)
        report(f"heston_iterative, {name}", best_time(partial(HestonIterative().fit, history), 3), "s")
    five = SimulatedIndex(days=4100, maturity=("30d", "eurex3", "eurex4", "eurex6", "eurex8")).load()
    report(
        "heston_ml, 4,100 simulated days, five maturities", best_time(partial(HestonML().fit, five), 1), "s"
    )

    series, exact = (JointLikelihood(simulated, "at_the_money", name) for name in ("expansion", "exact"))
    densities = [partial(each.of_states, fit.dynamics, fit.variance.to_numpy()) for each in (exact, series)]
    report("expansion against Fourier inversion", best_time(densities[0]) / best_time(densities[1]), "times")
    report("  largest difference in a log density", np.abs(densities[0]() - densities[1]()).max(), "")

    ours = partial(series.infer, fit.risk_neutral)
    theirs = partial(quantlib_variances, fit.risk_neutral, simulated.implied_vol[::SAMPLED, 0])
    report(
        "variance path against QuantLib with Brent's method",
        SAMPLED * best_time(theirs) / best_time(ours),
        "times",
    )
    report(
        "  largest difference in a variance", np.abs(ours().exact_variance[::SAMPLED] - theirs()).max(), ""
    )


if __name__ == "__main__":
    main()
