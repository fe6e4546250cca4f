"""SARAR at the thesis's size, from files to a logged run, beside spreg's estimation alone."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv
import scipy
from threadpoolctl import threadpool_limits
from timing import in_turns, peak_gigabytes, report, report_median

from riskdeck_spatial import SARAR, SimulatedRatings
from riskdeck_spatial.rating.reading.grades import GRADES

FIRMS, MONTHS, ORDER = 51_023, 35, 3


def thesis_sized():
    """Five links a firm make about 255,000 in all, a little above the thesis's 226,000."""
    return SimulatedRatings(firms=FIRMS, periods=MONTHS, links=5).load()


def write_files(folder):
    data = thesis_sized()
    frame = pd.DataFrame(data.covariates.round(5), columns=data.names)
    frame["id"], frame["month"] = data.row_ids, data.periods.astype(str)[data.period]
    frame["rating"] = np.array(GRADES, dtype=object)[data.outcome.astype(int) - 1]
    pyarrow.csv.write_csv(pyarrow.Table.from_pandas(frame), folder / "ratings.csv")
    links = data.network.adjacency().tocoo()
    edges = {"source": data.ids[links.row], "target": data.ids[links.col], "weight": links.data}
    pd.DataFrame(edges).to_csv(folder / "edges.csv", index=False)
    print(f"{len(data):,} rows, {links.nnz:,} links", flush=True)


def with_spreg(data):
    import libpysal
    import spreg

    stacked = scipy.sparse.kron(scipy.sparse.eye(MONTHS), data.network.adjacency(), format="csr")
    w, y = libpysal.weights.WSP(scipy.sparse.csr_matrix(stacked)), data.outcome[:, None]

    def fit():
        lagged = spreg.utils.set_endog(y, data.covariates, w, None, None, ORDER, True)
        x = np.column_stack([np.ones(len(data)), data.covariates])
        return spreg.error_sp.BaseGM_Endog_Error(y, x, *lagged, w.sparse).betas[-2, 0]

    return fit


def with_riskdeck(data):
    """Each copy of the data builds its W anew."""
    return lambda: SARAR(instrument_order=ORDER, isolated="zero").fit(replace(data)).rho


def memory(fitter):
    report(f"{fitter.__name__}: rho", fitter(thesis_sized())(), "")
    report("  peak memory of the process", peak_gigabytes(), "GB")


def estimation():
    data = thesis_sized()
    with threadpool_limits(1):
        ours, theirs = in_turns(with_riskdeck(data), with_spreg(data)).T
    report("our fit, with clustered errors", np.median(ours), "s")
    report("spreg on the stacked sparse matrix, coefficients only", np.median(theirs), "s")
    report_median("spreg's time over ours", theirs / ours, at_least=4)


def in_new_process(work, *arguments):
    process = multiprocessing.get_context("spawn").Process(target=work, args=arguments)
    process.start()
    process.join()
    if process.exitcode:
        raise RuntimeError(f"{work.__name__} failed")


def whole_run(folder):
    command = [sys.executable, "-m", "riskdeck", "run", "model=sarar", f"model.instrument_order={ORDER}"]
    command += ["model.winsorize=0.01", "data=ratings", "data.path=ratings.csv"]
    command += ["network=edges", "network.path=edges.csv"]
    environment = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"}
    started = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError("riskdeck run failed")
    report(
        "riskdeck run: files to a logged run, with backtest and plots",
        time.perf_counter() - started,
        "s",
        at_most=20,
    )
    report("  CPU time", usage.ru_utime + usage.ru_stime, "s")
    report("  peak memory", usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6), "GB", at_most=4)


def main():
    with tempfile.TemporaryDirectory() as folder:
        in_new_process(write_files, Path(folder))
        whole_run(folder)
    for fitter in (with_riskdeck, with_spreg):
        in_new_process(memory, fitter)
    in_new_process(estimation)


if __name__ == "__main__":
    main()
