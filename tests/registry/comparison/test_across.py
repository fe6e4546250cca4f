"""One contest over many data sets."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy

from html_text import Page
from riskdeck import InputError, Metric, load_fit, read_table
from riskdeck.comparison.across import _win_rates
from riskdeck.comparison.statistics.multiple_testing import compare_losses, interval
from riskdeck.comparison.statistics.skill import errors_by_period, skill_estimates
from riskdeck.tables.reading.selection import Selection

COUNTS = "data=counts data.path=counts.csv data.target=defaults 'data.segment=[region,size]' plots=none"


def write_counts():
    rng, quarters = np.random.default_rng(0), pd.period_range("2005Q1", periods=60, freq="Q")
    parts = [
        pd.DataFrame({"quarter": quarters, "region": region, "size": size, "defaults": rng.poisson(mean, 60)})
        for region, mean in [("North", 5), ("South", 50)]
        for size in (1, 2)
    ]
    pd.concat([*parts, parts[0][:2].assign(region="Isle")]).sample(frac=1, random_state=0).to_csv(
        "counts.csv", index=False
    )


def test_segments_are_ranked_together_and_promoted_under_one_name(command):
    write_counts()
    printed = command(f"run -m name=s model=par,seasonal_naive {COUNTS}").out
    assert "the group Isle/1" in printed
    assert "8 of 8 runs finished" in printed
    rows = json.loads(command("compare s --across --format json").out)
    assert [(row["model"], row["datasets"], row["win_rate"]) for row in rows] == [
        ("par", 4, 1),
        ("seasonal_naive", 4, 0),
    ]
    assert 0 < rows[0]["lower"] < rows[0]["skill"] < rows[0]["upper"]

    command(f"run -m name=base model=naive {COUNTS}")
    scores = pd.DataFrame(
        [run for name in ("s", "base") for run in json.loads(command(f"compare {name} --format json").out)]
    )
    scores = scores.pivot(index="data", columns="model", values="score")
    assert rows[0]["skill"] == pytest.approx(1 - scipy.stats.gmean(scores["par"] / scores["naive"]))
    command("report s --details 1 --out report.html")
    assert "Heat map" in (html := Path("report.html").read_text())
    assert "Over all the data sets" in Page(html).text

    command(f"promote {rows[0]['run_id']} --name counts --segments")
    forecast = pd.DataFrame(
        json.loads(command("predict models:/counts@champion --horizon 1 --format json").out)
    )
    assert forecast["segment"].tolist() == ["North/1", "North/2", "South/1", "South/2"]
    assert forecast["forecast"].tolist() == pytest.approx([5, 5, 50, 50], rel=0.25)
    assert "worse" in command(f"promote {rows[1]['run_id']} --name counts --segments", status=2).err
    assert len(json.loads(command("compare s --format json").out)) == 8


def test_the_report_says_why_it_has_no_ranking_over_the_segments(command):
    write_counts()
    assert "in the experiment counts_defaults.\n" in command(f"run -m model=par,naive {COUNTS}").out
    for file in Path("mlartifacts").rglob("predictions.parquet"):
        file.unlink()
    assert "no ranking over the data sets: The stored backtests" in command("report --details 1").err


def test_predict_routes_each_row_to_its_segments_fit(command):
    rng = np.random.default_rng(0)
    book = pd.DataFrame(
        {"id": range(600), "kind": rng.choice(["up", "down", "other"], 600), "x": rng.normal(size=600)}
    )
    book["default"] = (rng.logistic(size=600) < np.where(book["kind"] == "up", 2, -2) * book["x"]) * 1
    book.to_csv("book.csv", index=False)
    command(
        "run -m model=logit data=firms data.path=book.csv data.segment=kind 'data.groups=[up,d*]' plots=none"
    )
    run = json.loads(command("compare --format json").out)[0]
    command(f"promote {run['run_id']} --name pd --segments")
    fit = load_fit("models:/pd@champion")
    asked = pd.DataFrame({"id": list("zyxw"), "kind": ["up", "down", "up", "down"], "x": [2, 2, -2, -2]})
    answer = fit.forecast(data=fit.new_data(read_table(asked)))
    assert answer["id"].tolist() == list("zyxw")
    assert (answer["forecast"] > 0.5).tolist() == [True, False, False, True]
    with pytest.raises(InputError, match="row 0: 'other' is in the segment 'other', which has no fit"):
        fit.new_data(read_table(asked.assign(kind="other")))


def test_where_keeps_rows_on_any_source(command):
    write_counts()
    command(
        "run model=naive data=counts data.path=counts.csv "
        "'data.where=[region=south,size>1,quarter<=2009]' data.target=defaults"
    )
    (run,) = json.loads(command("compare --format json").out)
    assert "region=south" in run["data"]
    assert len(load_fit(run["run_id"]).history) == 20
    table = read_table("counts.csv")
    assert len(table.where(*Selection(where={"region": ["North", "Isle"], "size": 1}).where)) == 62
    with pytest.raises(InputError, match="Sout"):
        table.where("region!=Sout")


def test_a_failure_loses_to_every_run_that_finished():
    assert _win_rates(np.array([[1, 2, 2], [np.nan, 2, 9]])).tolist() == [0.5, 0.625, 0.375]


@pytest.mark.parametrize(
    ("shared", "trials"), [(0.7, 300), *(pytest.param(s, 2000, marks=pytest.mark.system) for s in (0, 0.7))]
)
def test_a_shock_that_the_data_sets_share_is_not_taken_for_skill(shared, trials):
    """Two equally good runs on 12 data sets of 30 periods. ``shared`` of each error's variance is common."""
    rng, metric, outcomes = np.random.default_rng(0), Metric("mae", "min", loss=print), []
    for _ in range(trials):
        losses = np.abs(
            shared**0.5 * rng.normal(size=(3, 1, 30)) + (1 - shared) ** 0.5 * rng.normal(size=(3, 12, 30))
        )
        means = losses.mean(axis=2)
        parts = (losses / means[..., None] - 1) / 30
        errors = [[pd.Series(part) for part in parts[run] - parts[2]] for run in (0, 1)]
        ratios = np.log(means[:2] / means[2]).T
        estimates, _ = skill_estimates(ratios, errors, 1)
        low, high = interval(estimates[0])
        plain = scipy.stats.ttest_rel(*ratios.T).pvalue
        outcomes.append([compare_losses(estimates).p_value.min() < 0.05, low < 0 < high, plain < 0.05])
    size, coverage, plain = np.mean(outcomes, axis=0)
    print(f"\nshared {shared}: size {size:.3f}, coverage {coverage:.3f}, plain t-test {plain:.3f}")
    assert size < 0.05 + 2 * (0.05 / trials) ** 0.5
    assert coverage > 0.92
    assert plain > 0.3 or not shared
    table = pd.DataFrame({"period": range(30), "mae": losses[0, 0]})
    np.testing.assert_allclose(errors_by_period(metric, table) / means[0, 0], parts[0, 0])
