"""``riskdeck monitor``, from a promotion to the registry's light."""

import json
from pathlib import Path

import pandas as pd
import pytest

from books import book
from riskdeck.tracking.model_registry import RegisteredModel
from riskdeck.tracking.monitorings import past_monitorings
from riskdeck.tracking.store import Store

MONITOR = "monitor models:/pd@champion --data"


def promote(command, frame, more="", flags=""):
    frame.to_csv("train.csv", index=False)
    command(
        f"run model=logit data=firms data.path=train.csv data.target=status plots=none {more}",
        "data.categories=true",
    )
    run_id = json.loads(command("compare --format json").out)[0]["run_id"]
    command(f"promote {run_id} --name pd {flags}")


def lights(printed):
    result = json.loads(printed.out)
    return result["light"], {(test["name"], test["scope"]): test for test in result["tests"]}


def test_lights_status_history_and_report(team):
    command = team.command
    promote(command, book(1500, 0))
    promote(command, book(1500, 0), "model=base_rate", "--alias challenger --force")
    pd.concat([book(1500, 0), book(1000, 1)]).to_csv("sound.csv", index=False)
    book(1500, 2, factor=2).replace({"sector": {"farm": "<b>x</b>"}}).to_csv("bad.csv", index=False)

    printed = command(f"{MONITOR} sound.csv --format json --fail-on amber")
    light, tests = lights(printed)
    assert light == "green"
    assert set(tests["jeffreys", "all"]) == {"name", "scope", "statistic", "p_value", "light"}
    assert tests["challenger", "challenger"]["statistic"] == 0.5
    assert "Training rows in the file, left out: 1,500" in printed.err
    assert "RED" in command(f"{MONITOR} bad.csv").out
    again = command(f"{MONITOR} bad.csv --fail-on red --refit --out report.html --format csv", status=3)
    assert "nothing is added" in again.err
    assert 'refit,"all, log_score"' in again.out
    html = Path("report.html").read_text()
    assert "the model is stale" in html
    assert "&lt;b&gt;x" in html and "<b>x" not in html

    history = past_monitorings(RegisteredModel(Store(), "pd"))
    assert [(run.metrics["monitor.light"], run.metrics["monitor.outcomes"]) for run in history] == [
        (0, 1000),
        (2, 1500),
    ]
    book(500, 3).drop(columns="status").to_csv("open.csv", index=False)
    assert lights(command(f"{MONITOR} open.csv --format json"))[0] == "grey"
    listed = json.loads(command("registry --format json").out)
    assert {row["alias"]: row["light"] for row in listed} == {"champion": "red", "challenger": None}

    assert "nothing that the fit has not seen" in command(f"{MONITOR} train.csv", status=2).err
    assert "overwrite" in command(f"{MONITOR} bad.csv --out bad.csv", status=2).err
    assert "keeps its other settings" in command(f"{MONITOR} bad.csv data.target=x", status=2).err


def test_a_scoring_only_version_tells_training_rows_by_its_file(command):
    promote(command, book(1000, 0), flags="--scoring-only")
    pd.concat([book(1000, 0), book(800, 1)]).assign(rating="A").to_csv("newer.csv", index=False)
    printed = command(f"{MONITOR} newer.csv --format json data.grade=rating monitor.red=0.001")
    _, tests = lights(printed)
    assert "left out: 1,000" in printed.err
    assert tests["jeffreys", "grade A"]["p_value"] == pytest.approx(tests["jeffreys", "all"]["p_value"])
    assert tests["score", "all"]["p_value"] is not None
    Path("train.csv").unlink()
    assert "cannot be told" in command(f"{MONITOR} newer.csv", status=2).err


def test_segments_are_monitored_one_by_one_within_the_selection(command):
    def regions(seed, south, year):
        parts = {"north": book(900, seed), "south": book(900, seed + 1, south)}
        frame = pd.concat(parts, names=["region"]).reset_index(0).assign(kind="firm", year=year)
        return pd.concat([frame, frame.assign(kind="bank", status="bad")])

    more = "data.segment=region 'data.where=[kind=firm,year<=2020]' 'data.covariates=[leverage,sector]'"
    promote(command, regions(0, 1, 2020), more, "--segments")
    regions(2, 2.5, 2021).to_csv("newer.csv", index=False)
    light, tests = lights(command(f"{MONITOR} newer.csv --format json"))
    assert light == "red"
    assert [tests["jeffreys", f"{name}: all"]["light"] for name in ("north", "south")] == ["green", "red"]
    assert tests["score", "north: all"]["p_value"] is not None
