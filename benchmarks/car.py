"""The model ast on 2,500 firms and 10 periods, beside a sparse PyMC density sampled by nutpie.

Both take four chains and 400 tuning draws. The peer's draws are doubled until it converges, and only its last
run's sampling counts. ``--skip-peer`` leaves it out. ``bayes_first_use.py`` times compilation.
"""

import os
import sys
import time

from timing import report

PRIORS = {"tau_prior": (2.0, 2.0), "sigma2_prior": (2.0, 2.0)}
# With 1,000 draws a chain the peer does not converge.
PEER_DRAWS = (2000, 4000, 8000)


def ours(data):
    from riskdeck_spatial import Ast, SimulatedCar

    Ast(chains=2, tune=20, draws=10).fit(SimulatedCar(firms=100, periods=3).load(), 0)
    started, clock = time.process_time(), time.perf_counter()
    fit = Ast(**PRIORS).fit(data, 0)
    seconds, diagnostics = time.process_time() - started, fit.posterior.diagnostics
    report("riskdeck: the whole fit, with log-determinant and PSIS-LOO", seconds, "CPU s")
    report("riskdeck: the whole fit, by the clock", time.perf_counter() - clock, "s", at_most=90)
    report("riskdeck: largest R-hat", diagnostics["rhat_max"], "", at_most=1.01)
    report("riskdeck: smallest bulk ESS", diagnostics["ess_bulk_min"], "", at_least=400)
    report("riskdeck: divergences", diagnostics["divergences"], "", at_most=0)
    report("riskdeck: smallest bulk ESS a CPU second", diagnostics["ess_bulk_min"] / seconds, "/s")
    return diagnostics["ess_bulk_min"] / seconds, fit.posterior.summary


def peer(data):
    from riskdeck.bayes.libraries import load_arviz

    arviz = load_arviz()
    import nutpie
    from peers.sparse_car import statement

    names = ["intercept", "beta", "alpha", "tau", "rho", "sigma"]
    compiled = nutpie.compile_pymc_model(statement(data, **PRIORS), var_names=names)
    for draws in PEER_DRAWS:
        started = time.process_time()
        trace = nutpie.sample(compiled, draws=draws, tune=400, chains=4, seed=0, progress_bar=False)
        seconds = time.process_time() - started
        summary = arviz.summary(trace, names, round_to="none")
        rhat, ess = summary["r_hat"].max(), summary["ess_bulk"].min()
        if rhat < 1.01 and ess > 400:
            break
    report(f"peer: sampling alone, {draws:,} draws a chain", seconds, "CPU s")
    report("peer: largest R-hat", rhat, "", at_most=1.01)
    report("peer: smallest bulk ESS", ess, "", at_least=400)
    report("peer: divergences", int(trace.sample_stats["diverging"].sum()), "")
    report("peer: smallest bulk ESS a CPU second", ess / seconds, "/s")
    return ess / seconds, summary.rename({"beta[0]": "beta_x1", "beta[1]": "beta_x2"})


def main() -> None:
    from riskdeck_spatial import SimulatedCar

    data = SimulatedCar(periods=10).load()
    speed, summary = ours(data)
    if "--skip-peer" not in sys.argv:
        peer_speed, other = peer(data)
        report("ESS a CPU second, riskdeck over the peer", speed / peer_speed, "x")
        error = (summary["sd"] ** 2 / summary["ess_bulk"] + other["mcse_mean"] ** 2) ** 0.5
        gaps = (summary["mean"] - other["mean"]).abs() / error
        report("largest gap between posterior means, in Monte Carlo errors", gaps.max(), "", at_most=4)
        print(summary[["mean", "sd"]].join(other[["mean", "sd"]].add_suffix(" (peer)")).round(4))


if __name__ == "__main__":
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    main()
