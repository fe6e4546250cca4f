"""A segmented sweep on a Dask cluster that logs to PostgreSQL, with one worker killed halfway.

Needs RISKDECK_TEST_POSTGRES, the SQLAlchemy address of a server on which it may create databases.
The arguments are the numbers of runs, by default 500 and 2,000.
"""

import contextlib
import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import sqlalchemy
from timing import report

from riskdeck.tracking import files
from riskdeck.tracking.store import Store

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "helpers"))
from processes import RISKDECK, free_port, is_listening, postgres_database, started, wait_until

WORKERS = 3
MODELS = ["naive", "seasonal_naive", "par", "log_par"]
SWEEP = ["run", f"model={','.join(MODELS)}", "data=counts", "data.path=counts.csv", "data.target=defaults"]
DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def write_segments(file: Path, segments: int) -> None:
    rng, quarters = np.random.default_rng(0), pd.period_range("2015Q1", periods=40, freq="Q")
    rows = pd.MultiIndex.from_product([range(segments), quarters], names=["book", "quarter"])
    means = np.repeat(rng.uniform(5, 50, segments), len(quarters))
    pd.DataFrame({"defaults": rng.poisson(means)}, rows).to_csv(file)


def finished_runs(engine: sqlalchemy.Engine) -> int:
    time.sleep(1)
    with engine.connect() as connection:
        return connection.exec_driver_sql("SELECT count(*) FROM runs WHERE status = 'FINISHED'").scalar_one()


def sweep(size: int, folder: Path, database: str) -> float:
    """Returns the seconds a run, from the command to its report."""
    write_segments(folder / "counts.csv", size // len(MODELS))
    store, port = Store(database), free_port()
    address, engine = f"tcp://127.0.0.1:{port}", sqlalchemy.create_engine(database)
    line = [*RISKDECK, *SWEEP, "data.segment=[book]", "launcher=dask", f"launcher.address={address}"]
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(started([*DASK, "scheduler", "--port", port, *LOOPBACK], folder))
        worker = [*DASK, "worker", address, "--nthreads", 1, "--no-nanny", *LOOPBACK]
        workers = [stack.enter_context(started(worker, folder)) for _ in range(WORKERS)]
        wait_until(lambda: is_listening(port), scheduler)
        begun = time.perf_counter()
        driver = stack.enter_context(
            started(line, folder, env=os.environ | {"MLFLOW_TRACKING_URI": database})
        )
        wait_until(lambda: finished_runs(engine) > 0, driver, seconds=3600)
        first = time.perf_counter()
        wait_until(lambda: finished_runs(engine) >= size / 2, driver, seconds=3600)
        workers[0].kill()
        memory = [psutil.Process(each.pid).memory_info().rss / 1e9 for each in (driver, scheduler)]
        wait_until(lambda: finished_runs(engine) >= size, seconds=3600)
        last = time.perf_counter()
        assert driver.wait(timeout=3600) == 0, driver.log.read_text()
        ended = time.perf_counter()

    runs = [run for run in store.search([store.latest_sweep().experiment_id], {}) if "model" in run.params]
    done = Counter(run.key for run in runs if run.finished and files.has_results(store, run))
    report(
        f"{size:,} runs on {WORKERS} workers, one killed: from the command to the report", ended - begun, "s"
    )
    report("  until the first run had finished", first - begun, "s")
    report("  from the last run to the report", ended - last, "s")
    report("  points lost", size - len(done), "", at_most=0)
    report("  points finished twice", done.total() - len(done), "", at_most=0)
    report("  attempts cut short", sum(not run.finished for run in runs), "", at_most=1)
    report("  memory halfway: the command", memory[0], "GB")
    report("  memory halfway: the scheduler", memory[1], "GB")
    return (ended - begun) / size


def main(sizes: list[int]) -> None:
    costs = []
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder, postgres_database() as database:
            costs.append(sweep(size, Path(folder), database))
    report(
        "time a run of the largest sweep over that of the smallest", costs[-1] / costs[0], "x", at_most=1.1
    )


if __name__ == "__main__":
    if "RISKDECK_TEST_POSTGRES" in os.environ:
        main([int(size) for size in sys.argv[1:]] or [500, 2000])
    else:
        print("skipped: needs RISKDECK_TEST_POSTGRES")
