"""How often a monitoring is red: for sound champions, and for ones that have gone wrong.

Each replication draws new training data, fits and backtests the champion, and monitors it on newer data.
Run as ``python benchmarks/monitoring.py [REPLICATIONS [TASK ...]]``.
"""

import sys
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

import riskdeck
from riskdeck.plugins.discovery import get_registry
from riskdeck_count import CountData
from riskdeck_mortality import SimulatedMortality
from riskdeck_spatial import DefaultData, RatingData
from riskdeck_volatility import IndexHistory, SimulatedSurface


def model(name, **settings):
    return get_registry().models[name](**settings)


def default(rng):
    """5,000 training loans and 2,000 newer ones, of which about 5% default."""

    def book(size, factor=1.0, lost=False):
        x = rng.standard_normal((size, 3))
        probability = factor * scipy.special.expit(-3.5 + x @ [1.0, 0.5, 0.3])
        if lost:
            # The strongest covariate keeps its distribution, so only the outcomes can show the loss.
            x[:, 0] = rng.permutation(x[:, 0])
        return pd.DataFrame(x, columns=["a", "b", "c"]).assign(default=1 * (rng.random(size) < probability))

    run = riskdeck.evaluate(model("logit"), DefaultData.from_frame(book(5000)))
    return run, {
        "sound": book(2000),
        "PDs 1.5 times too low": book(2000, 1.5),
        "a lost covariate": book(2000, lost=True),
    }


def rating(rng):
    """2,000 training firms and 1,000 newer ones."""

    def book(size, shift=0.0):
        x = rng.standard_normal((size, 2))
        grade = np.round(9 + shift + x @ [2.0, 1.0] + rng.normal(0, 1.5, size))
        return pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "rating": np.clip(grade, 1, 18)})

    run = riskdeck.evaluate(model("zscore_ols"), RatingData.from_frame(book(2000)))
    return run, {"sound": book(1000), "a break of 0.6 grades": book(1000, 0.6)}


def count(rng):
    """80 training quarters and 12 newer ones, with about 50 defaults each."""

    def continued(counts, factors):
        counts = list(counts)
        for factor in factors:
            mean = factor * 50 * ((1 + counts[-1]) / 51) ** 0.5
            counts.append(rng.poisson(mean * rng.gamma(50, 1 / 50)))
        return pd.DataFrame(
            {"quarter": pd.period_range("2000Q1", periods=len(counts), freq="Q"), "n": counts}
        )

    past = continued([50], [1] * 79)
    run = riskdeck.evaluate(model("log_par", distribution="negbin"), CountData.from_frame(past))
    broken = continued(past["n"], [1] * 4 + [1.5] * 8)
    return run, {"sound": continued(past["n"], [1] * 12), "a break of 1.5 times, 8 quarters ago": broken}


def mortality(rng):
    """37 training years and 3 newer ones, with about 20,000 deaths each."""
    data = SimulatedMortality(cohort_effect=0, births=30_000, seed=int(rng.integers(2**31))).load()
    run = riskdeck.evaluate(model("poisson_lee_carter", paths=500), data.between(1970, 2006))
    newer = data.between(2007, 2009)
    raised = replace(newer, deaths=newer.deaths + rng.poisson(0.1 * newer.deaths))
    return run, {"sound": newer.to_frame(), "a break of 10%": raised.to_frame()}


def index_history(rng):
    """1,000 training days and 250 newer ones, from a GARCH(1,1) with normal shocks."""
    variance, returns = 1e-4, []
    for shock in rng.standard_normal(1250):
        returns.append(shock * variance**0.5)
        variance = 3e-6 + 0.08 * returns[-1] ** 2 + 0.89 * variance

    def prices(factor):
        moves = np.r_[returns[:1000], factor * np.array(returns[1000:])]
        return pd.DataFrame(
            {"date": pd.bdate_range("2015", periods=1250), "close": 100 * np.exp(moves.cumsum())}
        )

    run = riskdeck.evaluate(model("garch"), IndexHistory.from_frame(prices(1)[:1000]))
    return run, {"sound": prices(1), "a doubled volatility": prices(2)}


def option_surface(rng):
    """The same surface quoted again, with new noise."""
    before, after = (SimulatedSurface(seed=int(seed)).load() for seed in rng.integers(2**31, size=2))
    quotes = after.to_frame()
    moved = quotes.assign(implied_vol=quotes["implied_vol"] + 0.02)
    return riskdeck.evaluate(model("ssvi"), before), {"sound": quotes, "a break of 2 points": moved}


TASKS = {task.__name__: task for task in (default, rating, count, mortality, index_history, option_surface)}


def lights(task, replications):
    """By case, how often each overall light came up. Faults get a quarter of the replications."""
    counts = defaultdict(Counter)
    for seed in range(replications):
        run, cases = TASKS[task](np.random.default_rng(seed))
        for case, frame in cases.items():
            if case == "sound" or seed % 4 == 0:
                counts[case][riskdeck.monitor(run, frame).light] += 1
    return counts


if __name__ == "__main__":
    for task in sys.argv[2:] or TASKS:
        for case, counts in lights(task, int(sys.argv[1]) if sys.argv[1:] else 200).items():
            shares = ", ".join(
                f"{counts[light] / counts.total():.1%} {light}" for light in ("red", "amber", "grey")
            )
            print(f"{task}, {case}: {shares} of {counts.total()}", flush=True)
