"""The model ast on 2,500 firms and 10 periods, beside the same model written plainly in PyMC.

The plain version uses pm.CAR, pm.AR and pm.sample's default sampler, with two short chains so that it ends
within minutes. ``--skip-peer`` leaves it out. Compilation is timed apart, from an empty cache.
"""

import atexit
import logging
import os
import resource
import shutil
import sys
import tempfile
import time

from timing import report

PRIORS = {"tau_prior": (2.0, 2.0), "sigma2_prior": (2.0, 2.0)}
PEER_CHAINS, PEER_TUNE, PEER_DRAWS = 2, 300, 300


def cpu_seconds() -> float:
    """Of this process and of its finished children, such as the C compiler and PyMC's chains."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def ours(data):
    from riskdeck_spatial.default.models.bayesian import Ast, SimulatedCar

    started = cpu_seconds()
    Ast(chains=2, tune=20, draws=10).fit(SimulatedCar(firms=100, periods=3).load(), 0)
    report("riskdeck: imports and compilation, cold", cpu_seconds() - started, "CPU s", at_most=15)

    started, clock = cpu_seconds(), time.perf_counter()
    fit = Ast(**PRIORS).fit(data, 0)
    seconds, diagnostics = cpu_seconds() - started, fit.posterior.diagnostics
    report("riskdeck: the whole fit, with log-determinant and PSIS-LOO", seconds, "CPU s")
    report("riskdeck: the whole fit, by the clock", time.perf_counter() - clock, "s", at_most=90)
    report("riskdeck: largest R-hat", diagnostics["rhat_max"], "", at_most=1.01)
    report("riskdeck: smallest bulk ESS", diagnostics["ess_bulk_min"], "", at_least=400)
    report("riskdeck: divergences", diagnostics["divergences"], "", at_most=0)
    report("riskdeck: smallest bulk ESS a CPU second", diagnostics["ess_bulk_min"] / seconds, "/s")
    return diagnostics["ess_bulk_min"] / seconds, fit.posterior.summary


def plain(data):
    import arviz
    import numpy as np
    import pymc as pm
    import scipy
    from pytensor.sparse import as_sparse_variable

    logging.getLogger("pymc").setLevel(logging.ERROR)
    started = cpu_seconds()
    with pm.Model():
        beta, alpha = pm.Normal("beta", 0, 100, shape=3), pm.Uniform("alpha", 0, 1)
        tau, rho = pm.Gamma("tau", *PRIORS["tau_prior"]), pm.Uniform("rho", -1, 1)
        sigma = pm.Deterministic("sigma", pm.InverseGamma("sigma2", *PRIORS["sigma2_prior"]) ** 0.5)
        links = as_sparse_variable(scipy.sparse.csr_matrix(data.network.adjacency()))
        firms = pm.CAR("phi", mu=np.zeros(len(data.ids)), W=links, alpha=alpha, tau=tau)
        first = pm.Normal.dist(0, sigma / (1 - rho**2) ** 0.5)
        periods = pm.AR("chi", rho=[rho], sigma=sigma, init_dist=first, shape=len(data.periods))
        index = beta[0] + data.covariates @ beta[1:] + firms[data.nodes] + periods[data.period]
        pm.Bernoulli("y", logit_p=index, observed=data.outcome)

        marks = []
        trace = pm.sample(
            PEER_DRAWS,
            tune=PEER_TUNE,
            chains=PEER_CHAINS,
            cores=PEER_CHAINS,
            random_seed=0,
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda **_: marks.append(cpu_seconds()),
        )
    seconds = cpu_seconds() - marks[0]
    summary = arviz.summary(trace, ["beta", "alpha", "tau", "rho", "sigma"], round_to="none")
    ess = summary["ess_bulk"].min()
    report("plain PyMC: compilation, cold", marks[0] - started, "CPU s")
    report("plain PyMC: sampling alone", seconds, "CPU s")
    report("plain PyMC: largest R-hat", summary["r_hat"].max(), "")
    report("plain PyMC: smallest bulk ESS", ess, "")
    report("plain PyMC: smallest bulk ESS a CPU second", ess / seconds, "/s")
    return ess / seconds, summary.rename({"beta[0]": "intercept", "beta[1]": "beta_x1", "beta[2]": "beta_x2"})


def main() -> None:
    from riskdeck_spatial.default.models.bayesian import SimulatedCar

    data = SimulatedCar(periods=10).load()
    speed, summary = ours(data)
    if "--skip-peer" not in sys.argv:
        peer_speed, peer = plain(data)
        report("ESS a CPU second, riskdeck over plain PyMC", speed / peer_speed, "x", at_least=60)
        print(summary[["mean", "sd"]].join(peer[["mean", "sd", "mcse_mean"]].add_suffix(" (plain)")).round(4))


if __name__ == "__main__":
    cache = tempfile.mkdtemp()
    # Registered first, so it runs after PyTensor's own exit handler has had its last look at the cache.
    atexit.register(shutil.rmtree, cache)
    os.environ |= {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    main()
