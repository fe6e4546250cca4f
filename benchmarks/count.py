"""The count engine beside the same likelihood as a Python loop under scipy.optimize."""

import math
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.optimize
import scipy.special
import scipy.stats
from timing import best_time, report

import riskdeck
from riskdeck_count import ContagionParx, CountData, CountPredictive, LogPar, SimulatedCounts

LENGTH = 5_000
# With --cpu, time spent waiting for a busy machine is left out.
timed = partial(best_time, clock=time.process_time if "--cpu" in sys.argv else time.perf_counter)


def simulate(length: int) -> CountData:
    rng = np.random.default_rng(0)
    counts, eta, count = np.empty(length), 2.0, 7
    for t in range(length):
        eta = 0.3 + 0.45 * math.log1p(count) + 0.4 * eta
        count = counts[t] = rng.poisson(math.exp(eta))
    return CountData(target="defaults", counts=counts)


def loop_loss(parameters: np.ndarray, counts: np.ndarray, marginal: bool) -> float:
    """The likelihood as a Python loop over the periods."""
    omega, alpha, beta = parameters
    previous = eta = omega / max(1 - alpha - beta, 1e-3) if marginal else math.log1p(counts[0])
    total = 0.0
    for count in counts[0 if marginal else 1 :]:
        eta = min(omega + alpha * previous + beta * eta, 30)
        total += math.exp(eta) - count * eta
        previous = math.log1p(count)
    return total


def numpy_loss(parameters: np.ndarray, counts: np.ndarray, marginal: bool) -> float:
    """Only the recursion is a loop; NumPy does the rest."""
    omega, alpha, beta = parameters
    scaled, eta = np.log1p(counts), np.empty(len(counts))
    eta[0] = omega / max(1 - alpha - beta, 1e-3) if marginal else scaled[0]
    for t in range(1, len(counts)):
        eta[t] = omega + alpha * scaled[t - 1] + beta * eta[t - 1]
    first = 0 if marginal else 1
    return float((np.exp(np.minimum(eta, 30)) - counts * eta)[first:].sum())


def tuned_loss(parameters: np.ndarray, counts: np.ndarray, marginal: bool) -> float:
    """The same, as fast as a Python loop gets: over plain floats."""
    omega, alpha, beta = parameters.tolist()
    scaled = np.log1p(counts)
    value = omega / max(1 - alpha - beta, 1e-3) if marginal else float(scaled[0])
    eta = np.array(
        [value] + [value := term + beta * value for term in (omega + alpha * scaled[:-1]).tolist()]
    )
    first = 0 if marginal else 1
    return float((np.exp(np.minimum(eta, 30)) - counts * eta)[first:].sum())


def loop_fit(loss: Callable[..., float], counts: np.ndarray, marginal: bool) -> float:
    """The maximum log-likelihood of the log-linear (1,1) model, by L-BFGS-B from one start."""
    start, bounds = [0.4 * math.log(counts.mean()), 0.4, 0.2], [(None, None), (-1, 1), (-1, 1)]
    result = scipy.optimize.minimize(loss, start, (counts, marginal), method="L-BFGS-B", bounds=bounds)
    return -result.fun - scipy.special.gammaln(counts[0 if marginal else 1 :] + 1).sum()


def against_the_loop(data: CountData, start: str) -> None:
    model = LogPar(q=1, start=start)
    ours = timed(partial(model.fit, data), 100)
    report(f"log-linear (1,1), {LENGTH:,} points, {start} start", 1e3 * ours, "ms", at_most=15)
    rivals = [
        ("the likelihood as a Python loop", loop_loss, 30),
        ("a loop for the recursion only", numpy_loss, None),
        ("that loop tuned to plain floats", tuned_loss, None),
    ]
    for name, loss, target in rivals:
        peer = partial(loop_fit, loss, data.counts, start == "marginal")
        report(f"  speed-up over {name}", timed(peer, 3) / ours, "x", at_least=target)
        lead = model.fit(data).statistics["loglik"] - peer()
        report("    our log-likelihood minus the loop's", lead, "", at_least=-1e-6)


def scaling() -> None:
    model, data = LogPar(q=1), simulate(100 * LENGTH)
    times = {n: timed(partial(model.fit, data.rows(0, n)), 3) for n in (LENGTH, 10 * LENGTH, 100 * LENGTH)}
    for n in list(times)[1:]:
        report(f"time at {n:,} points over time at {n // 10:,}", times[n] / times[n // 10], "x", at_most=15)


def backtests() -> None:
    data = SimulatedCounts(periods=80).load()
    models = {"log_par": LogPar(), "contagion_parx q=1 negbin": ContagionParx(q=1, distribution="negbin")}
    for name, model in models.items():
        seconds = timed(partial(riskdeck.evaluate, model, data))
        report(f"fit and default backtest (26 refits) of 80 points, {name}", 1e3 * seconds, "ms")


def large_counts() -> None:
    means = np.linspace(2e5, 4e5, 10)
    counts = np.round(1.02 * means)
    peer = riskdeck.Parametric(scipy.stats.nbinom(1000, 1000 / (1000 + means)))
    ours = timed(lambda: CountPredictive(means, 1e-3).crps(counts))
    report("CRPS of ten negative binomials with means near 300,000", 1e3 * ours, "ms")
    report("  speed-up over a sum over the support", timed(partial(peer.crps, counts), 1) / ours, "x")


if __name__ == "__main__":
    series = simulate(LENGTH)
    against_the_loop(series, "conditional")
    against_the_loop(series, "marginal")
    scaling()
    backtests()
    large_counts()
