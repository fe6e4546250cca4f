from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from riskdeck import evaluate
from riskdeck_mortality import HMD, LeeCarter, OrnsteinUhlenbeck, SimulatedMortality
from riskdeck_mortality.studies.backtest import backtest_tables, both_sexes

STUDY = Path(__file__).parents[3] / "experiments" / "mortality_backtest.yaml"
PUBLISHED = yaml.safe_load(STUDY.read_text())["published"]


def run(model, source, label=None):
    data = source.load()
    return replace(evaluate(model, replace(data, label=label or data.label)), source=source)


def test_the_published_tables_agree_with_each_other():
    totals = {"error_by_cohort": "error", "error_by_year": "error", "coverage_by_cohort": "coverage"}
    for detail, total in totals.items():
        means = [sum(column) / len(column) for column in zip(*PUBLISHED[detail].values(), strict=True)]
        assert means == pytest.approx(PUBLISHED[total]["UK female"], abs=1e-4)


def test_simulated_data_is_not_passed_off_as_the_thesis():
    source = SimulatedMortality(scored_cohorts=(1910, 1928))
    runs = [run(LeeCarter(paths=50, jump_off=start), source) for start in ("fitted", "observed")]
    findings = backtest_tables(runs, PUBLISHED)
    errors = findings.tables["Table 2.8: mean absolute relative error"].loc[runs[0].data.label]
    assert errors["lee_carter jump_off=observed"] == pytest.approx(runs[1].metrics["test.mare"], abs=5e-5)
    assert errors.isna()["lc thesis"] and "describe other data" in findings.notes[0]
    assert "nothing to tabulate" in backtest_tables([], PUBLISHED).notes[0]


def test_real_files_stand_beside_the_published_figures(reference):
    files = HMD(
        deaths=reference("data/mortality/GBR_NP.Deaths_1x1.txt"),
        ages=(50, 99),
        years=(1970, 2009),
        scored_cohorts=(1910, 1928),
    )
    # A renamed file is recognised by its title line.
    runs = [run(OrnsteinUhlenbeck(paths=50), source, "D.txt") for source in both_sexes(files)]
    by_cohort, by_year, _, errors, _ = backtest_tables(runs, PUBLISHED).tables.values()
    assert errors.loc["UK female"].tolist() == [0.0359, 0.0365]
    assert errors.loc["UK male"].tolist() == [0.0366, 0.047]
    assert (len(by_cohort), len(by_year)) == (20, 11)
    assert by_cohort.loc["mean"].tolist() == by_year.loc["mean"].tolist() == [0.0359, 0.0365]
