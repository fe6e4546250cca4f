"""A Bayesian backtest of four origins, beside the same with a plain ``fit`` in every fold.

The middle case shows where the gain comes from. Its folds stop once they have converged and skip PSIS-LOO,
but each tunes from nothing, as those of a cross-section do. The fit on all the data is not timed.
"""

import time
from dataclasses import replace
from unittest import mock

from threadpoolctl import threadpool_limits
from timing import report

from riskdeck import Backtest, evaluate
from riskdeck.bayes import BayesianModel
from riskdeck_spatial import Ast, SimulatedCar
from riskdeck_volatility import BayesSV, SimulatedIndex

WARM = BayesianModel.fold_fitter
FITTERS = {
    "plain fits": lambda model: model.fit,
    "cold folds": lambda model: lambda data, rng: WARM(model)(data, rng),
    "warm folds": WARM,
}


def measure(fitter, model, data, backtest):
    """CPU seconds from the first fold on, and the metrics."""
    starts = []

    def timed(model):
        starts.append(time.process_time())
        return fitter(model)

    with mock.patch.object(BayesianModel, "fold_fitter", timed):
        metrics = evaluate(model, data, backtest).metrics
    return time.process_time() - starts[0], metrics


def compare(model, data, backtest, score):
    replace(model, tune=20, draws=10).fit(data, 0)
    seconds = {}
    for label, fitter in FITTERS.items():
        seconds[label], metrics = measure(fitter, model, data, backtest)
        report(f"{model.name}, {label}: the backtest", seconds[label], "CPU s")
        report(f"{model.name}, {label}: {score}", metrics[f"test.{score}"], "")
        report(f"{model.name}, {label}: unconverged", metrics["test.unconverged_folds"], "", at_most=0)
    report(f"{model.name}: cold folds over plain fits", seconds["cold folds"] / seconds["plain fits"], "x")
    ratio = seconds["warm folds"] / seconds["plain fits"]
    report(f"{model.name}: warm folds over plain fits", ratio, "x", at_most=0.5)


if __name__ == "__main__":
    with threadpool_limits(1):
        compare(
            Ast(), SimulatedCar(firms=400, periods=12).load(), Backtest(origins=4, horizon=1), "log_score"
        )
        compare(BayesSV(), SimulatedIndex(days=700).load(), Backtest(refits=4, origins=200), "crps")
