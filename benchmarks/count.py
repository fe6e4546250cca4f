"""The count engine beside the same likelihood under Numba, under R's TMB, and as a Python loop."""

import math
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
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


def loop_loss(parameters: np.ndarray, counts: np.ndarray) -> float:
    """The likelihood as a Python loop over the periods."""
    omega, alpha, beta = parameters
    previous = eta = math.log1p(counts[0])
    total = 0.0
    for count in counts[1:]:
        eta = min(omega + alpha * previous + beta * eta, 30)
        total += math.exp(eta) - count * eta
        previous = math.log1p(count)
    return total


@numba.njit(fastmath=True)
def compiled_loss(parameters: np.ndarray, counts: np.ndarray, scaled: np.ndarray) -> tuple[float, np.ndarray]:
    """The conditional likelihood with its analytic gradient, in one pass."""
    omega, alpha, beta = parameters
    eta, total = scaled[0], 0.0
    d_omega = d_alpha = d_beta = g_omega = g_alpha = g_beta = 0.0
    for t in range(1, len(counts)):
        d_omega, d_alpha, d_beta = 1 + beta * d_omega, scaled[t - 1] + beta * d_alpha, eta + beta * d_beta
        eta = min(omega + alpha * scaled[t - 1] + beta * eta, 30)
        mean = math.exp(eta)
        total += mean - counts[t] * eta
        error = mean - counts[t]
        g_omega, g_alpha, g_beta = (
            g_omega + error * d_omega,
            g_alpha + error * d_alpha,
            g_beta + error * d_beta,
        )
    return total / len(counts), np.array([g_omega, g_alpha, g_beta]) / len(counts)


def minimum(loss: Callable[..., object], counts: np.ndarray, *more: object, **options: object) -> Any:
    """By L-BFGS-B from one start."""
    start, bounds = [0.4 * math.log(counts.mean()), 0.4, 0.2], [(None, None), (-1, 1), (-1, 1)]
    return scipy.optimize.minimize(loss, start, (counts, *more), method="L-BFGS-B", bounds=bounds, **options)


def compiled_fit(counts: np.ndarray) -> tuple[float, np.ndarray]:
    """The least loss, and standard errors from differences of the gradient."""
    scaled = np.log1p(counts)
    best = minimum(compiled_loss, counts, scaled, jac=True, tol=1e-12)
    slopes = [compiled_loss(best.x + step, counts, scaled)[1] - best.jac for step in 1e-7 * np.eye(3)]
    return best.fun * len(counts), np.sqrt(np.diag(np.linalg.inv(np.array(slopes) * len(counts) / 1e-7)))


def tmb_fit(counts: np.ndarray) -> tuple[float, float] | None:
    """TMB's seconds and least loss. Compiling its template is not timed."""
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(TMB)"]).returncode:
        print("skipped: this peer needs Rscript with the package TMB")
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "counts.txt", counts)
        script = Path(__file__).resolve().parent / "peers" / "tmb.R"
        answer = subprocess.run(["Rscript", script], cwd=folder, capture_output=True, text=True, check=True)
    seconds, loss = map(float, answer.stdout.split()[-2:])
    return seconds, loss


def against_the_peers(data: CountData) -> None:
    model, counts = LogPar(q=1), data.counts
    ours = timed(partial(model.fit, data), 100)
    report(f"log-linear (1,1), {len(counts):,} points", 1e3 * ours, "ms", at_most=15)
    loop = partial(minimum, loop_loss, counts)
    rivals = [
        ("Numba", (timed(partial(compiled_fit, counts), 100), compiled_fit(counts)[0]), None),
        ("TMB", tmb_fit(counts), None),
        ("a Python loop", (timed(loop, 3), loop().fun), 30),
    ]
    our_loss = -model.fit(data).statistics["loglik"] - scipy.special.gammaln(counts[1:] + 1).sum()
    for name, result, target in rivals:
        if result is not None:
            report(f"  speed-up over {name}", result[0] / ours, "x", at_least=target)
            report("    our log-likelihood minus the peer's", result[1] - our_loss, "", at_least=-1e-6)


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
    against_the_peers(simulate(LENGTH))
    scaling()
    backtests()
    large_counts()
