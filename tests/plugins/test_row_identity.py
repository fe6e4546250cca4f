"""Every forecast belongs to its row, and a row's place tells a model nothing."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from riskdeck import Bernoulli, evaluate
from riskdeck_spatial import DefaultData, Logit, RatingData, ZScoreOLS


def best_run(command):
    return json.loads(command("compare --format json").out)[0]["run_id"]


def test_a_file_without_ids_that_was_sorted_is_fitted_again(command, cases):
    frame, runs = pd.read_csv(cases / "no_ids.csv"), []
    for table in (frame, frame.sort_values("noise")):
        table.to_csv("book.csv", index=False)
        command("run -m model=logit data=firms data.path=book.csv data.target=default")
        runs.append(best_run(command))
        command(f"predict {runs[-1]} --out pd.csv")
        forecast = pd.read_csv("pd.csv")["forecast"].to_numpy()
        log_odds = (1.8 * table["leverage"] - table["margin"]).to_numpy()
        assert np.corrcoef(np.log(forecast / (1 - forecast)), log_odds)[0, 1] > 0.97
    assert runs[0] != runs[1]


def test_the_pyfunc_and_predict_answer_in_the_order_asked(command, cases):
    import mlflow

    book = pd.read_csv(cases / "no_ids.csv").assign(id=[f"b{row}" for row in range(300)])
    book.to_csv("book.csv", index=False)
    command("run model=logit data=firms data.path=book.csv data.id=id data.target=default")
    command(f"promote {best_run(command)} --name pd")
    asked = pd.DataFrame(
        {"id": ["zed", "amy", "10", "9"], "leverage": [2.0, -1, 0, 1], "margin": 0.0, "noise": 0.0},
        index=[7, 3, 5, 1],
    )
    asked.to_csv("new.csv", index=False)
    command("predict models:/pd@champion --data new.csv --out pd.csv")
    mlflow.set_tracking_uri("sqlite:///" + str(cases.cwd() / "mlflow.db"))
    try:
        model = mlflow.pyfunc.load_model("models:/pd@champion")
    finally:
        mlflow.set_tracking_uri(None)
    assert "id" in model.metadata.get_output_schema().input_names()
    for answer in (pd.read_csv("pd.csv", dtype={"id": str}), model.predict(asked)):
        assert answer["id"].tolist() == asked["id"].tolist()
        assert answer["forecast"].rank().tolist() == [4, 1, 2, 3]
    asked["pd"] = model.predict(asked)["forecast"]
    assert asked["pd"].rank().tolist() == [4, 1, 2, 3]


@dataclass(frozen=True, kw_only=True)
class ByPosition(Logit):
    def fit(self, data, rng=None):
        fit = Logit().fit(DefaultData.from_frame(pd.DataFrame({"x": range(8), "y": [0, 1] * 4}), target="y"))
        places = lambda rows: Bernoulli((np.arange(rows) + 1) / (rows + 1))  # noqa: E731
        object.__setattr__(fit, "predict", lambda query, rng: places(len(query)))
        object.__setattr__(fit, "fitted", lambda data, rng: places(int(data.observed.sum())))
        object.__setattr__(fit, "fitted_points", lambda data: places(int(data.observed.sum())).point())
        object.__setattr__(fit, "model", self)
        return fit


@pytest.mark.parametrize("sorted_by_outcome", [False, True])
def test_a_rows_position_says_nothing_of_its_outcome(sorted_by_outcome):
    flips = np.random.default_rng(0).integers(2, size=2000)
    frame = pd.DataFrame({"x": 1.0, "default": np.sort(flips) if sorted_by_outcome else flips})
    area = evaluate(ByPosition(), DefaultData.from_frame(frame, target="default")).metrics["test.auc"]
    assert area == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize(("settings", "fitted"), [({}, 240), ({"fill": True}, 2239)])
def test_only_ratings_that_were_given_are_scored(cases, settings, fitted):
    frame = pd.read_csv(cases / "ratings_once_a_year.csv")
    data = RatingData.from_frame(frame, id="id", time="month", target="rating", **settings)
    result = evaluate(ZScoreOLS(), data)
    assert result.metrics["fit.nobs"] == fitted
    given = frame.dropna(subset="rating")
    for table in (result.predictions, result.fitted):
        assert set(zip(table["id"], table["period"].astype(str), strict=True)) <= set(
            zip(given["id"], given["month"], strict=True)
        )
    assert len(result.fitted) == 240
    if not settings:
        slope = np.polyfit(given.sort_values(["month", "id"])["leverage"], result.fitted["prediction"], 1)[0]
        assert slope == pytest.approx(2, abs=0.05)
