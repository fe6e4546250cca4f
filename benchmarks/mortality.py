"""Poisson Lee-Carter beside R's gnm, and the time and memory of the thesis's whole study.

Times are CPU seconds. Needs the real data under RISKDECK_REFERENCE_DIR, and Rscript with gnm for the peer.
"""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from threadpoolctl import threadpool_limits
from timing import best_time, peak_gigabytes, reference_file, report

import riskdeck
import riskdeck_mortality as mortality

PATHS = 15_000


def cpu_seconds(work: Callable[[], object], repeats: int) -> float:
    return best_time(work, repeats, time.process_time)


def gnm_fit(data: mortality.MortalityData) -> tuple[float, float] | None:
    """gnm's time and deviance."""
    if shutil.which("Rscript") is None:
        print("skipped: the peer needs Rscript with the package gnm")
        return None
    with tempfile.TemporaryDirectory() as folder:
        cells = Path(folder) / "cells.csv"
        riskdeck.write_table(data.to_frame(), "csv", cells)
        script = Path(__file__).parent / "peers" / "gnm.R"
        answer = subprocess.run(["Rscript", script, cells], stdout=subprocess.PIPE, text=True, check=True)
    seconds, deviance = map(float, answer.stdout.split())
    return seconds, deviance


def england_and_wales() -> None:
    if (path := reference_file("data/mortality/england_wales_male.csv")) is None:
        return
    data = mortality.MortalityTable(path=str(path), ages=(55, 89)).load()
    model = mortality.PoissonLeeCarter(paths=PATHS)
    fit, ours = model.fit(data), cpu_seconds(lambda: model.fit(data), 200)
    report("Poisson Lee-Carter, 35 ages by 51 years", 1000 * ours, "ms")
    if (peer := gnm_fit(data)) is not None:
        report("  gnm", 1000 * peer[0], "ms")
        report("  gnm's time over ours", peer[0] / ours, "x", at_least=20)
        report("  difference in deviance", abs(fit.statistics["deviance"] - peer[1]), "", at_most=1e-3)
    report("Renshaw-Haberman", 1000 * cpu_seconds(lambda: mortality.RenshawHaberman().fit(data), 10), "ms")
    report("mortality_ensemble", cpu_seconds(lambda: mortality.MortalityEnsemble().fit(data), 2), "s")
    report(
        f"{PATHS:,} ten-year paths with parameter uncertainty", cpu_seconds(lambda: fit.project(10), 3), "s"
    )


def thesis_study() -> None:
    files = [reference_file(f"data/mortality/{country}.Deaths_1x1.txt") for country in ("GBR_NP", "AUS")]
    if None in files:
        return
    models = [
        mortality.WillsSherris(paths=PATHS),
        mortality.LeeCarter(paths=PATHS),
        mortality.OrnsteinUhlenbeck(paths=PATHS),
        mortality.Feller(paths=PATHS, scheme="euler"),
    ]

    def study() -> None:
        for file in files:
            for sex in ("female", "male"):
                data = mortality.HMD(
                    deaths=str(file), sex=sex, ages=(50, 99), years=(1970, 2009), scored_cohorts=(1910, 1928)
                ).load()
                for model in models:
                    riskdeck.evaluate(model, data)

    report(
        "The thesis's study: read, fit, simulate and score 16 runs", cpu_seconds(study, 1), "s", at_most=15
    )
    report("  peak memory", peak_gigabytes(), "GB", at_most=1)


if __name__ == "__main__":
    with threadpool_limits(1):
        england_and_wales()
        thesis_study()
