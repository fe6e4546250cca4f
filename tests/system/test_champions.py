"""From a file to a forecast in a new process, with the file gone, for every task."""

import contextlib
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


@contextlib.contextmanager
def served(folder):
    """A function that posts a body to the champion, and returns its predictions."""
    port = free_port()
    serve = ["-m", "mlflow", "models", "serve", "-m", "models:/m@champion", "--env-manager", "local"]
    # MLflow starts its web server by name.
    environment = os.environ | {"PATH": f"{sys.prefix}/bin{os.pathsep}{os.environ['PATH']}"}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def post(body):
        is_csv = isinstance(body, str)
        headers = {"Content-Type": "text/csv" if is_csv else "application/json"}
        content = (body if is_csv else json.dumps(body)).encode()
        request = urllib.request.Request(f"http://127.0.0.1:{port}/invocations", content, headers)
        with direct.open(request) as response:
            return pd.DataFrame(json.load(response)["predictions"])

    with started(
        [sys.executable, *serve, "--host", "127.0.0.1", "--port", port], folder, env=environment
    ) as server:
        wait_until(lambda: is_listening(port), server)
        yield post


def every_form(rows):
    records = json.loads(rows.to_json(orient="records", double_precision=15))
    return {
        "csv": rows.to_csv(index=False),
        "split": {
            "dataframe_split": {"columns": list(rows), "data": [list(row.values()) for row in records]}
        },
        "records": {"dataframe_records": records},
        "instances": {"instances": records},
        "inputs by row": {"inputs": records},
        "inputs by column": {"inputs": {name: [row[name] for row in records] for name in rows}},
    }


def test_a_served_model_gives_the_same_numbers_over_http(command, tmp_path):
    example = promote_from_a_file(command, tmp_path, "count").example_input()
    example.to_csv(tmp_path / "newer.csv", index=False)
    expected = predicted(tmp_path, "--data", "newer.csv")
    with served(tmp_path) as post:
        for form, body in every_form(example).items():
            pd.testing.assert_frame_equal(post(body)[expected.columns], expected, obj=form)
        nothing = every_form(example.iloc[:0, :1])["split"] | {"params": {"horizon": 3}}
        pd.testing.assert_frame_equal(post(nothing)[expected.columns], predicted(tmp_path, "--horizon", "3"))


def test_a_served_scoring_model_takes_every_form_and_keeps_ids_as_text(command, tmp_path):
    get_registry().tasks["default"].example().to_frame().to_csv(tmp_path / "data.csv", index=False)
    command("run model=logit data=firms data.path=data.csv data.missing=impute plots=none")
    command(
        f"promote {json.loads(command('compare --format json').out)[0]['run_id']} --name m --scoring-only"
    )
    rows = load_fit("models:/m@champion").example_input().head(3).assign(id=["9", "007", "7"])
    rows = rows.assign(sales=[1, 2, 3], equity=[0.5, None, -0.25])
    rows.to_csv(tmp_path / "newer.csv", index=False)
    expected = predicted(tmp_path, "--data", "newer.csv")
    with served(tmp_path) as post:
        for count in (3, 1):
            for form, body in every_form(rows.head(count)).items():
                answer = post(body)
                assert answer["id"].tolist() == ["9", "007", "7"][:count], form
                pd.testing.assert_frame_equal(answer[expected.columns], expected.head(count), obj=form)
        as_text = {"inputs": {name: list(map(str, values)) for name, values in rows.head(1).items()}}
        assert post(as_text)["forecast"].tolist() == pytest.approx([expected["forecast"][0]], rel=1e-12)
        for form in ("csv", "split", "inputs by column"):
            assert post(every_form(rows.head(0))[form]).empty, form
