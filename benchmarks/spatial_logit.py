"""The spatial logit: the paper's fit beside dense solves, and 100,000 firms on either kind of network."""

import multiprocessing
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy
from timing import best_time, peak_gigabytes, reference_file, report

from riskdeck_spatial import DefaultData, Firms, InputOutput, Logit, SimulatedFirms, SpatialLogit

LARGE = 100_000


def dense_gmm(x, y, w, start, analytic):
    """The same two steps, optimiser and tolerances, with a dense solve for each trial point."""
    z, latest = np.column_stack([x, w @ x[:, 1:]]), {}

    def solved(point):
        if latest.get("point") != point.tobytes():
            factors = scipy.linalg.lu_factor(np.eye(len(y)) - point[-1] * w, check_finite=False)
            latest.update(
                point=point.tobytes(), parts=(factors, scipy.linalg.lu_solve(factors, x @ point[:-1]))
            )
        return latest["parts"]

    def residuals(point):
        return y - scipy.special.expit(solved(point)[1])

    def jacobian(point, root):
        (factors, index), fitted = solved(point), y - residuals(point)
        gradient = scipy.linalg.lu_solve(factors, np.column_stack([x, w @ index]))
        return -root @ z.T @ (gradient * (fitted * (1 - fitted))[:, None])

    point, limits = start, np.r_[np.full(x.shape[1], np.inf), 0.999]
    for step in range(2):
        weighted = z * residuals(point)[:, None] if step else z
        point = scipy.optimize.least_squares(
            lambda point, root: root @ z.T @ residuals(point),
            point,
            jacobian if analytic else "2-point",
            (-limits, limits),
            args=(np.linalg.inv(np.linalg.cholesky(weighted.T @ weighted)),),
            ftol=1e-12,
            xtol=1e-9,
        ).x
    return point


def papers_fit(clock):
    firms, flows = (reference_file(f"data/network/{name}.csv") for name in ("italian_smes", "wiod_2014"))
    if firms is None or flows is None:
        return
    ratios = ("ratio012", "ratio018", "ratio027")
    data = Firms(path=str(firms), covariates=ratios, network=InputOutput(path=str(flows))).load()
    # A fresh copy has no weights prepared, so our time includes them. The dense W is handed over for free.
    ours = best_time(lambda: SpatialLogit().fit(replace(data)), 20, clock)
    report("paper's fit, 1,185 firms", 1000 * ours, "ms")
    x, w = np.column_stack([np.ones(len(data)), data.covariates]), data.weights.lag(np.eye(len(data)))
    start, rho = np.r_[Logit().fit(data).estimates["estimate"], 0.0], SpatialLogit().fit(data).parameters[-1]
    for analytic, kind in ((False, "numerical"), (True, "analytic")):
        started = clock()
        point = dense_gmm(x, data.outcome, w, start, analytic)
        seconds = clock() - started
        if abs(point[-1] - rho) > 1e-3:
            raise RuntimeError(f"the dense estimator found rho = {point[-1]}, not {rho}")
        report(f"  dense solves, {kind} Jacobian", seconds, "s")
        report(
            f"  speed-up over dense solves, {kind} Jacobian",
            seconds / ours,
            "x",
            at_least=None if analytic else 100,
        )


def sector_firms():
    rng, codes = np.random.default_rng(0), [f"S{number}" for number in range(56)]
    flows = pd.DataFrame(rng.lognormal(0, 2, (56, 56)), index=codes, columns=codes)
    sector = rng.integers(56, size=LARGE)
    x = rng.standard_normal((LARGE, 5)) + rng.standard_normal((56, 5))[sector]
    frame = pd.DataFrame(x, columns=list("abcde")).assign(
        id=np.arange(LARGE), sector=np.array(codes)[sector], size=rng.lognormal(7, 1.5, LARGE), default=0
    )
    data = DefaultData.from_frame(frame, network=InputOutput(), links=flows)
    index = data.weights.solve(0.5, data.covariates @ [0.5, -0.5, 0.3, -0.3, 0.1] - 1.3)
    return replace(data, outcome=(rng.random(LARGE) < scipy.special.expit(index)).astype(float))


def large_fit(kind, clock):
    data = (
        sector_firms() if kind == "input-output" else SimulatedFirms(firms=LARGE, periods=1, links=5).load()
    )
    started = clock()
    fit = SpatialLogit().fit(replace(data))
    report(
        f"100,000 firms, {kind} network (rho = {fit.parameters[-1]:.3f}, true 0.5)",
        clock() - started,
        "s",
        at_most=30,
    )
    report("  peak memory of the process", peak_gigabytes(), "GB", at_most=1)


def main(clock=time.perf_counter):
    for kind in ("input-output", "scale-free"):
        process = multiprocessing.get_context("spawn").Process(target=large_fit, args=(kind, clock))
        process.start()
        process.join()
    papers_fit(clock)


if __name__ == "__main__":
    main()
