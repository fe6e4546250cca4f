from pathlib import Path

import pytest
import yaml

from riskdeck import evaluate
from riskdeck_spatial import (
    SARAR,
    Firms,
    InputOutput,
    Logit,
    SimulatedFirms,
    SimulatedRatings,
    SpatialLogit,
    ZScoreOLS,
)
from riskdeck_spatial.default.studies.spatial_logit import spatial_logit_findings, with_paper_ratios
from riskdeck_spatial.rating.studies.network_zscore import network_zscore_findings


def published(study):
    return yaml.safe_load((Path(__file__).parents[3] / "experiments" / f"{study}.yaml").read_text())[
        "published"
    ]


def test_the_papers_firms_stand_beside_the_published_figures(reference):
    network = InputOutput(path=reference("data/network/wiod_2014.csv"))
    (source,) = with_paper_ratios(Firms(path=reference("data/network/italian_smes.csv"), network=network))
    runs = [evaluate(model, source.load()) for model in (Logit(), SpatialLogit())]
    findings = spatial_logit_findings(runs, published("spatial_logit"))
    estimates, accuracy = findings.tables.values()
    assert estimates.loc["rho"].tolist() == ["", "0.840 (0.190)", "0.78 (0.23)"]
    assert accuracy["AUC in sample"].tolist() == pytest.approx(accuracy["published AUC"].tolist(), abs=0.003)
    assert "other data" not in " ".join(findings.notes)


def test_simulated_firms_are_not_passed_off_as_the_papers():
    run = evaluate(SpatialLogit(), SimulatedFirms(firms=400, periods=1).load())
    findings = spatial_logit_findings([run, run], published("spatial_logit"))
    assert "other data" in findings.notes[0]
    assert list(findings.tables["Accuracy"].index) == ["spatial", "spatial (2)"]


def test_the_z_score_study_has_the_thesis_figures_in_and_out_of_sample():
    data = SimulatedRatings(firms=400, periods=5).load()
    runs = [evaluate(model, data) for model in (ZScoreOLS(), SARAR(instrument_order=3))]
    tables = network_zscore_findings(runs, published("network_zscore")).tables
    assert tables["Out of sample"].loc["sarar-3", "f_score"] == runs[1].metrics["test.f_score"]
    assert tables["In sample"].loc["sarar-3", "r2"] > tables["In sample"].loc["zscore_ols", "r2"]
    assert len(tables["Published, on other data"]) == 7
