"""What a new user waits for: a first run beside ``import mlflow``, and ``make demo`` beside pip.

The demo needs git, make and a package index. It uses a clone of the last commit, and no cache.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import report

ROOT = Path(__file__).resolve().parents[1]
UNWANTED = ("MLFLOW_", "RISKDECK_", "MAKE", "PYTHONDONTWRITEBYTECODE")
ENVIRONMENT = {key: value for key, value in os.environ.items() if not key.startswith(UNWANTED)} | {
    "MLFLOW_DISABLE_TELEMETRY": "true"
}
FIRST_RUN = [sys.executable, "-m", "riskdeck", "run", "model=log_par"]
REPEATS = 5


def seconds(command: list[str], folder: Path, until: str = "", **variables: str) -> tuple[float, float]:
    """Until the first line of output that holds ``until``, and until the end."""
    folder.mkdir(exist_ok=True)
    begun = time.perf_counter()
    with subprocess.Popen(
        command, cwd=folder, env=ENVIRONMENT | variables, stdout=subprocess.PIPE, text=True
    ) as process:
        shown = [time.perf_counter() - begun for line in process.stdout if until in line]
    assert process.returncode == 0, command
    whole = time.perf_counter() - begun
    return shown[0] if until else whole, whole


def first_run(scratch: Path) -> None:
    """In turns, so that a change in the machine's speed falls on all alike."""
    rounds = []
    for number in range(REPEATS):
        cache = {"XDG_CACHE_HOME": str(scratch / f"cache{number}"), "MPLCONFIGDIR": str(scratch / "fonts")}
        folders = [scratch / f"{name}{number}" for name in ("first", "second", "second")]
        peer, _ = seconds([sys.executable, "-c", "import mlflow"], scratch)
        times = [seconds([*FIRST_RUN, "resume=false"], folder, "Ranked by", **cache) for folder in folders]
        rounds.append((peer, times))
    report("import mlflow", statistics.median(peer for peer, _ in rounds), "s")
    for place, case in enumerate(["a user's very first store", "a new store", "a store that exists"]):
        shown, whole = (
            statistics.median(times[place][end] / peer for peer, times in rounds) for end in (0, 1)
        )
        report(f"one count model, {case}: the leaderboard, over that", shown, "x", at_most=2)
        report("  with its plots and report", whole, "x")


def demo(scratch: Path) -> None:
    fresh = {"XDG_CACHE_HOME": str(scratch / "cache"), "PIP_NO_CACHE_DIR": "1", "PYTHONPATH": ""}
    subprocess.run(["git", "clone", "--quiet", ROOT, scratch / "clone"], check=True)
    installed, whole = seconds(["make", "demo"], scratch / "clone", "run experiment=tour", **fresh)
    pip = f"{sys.executable} -m venv plain && plain/bin/pip install --quiet ./clone"
    plain, _ = seconds(["sh", "-c", pip], scratch, **fresh)
    report("make demo in a new clone", whole, "s", at_most=90)
    report("  of which installing", installed, "s")
    report("a plain pip install", plain, "s")
    report(
        "make demo, over the same demo after a plain pip install",
        whole / (plain + whole - installed),
        "x",
        at_most=0.5,
    )


if __name__ == "__main__":
    for part in (first_run, demo):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as name:
                part(Path(name))
