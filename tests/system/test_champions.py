"""From a file to a forecast in a new process, with the file gone, for every task."""

import io
import json
import os
import sys
import urllib.request

import pandas as pd
import pytest

from processes import RISKDECK, free_port, is_listening, run, started, wait_until
from riskdeck import load_fit
from riskdeck.plugins.discovery import get_registry

pytestmark = pytest.mark.system

CASES = {
    "count": "model=naive,contagion_parx data=counts data.target=real_estate data.contagion=[trade]",
    "mortality": "model=lee_carter,cbd data=mortality",
    "default": "model=logit,spatial_logit data=firms data.id=id data.time=period data.target=default"
    " network=knn network.coordinates=[sales,equity]",
    "rating": "model=zscore_ols data=ratings data.id=id data.time=period data.target=rating",
    "option_surface": "model=black_scholes,heston_surface data=vol_surface",
    "index_history": "model=normal,garch data=index_history data.price=price",
}


def promote_from_a_file(command, folder, task):
    table = get_registry().tasks[task].example().to_frame()
    table.to_csv(folder / "data.csv", index=False)
    command(f"run -m {CASES[task]} data.path=data.csv plots=none")
    best = json.loads(command("compare --format json").out)[0]
    assert f"test.{get_registry().tasks[task].primary_metric}" in best["metrics"]
    command(f"promote {best['run_id']} --name m")
    (folder / "data.csv").unlink()
    return load_fit(best["run_id"])


def predicted(folder, *more):
    printed = run([*RISKDECK, "predict", "models:/m@champion", "--format", "json", *more], folder).stdout
    return pd.DataFrame(json.loads(printed))[["forecast", "lower", "upper"]]


def test_every_task_has_a_case():
    assert set(CASES) == set(get_registry().tasks)


@pytest.mark.parametrize("task", CASES)
def test_the_champion_forecasts_in_a_new_process_and_through_mlflow(command, tmp_path, task):
    fit = promote_from_a_file(command, tmp_path, task)
    ours = predicted(tmp_path)
    assert (ours["lower"] <= ours["upper"]).all()
    pd.testing.assert_frame_equal(ours, fit.forecast(rng=0)[ours.columns].reset_index(drop=True))

    fit.example_input().to_csv(tmp_path / "newer.csv", index=False)
    code = (
        "import mlflow; model = mlflow.pyfunc.load_model('models:/m@champion');"
        "print(model.predict(model.input_example).to_csv())"
    )
    through_mlflow = pd.read_csv(io.StringIO(run([sys.executable, "-c", code], tmp_path).stdout))
    pd.testing.assert_frame_equal(predicted(tmp_path, "--data", "newer.csv"), through_mlflow[ours.columns])


def test_a_served_model_gives_the_same_numbers_over_http(command, tmp_path):
    example = promote_from_a_file(command, tmp_path, "count").example_input()
    example.to_csv(tmp_path / "newer.csv", index=False)
    port = free_port()
    serve = ["-m", "mlflow", "models", "serve", "-m", "models:/m@champion", "--env-manager", "local"]
    # MLflow starts its web server by name.
    environment = os.environ | {"PATH": f"{sys.prefix}/bin{os.pathsep}{os.environ['PATH']}"}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with started(
        [sys.executable, *serve, "--host", "127.0.0.1", "--port", port], tmp_path, env=environment
    ) as server:
        wait_until(lambda: is_listening(port), server)
        for rows, options in ((example, ["--data", "newer.csv"]), (example.iloc[:0, :1], [])):
            body = {"dataframe_split": rows.to_dict("split", index=False), "params": {"horizon": 3}}
            address, headers = f"http://127.0.0.1:{port}/invocations", {"Content-Type": "application/json"}
            with direct.open(urllib.request.Request(address, json.dumps(body).encode(), headers)) as response:
                served = pd.DataFrame(json.load(response)["predictions"])
            expected = predicted(tmp_path, "--horizon", "3", *options)
            pd.testing.assert_frame_equal(served[expected.columns], expected)
