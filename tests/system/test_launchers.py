"""Real worker processes: joblib, Dask, submitit, and a sweeper from a Hydra plugin."""

import os
import signal
import sys

import pytest

from processes import (
    RISKDECK,
    free_port,
    is_listening,
    mlflow_server,
    postgres_database,
    run,
    started,
    wait_until,
)
from riskdeck import available_cores
from riskdeck.tracking.store import Store
from stored import all_runs, open_store, statuses

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("toy")]


def results(store, name):
    runs = store.experiment_runs(store.find_experiment(name))
    return {run.key: {key: value for key, value in run.metrics.items() if "time." not in key} for run in runs}


@pytest.mark.parametrize(
    "launcher",
    [
        "launcher=local launcher.workers=2",
        "launcher=dask launcher.workers=2",
        "launcher=slurm hydra/launcher=submitit_local",
    ],
)
def test_results_depend_on_neither_the_launcher_nor_the_order(command, tmp_path, launcher):
    command("run model=toy_noisy,log_par seed=1,2 name=serial plots=none")
    run(
        [
            *RISKDECK,
            "run",
            "model=log_par,toy_noisy",
            "seed=2,1",
            "name=other",
            "plots=none",
            *launcher.split(),
        ],
        tmp_path,
    )
    store = open_store()
    assert len(results(store, "other")) == 4
    assert results(store, "other") == results(store, "serial")


def test_a_dead_joblib_worker_fails_one_run_only(command, tmp_path):
    line = "run model=toy_faulty model.fault=none,die,unconverged,odd_keys model.seconds=0.3 plots=none"
    done = run([*RISKDECK, *line.split(), "launcher=local", "launcher.workers=2"], tmp_path, status=1)
    assert "died" in done.stdout
    store = open_store()
    final = {run.params["model.fault"]: run for run in store.sweep_runs(store.latest_sweep())}
    assert {fault for fault, run in final.items() if not run.finished} == {"die"}
    assert (len(final), final["die"].status) == (4, "FAILED")
    assert "RUNNING" not in {status for _, status in statuses(store)}
    assert final["none"].metrics["fit.cores"] == max(1, available_cores() // 2)


def test_a_sweeper_from_a_hydra_plugin_chooses_the_points_and_gets_the_loss(command, tmp_path):
    (plugins := tmp_path / "site" / "hydra_plugins").mkdir(parents=True)
    (plugins / "descent.py").write_text(
        """
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper

ConfigStore.instance().store("descent", {"_target_": "hydra_plugins.descent.Descent"}, "hydra/sweeper")

class Descent(Sweeper):
    def setup(self, **parts):
        self.launcher = Plugins.instance().instantiate_launcher(**parts)

    def sweep(self, arguments):
        fixed, best = [text for text in arguments if "interval" not in text], float("inf")
        for number, bias in enumerate([4, 2, 0, -2, -4]):
            (result,) = self.launcher.launch([[*fixed, f"model.bias={bias}"]], number)
            if result.return_value > best:
                return
            best = result.return_value
"""
    )
    line = [
        "run",
        "-m",
        "hydra/sweeper=descent",
        "model=toy_mean",
        "data=simulated_levels",
        "model.bias=interval(-4,4)",
    ]
    run([*RISKDECK, *line], tmp_path, env=os.environ | {"PYTHONPATH": str(plugins.parent)})
    assert statuses(open_store()) == [(f"toy_mean bias={bias}", "FINISHED") for bias in (4.0, 2.0, 0.0, -2.0)]


@pytest.fixture
def postgres():
    with postgres_database() as uri:
        yield uri


def test_a_dask_cluster_logs_to_a_server_and_survives_a_killed_worker(tmp_path, postgres):
    tracking_port, dask_port = free_port(), free_port()
    address = f"tcp://127.0.0.1:{dask_port}"
    dask = [sys.executable, "-m", "dask"]
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, "--nthreads", 1, "--no-nanny", *loopback]
    # Workers share nothing with the sweep: neither its folder nor its environment.
    (elsewhere := tmp_path / "workers").mkdir()
    bare = {key: value for key, value in os.environ.items() if key != "RISKDECK_PLUGINS"}
    uri = f"http://ann:hunter2@127.0.0.1:{tracking_port}"
    environment = os.environ | {"MLFLOW_TRACKING_URI": uri}
    line = "run model=toy_faulty model.fault=hang model.bias=0,1,2,3,4,5"
    line += f" launcher=dask launcher.address={address}"
    with (
        started([*dask, "scheduler", "--port", dask_port, *loopback], elsewhere, env=bare) as scheduler,
        started(worker, elsewhere, env=bare) as first,
        started(worker, elsewhere, env=bare) as second,
        mlflow_server(postgres, elsewhere, tracking_port),
    ):
        wait_until(lambda: is_listening(dask_port), scheduler)
        with started([*RISKDECK, *line.split()], tmp_path, env=environment) as sweep:
            at_work = lambda: {file.read_text() for file in tmp_path.glob("started-*")}  # noqa: E731
            wait_until(lambda: at_work() >= {str(first.pid), str(second.pid)}, sweep)
            os.kill(first.pid, signal.SIGKILL)
            (tmp_path / "go-on").touch()
            assert sweep.wait(timeout=600) == 0, sweep.log.read_text()
        store = Store(uri)
        runs = all_runs(store)
        assert sorted(run.status for run in runs) == ["FINISHED"] * 6 + ["KILLED"]
        assert len({run.key for run in runs if run.finished}) == 6

        run([*RISKDECK, "promote", runs[-1].run_id, "--name", "remote"], tmp_path, env=environment)
        assert (
            "forecast"
            in run([*RISKDECK, "predict", "models:/remote@champion"], tmp_path, env=environment).stdout
        )
        recorded = [repr((run.params, run.tags)).encode() for run in (*runs, *all_runs(store, "sweep"))]
    written = [file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()]
    assert any(file.name == "report.html" for file in elsewhere.rglob("*"))
    assert not any(b"hunter2" in content for content in [*recorded, *written])
