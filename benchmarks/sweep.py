"""The cost of a sweep: beside a plain Hydra and MLflow script, on two workers, and at start-up."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import best_time, report

RISKDECK = [sys.executable, "-m", "riskdeck"]
POINTS = 200
PEER = Path(__file__).resolve().parent / "peers" / "plain_sweep.py"
BUSY_PLUGIN = Path(__file__).resolve().parent / "peers" / "busy_model.py"
ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"} | {
    "MLFLOW_DISABLE_TELEMETRY": "true"
}


def seconds(command: list[str], folder: Path, repeats: int = 1) -> float:
    folder.mkdir(exist_ok=True)
    return best_time(
        lambda: subprocess.run(command, cwd=folder, env=ENVIRONMENT, check=True, capture_output=True), repeats
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        report("riskdeck --help", seconds([*RISKDECK, "--help"], scratch, 5), "s", at_most=1)
        report("riskdeck models", seconds([*RISKDECK, "models"], scratch, 5), "s", at_most=1)

        seeds = f"seed=range(0,{POINTS})"
        ours = seconds([*RISKDECK, "run", "-m", "model=log_par", seeds], scratch / "ours")
        # The peer logs one of our runs again and again, so that both store the same things.
        plain = seconds(
            [sys.executable, str(PEER), "-m", f"+{seeds}", f"+like={scratch / 'ours'}"], scratch / "plain"
        )
        report(
            f"{POINTS} runs of log_par, from an empty folder to the report: a run",
            ours / POINTS,
            "s",
            at_most=0.25,
        )
        report("the plain script: a run", plain / POINTS, "s")
        report("riskdeck's time over the plain script's", ours / plain, "x", at_most=0.5)

        busy = [
            *RISKDECK,
            "run",
            f"--plugin={BUSY_PLUGIN}",
            "model=busy",
            "seed=range(0,16)",
            "backtest=none",
            "plots=none",
        ]
        shutil.rmtree(scratch / "ours")
        one = seconds(busy, scratch / "one")
        two = seconds([*busy, "launcher=local", "launcher.workers=2"], scratch / "two")
        report("16 CPU-bound runs, one process", one, "s")
        report("speed-up on two workers", one / two, "x", at_least=1.6)


if __name__ == "__main__":
    main()
