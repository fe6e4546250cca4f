"""``riskdeck compare`` and ``riskdeck report`` after real sweeps of a stranger's task with hostile names."""

import csv
import io
import json
import os
import subprocess
import sys

import pytest

from html_text import Page
from riskdeck.cli import main
from riskdeck.runs.overrides import override_text
from riskdeck.tracking.store import Store
from stored_runs import PLUGIN

SCRIPT = '<script>alert("x")</script><img src=x onerror=alert(1)>'
FORMULA = "=cmd|' /C calc'!A0"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    common = ["run", "-m", "model=shifted", "plots=none", f"name={override_text(SCRIPT)}"]
    sweeps = [
        [
            *common,
            f"data.column={override_text(FORMULA)}",
            f"model.tag={override_text(FORMULA)}",
            "data.seed=1",
        ],
        [
            *common,
            f"data.column={override_text(SCRIPT)}",
            "model.shift=2,0,-1",
            f"model.tag={override_text(SCRIPT)}",
        ],
    ]
    script = f"from riskdeck.cli import main; print([main(sweep) for sweep in {sweeps!r}])"
    environment = os.environ | {"RISKDECK_PLUGINS": str(PLUGIN)}
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True)
    assert done.stdout.splitlines()[-1:] == [b"[0, 1]"], done.stderr.decode()
    return folder


@pytest.fixture
def riskdeck(swept, monkeypatch, capsys):
    monkeypatch.chdir(swept)
    monkeypatch.setenv("RISKDECK_PLUGINS", str(PLUGIN))

    def run(*arguments, status=0):
        assert main(arguments) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


def test_json_is_the_latest_sweep_best_first_and_nothing_else(riskdeck):
    rows = json.loads(riskdeck("compare", "--format", "json"), parse_constant=pytest.fail)
    assert [(row["model"], row["params"]["model.shift"], row["status"]) for row in rows] == [
        ("shifted", "0.0", "FINISHED"),
        ("shifted", "2.0", "FINISHED"),
        ("shifted", "-1.0", "FAILED"),
    ]
    assert rows[0]["metrics"]["test.mae"] == Store().run(rows[0]["run_id"]).metrics["test.mae"]
    assert [row["in_confidence_set"] for row in rows] == [True, False, None]


def test_an_experiment_is_all_its_sweeps_with_other_data_kept_apart(riskdeck):
    rows = json.loads(riskdeck("compare", SCRIPT, "--format", "json"))
    assert [(row["leaderboard"], row["rank"]) for row in rows] == [(1, 1), (2, 1), (2, 2), (2, None)]


def test_the_table_has_ids_that_other_commands_take(riskdeck):
    row = next(line for line in riskdeck("compare", "--by", "rmse").splitlines() if line.startswith("1 "))
    assert Store().run(row.split()[1]).params["model.shift"] == "0.0"


def test_in_csv_a_formula_stays_text_and_a_negative_number_a_number(riskdeck):
    header, *rows = csv.reader(io.StringIO(riskdeck("compare", SCRIPT, "--format", "csv")))
    first, failed = dict(zip(header, rows[0], strict=True)), dict(zip(header, rows[-1], strict=True))
    assert first["data"] == first["params.model.tag"] == "'" + FORMULA
    assert not any(cell.startswith("=") for row in (header, *rows) for cell in row)
    assert failed["params.model.shift"] == "-1.0"
    assert -6 < float(next(v for key, v in first.items() if key.startswith("metrics.estimate.") and v)) < -4


def test_in_the_report_a_script_stays_text_and_nothing_is_fetched(riskdeck, swept):
    riskdeck("report", SCRIPT, "--out", "filed/report.html")
    html = (swept / "filed/report.html").read_text(encoding="utf-8")
    page = Page(html)
    assert (page.tags["script"], page.tags["img"], page.tags["article"]) == (0, 4, 3)  # one is the heat map
    assert not any(name.startswith("on") for name, _ in page.attributes)
    links = [value for name, value in page.attributes if name in ("src", "href")]
    assert all(link.startswith(("#", "data:")) for link in links)
    assert {link[1:] for link in links if link[0] == "#"} <= {
        v for name, v in page.attributes if name == "id"
    }
    assert "url(" not in html
    for name in (SCRIPT, FORMULA):
        assert f"firm {name} {name} -" in page.text, "a table's column and a firm"
        assert f"{name} is noisy." in page.text
    assert "007 0.1235" in page.text
    assert page.text.count("riskdeck run -m") == 2


def test_the_sweep_keeps_the_same_report(riskdeck, swept):
    store = Store()
    with store.artifact(store.latest_sweep(), "report.html") as path:
        kept = Page(path.read_text(encoding="utf-8")).text
    riskdeck("report")
    written = Page((swept / "report.html").read_text(encoding="utf-8")).text
    assert "shifted shift=0.0 is the best" in kept
    assert kept.partition("Estimates and diagnostics")[0] == written.partition("Estimates and diagnostics")[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "nothing"], "Unknown experiment 'nothing'"),
        (["compare", "Default"], "has no riskdeck runs"),
        (["compare", "--by", "test.rmsee"], "Did you mean 'test.rmse'"),
        (["compare", "--leaders", "0"], "1 or more"),
        (["report", "--out", "."], "Cannot write"),
    ],
)
def test_bad_usage_gets_a_message(riskdeck, arguments, message):
    assert message in riskdeck(*arguments, status=2)


def test_with_no_store_nothing_is_created(riskdeck, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "There is no store" in riskdeck("compare", status=2)
    assert not list(tmp_path.iterdir())
