"""What the report says, from hand-made runs."""

import math

import pandas as pd
import pytest

from html_text import Page
from riskdeck import Findings
from riskdeck.comparison import compare_runs
from riskdeck.plotting import new_figure
from riskdeck.reporting import render_report, runs
from riskdeck.runs import records
from riskdeck.tracking import files
from stored_runs import PLUGIN, FolderStore


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("RISKDECK_PLUGINS", str(PLUGIN))
    return FolderStore(tmp_path)


def report_of(store, made, sweep=None, **options):
    boards = compare_runs(store, made)
    return Page(render_report(store, sweep or store.sweep(), boards, draw_missing_plots=False, **options))


def test_the_verdict_comes_first_and_the_command_last(store):
    page = report_of(store, [store.add("shifted", 1), store.add("poor", 3)])
    landmarks = [
        "shifted is the best, by more than chance explains.",
        "Paired t-test with an equal-weighted cosine variance on 200 observations",
        "d" * 64,
        "y(t) = μ + shift + ε(t), with ε < ∞",
        "riskdeck run -m x=1,2",
    ]
    positions = [page.text.index(text) for text in landmarks]
    assert positions == sorted(positions)


def test_a_study_shows_its_findings_and_their_source(store):
    study = {"name": "s", "description": "A study.", "published": {"source": "Author (2019)", "rho": 0.78}}
    sweep = store.sweep(study=study)
    table = pd.DataFrame({"published": [0.78, math.nan], "ours": [-0.123456, 2]}, index=["rho", "tau"])
    figure, _ = new_figure("Both", size=(1, 1))
    findings = Findings(tables={"Side by side": table}, plots={"Both": figure}, notes=["Other data."])
    files.write_findings(store.folder / sweep.run_id, findings)
    page = report_of(store, [store.add("a")], sweep)
    assert all(text in page.text for text in ("Author (2019)", "Other data.", "rho 0.78 -0.1235 tau 2"))
    assert page.tags["img"] == 1


def test_published_figures_are_shown_even_if_the_analysis_failed(store):
    sweep = store.sweep(study={"name": "s", "description": "", "published": {"fit": {"rho": 0.78}}})
    assert "fit / rho 0.78" in report_of(store, [store.add("a")], sweep).text


def test_failed_skipped_and_unconverged_runs_are_all_there(store):
    made = [
        store.add("shaky", metrics={"fit.converged": 0}, tags={records.WARNINGS: "At a bound."}),
        store.add("broken", status="FAILED", tags={records.ERROR: "singular matrix"}),
    ]
    page = report_of(store, made, store.sweep(skipped=[{"point": "p=9", "reason": "too short"}]))
    for text in ("do not rely on it", "failed: singular matrix", "too short", "At a bound.", "1 of 2 runs"):
        assert text in page.text


def test_a_large_sweep_describes_its_leaders_and_says_so(store, monkeypatch):
    monkeypatch.setattr(runs, "MOST_SECTIONS", 4)
    made = [store.add(f"m{number}", number + 1) for number in range(6)]
    page = report_of(store, made)
    assert page.tags["article"] == 3
    assert "Only the leaders are described in full: 3 of 6" in page.text
    assert report_of(store, made, details=6).tags["article"] == 6


def test_what_is_missing_is_named(store):
    made = [store.add("unknown"), store.add("shifted")]
    (store.folder / made[1].run_id / files.RECORD_FILE).unlink()
    text = report_of(store, made).text
    assert all(gap in text for gap in ("plugin is not loaded", "files are gone", "No plots were drawn"))
    failing = render_report(store, store.sweep(), compare_runs(store, made[:1]))
    assert "The plots could not be drawn" in failing


def test_a_long_table_is_cut_and_says_where_the_rest_is(store):
    run = store.add("a")
    tables = {"per_firm": pd.DataFrame({"firm": [f"firm{number}" for number in range(500)]})}
    files.write_tables(store.folder / run.run_id / "tables", tables)
    text = report_of(store, [run]).text
    assert "firm11 The first 12 rows. The whole table is in the run's artifact tables/per_firm.csv" in text


def test_credentials_and_undecodable_names_do_not_get_through(store):
    sweep = store.sweep(command="riskdeck run data.path=https://me:hunter2@host/\udcff.csv?token=hunter2")
    html = render_report(store, sweep, [])
    assert b"hunter2" not in html.encode()
    assert "no runs to compare" in html
