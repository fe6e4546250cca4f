from pathlib import Path

import pytest
import yaml

from riskdeck import Backtest, evaluate
from riskdeck_volatility import CirProxy, HestonIterative, HestonML, Historical, NormalReturns, SimulatedIndex
from riskdeck_volatility.history.studies.price_of_risk import thesis_tables
from riskdeck_volatility.history.studies.var_backtest import coverage_tables

STUDY = yaml.safe_load(
    (Path(__file__).parents[4] / "experiments/heston_price_of_risk.yaml").read_text("utf-8")
)
SOURCE = SimulatedIndex(days=700, frequency="weekly")


def run(model, **backtest):
    evaluation = evaluate(model, SOURCE.load(), Backtest(**backtest))
    evaluation.source = SOURCE
    return evaluation


@pytest.mark.filterwarnings("ignore:A forecast starts")
def test_the_thesis_tables_pair_each_run_with_its_published_figures():
    settings = STUDY["published"]["iterative"]["Table 3.6"]["settings"]
    runs = [run(model, kind="none") for model in (HestonIterative(**settings, max_iterations=2), HestonML())]
    findings = thesis_tables(runs, STUDY["published"])
    tables = {title.split(":")[0]: table for title, table in findings.tables.items()}
    assert [name for name in tables if name.startswith("Table")] == [f"Table 3.{n}" for n in (1, 2, 3, 6, 8)]
    assert tables["Table 3.6"].loc["rho", ["ours", "published"]].tolist() == [runs[0].fit.dynamics.rho, -0.9]
    assert tables["Table 3.2"]["kappa"][0] == CirProxy().fit(SOURCE.load()).dynamics.kappa
    assert tables["Table 3.1"].at["return_variance", "by day, published"] == 0.0587
    assert "not comparable" in findings.notes[0]


def test_the_analyses_cope_with_missing_runs():
    assert not thesis_tables([], STUDY["published"]).tables
    assert len(thesis_tables([run(CirProxy(), kind="none")], STUDY["published"]).tables) == 3
    assert coverage_tables([run(NormalReturns(), kind="none")], {}).notes == ["No run has a backtest."]


def test_coverage_tables_keep_horizons_apart():
    runs = [run(model, horizon=horizon) for model in (NormalReturns(), Historical()) for horizon in (1, 4)]
    findings = coverage_tables(runs, {})
    assert [len(table) for table in findings.tables.values()] == [6, 6]
    row = next(iter(findings.tables.values())).set_index(["level", "model"]).loc["5%", "normal"]
    assert row["breaches"] / row["expected"] == pytest.approx(runs[0].metrics["test.breach_rate_0.05"] / 0.05)
    assert "overlap" in findings.notes[0]
