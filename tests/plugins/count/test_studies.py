import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

from riskdeck import Backtest, InputError, evaluate
from riskdeck.runs.study import Study
from riskdeck_count import ContagionParx, CountsFile, LogPar, Par, SimulatedCounts
from riskdeck_count.simulated import LINKS
from riskdeck_count.task import CountTask

EXPERIMENTS = Path(__file__).parents[3] / "experiments"
CONTAGION = Study.read(EXPERIMENTS / "sector_contagion.yaml")
VALIDATION = Study.read(EXPERIMENTS / "parx_validation.yaml")


def run_all(models, source):
    data = source.load()
    aligned = CountTask().align(models, data)
    return [replace(evaluate(model, data, Backtest(kind="none")), source=source) for model in aligned]


def test_the_pairwise_study_finds_the_simulated_links():
    sources = CONTAGION.sources(SimulatedCounts(periods=400, contagion=[]))
    findings = CONTAGION.analyse([run for source in sources for run in run_all([ContagionParx()], source)])
    tests = findings.tables["Pairwise tests"].set_index(["infecting", "infected"])
    effects = findings.tables["Significant summed effects of columns on rows"]

    assert len(tests) == 20
    np.testing.assert_allclose(tests["q_value"], multipletests(tests["p_value"], method="fdr_bh")[1])
    assert set(tests.index[:3]) == set(LINKS)
    for (infecting, infected), zeta in LINKS.items():
        error = tests.loc[(infecting, infected), "se"]
        assert effects.loc[infected, infecting] == pytest.approx(sum(zeta), abs=4 * error)
    assert effects.count().sum() == tests["significant"].sum() < 8
    assert "simulated data" in findings.notes[0]
    findings.plots["contagion_network"].savefig(io.BytesIO(), format="raw")


def test_pairs_come_from_the_named_series_or_else_the_whole_file(tmp_path):
    frame = SimulatedCounts(periods=20).to_frame()
    frame.to_csv(tmp_path / "wide.csv", index=False)
    frame.drop(columns="gdp").melt("period").to_csv(tmp_path / "long.csv", index=False)
    wide = CountsFile(path=tmp_path / "wide.csv")
    assert len(CONTAGION.sources(wide)) == 20
    assert len(CONTAGION.sources(CountsFile(path=tmp_path / "long.csv", series="variable"))) == 20
    named = CONTAGION.sources(replace(wide, target="trade", contagion=("finance",)))
    assert [(source.target, *source.contagion) for source in named] == [
        ("trade", "finance"),
        ("finance", "trade"),
    ]
    with pytest.raises(InputError, match="two series"):
        CONTAGION.sources(replace(wide, contagion=("trade",)))


def test_swept_settings_are_analysed_apart_and_no_link_is_fine():
    source = SimulatedCounts(target="households", contagion=["finance"])
    findings = CONTAGION.analyse(run_all([ContagionParx(), ContagionParx(p=2), LogPar()], source))
    assert {"Pairwise tests (p=1)", "Pairwise tests (p=2)"} <= set(findings.tables)
    assert len(findings.plots) == 2


@pytest.mark.parametrize(("covariates", "rows"), [(["gdp"], 3), ([], 2)])
def test_the_validation_study_tabulates_the_specifications_that_the_data_allow(covariates, rows):
    models = [ContagionParx(covariate_lags=2), Par(), ContagionParx(covariate_lags=0)]
    runs = run_all(models, SimulatedCounts(covariates=covariates))
    findings = VALIDATION.analyse(runs)
    measures = findings.tables["Validation measures"]
    assert list(measures.index) == list(findings.tables["Published (Table 3)"].index[:rows])
    assert measures.loc["PAR", "train.rg"] == runs[1].metrics["train.rg"]
    assert any("needs a covariate" in note for note in findings.notes) == (not covariates)


@pytest.mark.parametrize("study", [CONTAGION, VALIDATION], ids=lambda study: study.name)
def test_a_study_without_runs_says_so(study):
    assert "nothing to" in study.analyse([]).notes[0]
