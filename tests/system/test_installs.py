"""Third parties' packages, and riskdeck's own wheel, really installed."""

import json
import os
import re
import shutil
import sys
import zipfile

import pandas as pd
import pytest

from environments import layered_environment
from processes import ROOT, run

pytestmark = pytest.mark.system

STUDIES = sorted(path.stem for path in (ROOT / "experiments").glob("*.yaml"))
# At full size this one samples for 40 CPU minutes, and tests/plugins checks its results at that size.
SMALLER = {"car_simulation": ["data.firms=100", "model.tune=100", "model.draws=100"]}


def sweep_and_use(call, folder, sweep, model):
    """Sweeps, reports, promotes ``model`` and forecasts with it. Returns the leaderboard."""
    call("riskdeck", "run", "-m", *sweep)
    rows = json.loads(call("riskdeck", "compare", "--format", "json").stdout)
    assert {row["status"] for row in rows} == {"FINISHED"}
    call("riskdeck", "report", "--out", "report.html")
    assert model in (folder / "report.html").read_text()
    call("riskdeck", "promote", next(row["run_id"] for row in rows if row["model"] == model), "--name", "m")
    call("riskdeck", "predict", "models:/m@champion", "--out", "forecast.csv")
    assert (pd.read_csv(folder / "forecast.csv")["forecast"] > 0).all()
    return rows


@pytest.fixture
def call(tmp_path):
    environment = layered_environment(tmp_path / "environment")
    return lambda *words, status=0: run(words, tmp_path, status, env=environment)


def test_a_new_plugin_installs_passes_its_test_and_joins_in(call, tmp_path):
    call("riskdeck", "new-plugin", "my plugin", "--name", "fresh_idea")
    call("pip", "install", "-e", "./my plugin")
    assert "1 passed" in call("pytest", "my plugin").stdout
    rows = sweep_and_use(
        call, tmp_path, ["model=glob(*)", "data=simulated_counts", "plots=leaders"], "fresh_idea"
    )
    assert {"fresh_idea", "log_par"} <= {row["model"] for row in rows}
    call("pip", "uninstall", "--yes", "riskdeck-fresh-idea")
    assert "riskdeck_fresh_idea" in call("riskdeck", "predict", "models:/m@champion", status=2).stderr


def test_the_example_task_builds_installs_and_sweeps(call, tmp_path):
    shutil.copytree(ROOT / "examples" / "time-to-default", tmp_path / "example")
    call("pip", "wheel", "--no-deps", "./example")
    call("pip", "install", next(tmp_path.glob("*.whl")))
    assert "failed" not in call("pytest", "example").stdout
    rows = sweep_and_use(call, tmp_path, ["model=glob(*)", "data=simulated_loans"], "cox")
    assert [row["model"] for row in rows] == ["cox", "kaplan_meier"]
    assert rows[0]["metrics"]["test.concordance"] > rows[1]["metrics"]["test.concordance"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run([sys.executable, "-m", "build", "--outdir", folder, ROOT], folder)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel):
    """Calls ``riskdeck`` in a new environment, which holds only the wheel and what it asks for."""
    programs = wheel.parent / "environment" / "bin"
    unwanted = ("RISKDECK", "PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(unwanted)}
    run([sys.executable, "-m", "venv", programs.parent], wheel.parent)
    run([programs / "pip", "install", "--quiet", "--no-compile", wheel], wheel.parent, env=environment)
    return lambda folder, *words: run([programs / "riskdeck", *words], folder, env=environment).stdout


def test_the_wheel_holds_its_configuration_and_no_stray_package(wheel, installed, tmp_path):
    names = zipfile.ZipFile(wheel).namelist()
    families = {f"riskdeck_{name}" for name in ("count", "spatial", "mortality", "volatility")}
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {
        "riskdeck",
        "hydra_plugins",
        *families,
    }
    assert {"riskdeck/py.typed", "riskdeck/conf/config.yaml", "riskdeck/experiments/tour.yaml"} <= set(names)
    studies = json.loads(installed(tmp_path, "experiments", "--format", "json"))
    assert sorted(study["name"] for study in studies) == STUDIES


@pytest.mark.parametrize("study", STUDIES)
def test_the_wheel_runs_a_study(installed, tmp_path, study):
    printed = installed(tmp_path, "run", f"experiment={study}", *SMALLER.get(study, []))
    assert re.search(r"^([1-9]\d*) of \1 runs finished", printed, re.MULTILINE)
