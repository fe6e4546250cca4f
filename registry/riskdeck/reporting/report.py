"""Gathering what the report says, and filling in its template."""

from __future__ import annotations

import contextlib
import functools
import json
import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

import jinja2
from markupsafe import Markup, escape

from riskdeck.comparison import Leaderboard, cells
from riskdeck.comparison.across import Across
from riskdeck.reporting.heat_map import heat_map
from riskdeck.reporting.runs import RunSection, choose_detailed, describe_run, image_uri, is_wide
from riskdeck.reporting.standings import standings_of
from riskdeck.reporting.tables import ShownTable, facts, shown_table, stored_tables
from riskdeck.runs import records
from riskdeck.runs.records import RunRecord
from riskdeck.runs.versions import VERSION
from riskdeck.storage.redaction import redact
from riskdeck.tables.grouping import grouped
from riskdeck.tables.writing import format_cell, printable
from riskdeck.tracking import files
from riskdeck.tracking.store import SWEEP_FILE, Store

_BOARDS = 60
_FINDING_ROWS = 500


def render_report(
    store: Store,
    sweep: RunRecord,
    boards: Sequence[Leaderboard],
    *,
    draw_missing_plots: bool = True,
    earlier_sweeps: Sequence[RunRecord] = (),
    details: int | None = None,
    across: Sequence[Across] = (),
) -> str:
    """One HTML page with no script and no outside reference.

    ``earlier_sweeps`` are other sweeps whose runs are on the boards. The ``details`` best runs of each board
    are described in full: by default all the runs, or the leaders where there are many.
    """
    runs = [run for board in boards for run in board.runs]
    shown = boards if details else boards[:_BOARDS]
    sections = {
        entry.run.run_id: describe_run(store, entry, draw_missing_plots)
        for entry in choose_detailed(shown, details)
    }
    sweeps = [(run, store.read_json(run, SWEEP_FILE) or {}) for run in (sweep, *earlier_sweeps)]
    study = next((_study(store, run, about["study"]) for run, about in sweeps if about.get("study")), None)
    skipped = {item["point"]: item["reason"] for _, about in sweeps for item in about.get("skipped", ())}
    return template("report.html").render(
        experiment=store.experiment_name(sweep.experiment_id),
        sweep=sweep,
        started=_day_and_time(max((run.start_time for run in runs), default=sweep.start_time)),
        version=VERSION,
        statuses=Counter(run.status for run in runs),
        standings=[standings_of(board) for board in shown],
        across=[
            (each, _ranking_table(each), heat_map(each.skills) if draw_missing_plots else None)
            for each in across
        ],
        legend=cells.legend(shown),
        hidden_boards=len(boards) - len(shown),
        datasets=_datasets(store, shown, sections),
        sections=sections,
        study=study,
        skipped=grouped((reason, point) for point, reason in skipped.items()),
        warnings=grouped(
            (warning, entry.name if len(boards) == 1 else entry.run.name)
            for board in boards
            for entry in board.entries
            for warning in entry.run.tags.get(records.WARNINGS, "").splitlines()
        ),
        commands=list(dict.fromkeys(about["command"] for _, about in sweeps[::-1] if about.get("command"))),
        versions=_versions(runs),
    )


def _ranking_table(across: Across) -> ShownTable:
    table = across.table()
    return shown_table(
        across.title, list(table), iter(table.to_numpy()), _BOARDS, "`riskdeck compare --across`"
    )


@functools.cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("riskdeck.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: _cleaned(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"image": lambda png: Markup(image_uri(png)), "prose": _prose}
    environment.tests["wide"] = is_wide
    return environment.get_template(name)


def _cleaned(text: str) -> str:
    """No credentials, control characters, or bytes of a file name that UTF-8 cannot hold."""
    return printable(redact(text)).encode(errors="replace").decode()


def _prose(text: str) -> Markup:
    """Escaped text in which a command between backquotes is set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(_cleaned(text)))))


def _day_and_time(milliseconds: int) -> str:
    return f"{datetime.fromtimestamp(milliseconds / 1000, UTC):%Y-%m-%d %H:%M} UTC"


def _datasets(
    store: Store, boards: Sequence[Leaderboard], sections: dict[str, RunSection]
) -> list[dict[str, Any]]:
    by_hash = grouped((run.data_hash, run) for board in boards for run in board.runs)
    return [_dataset(store, runs, sections) for runs in by_hash.values()]


def _dataset(store: Store, runs: Sequence[RunRecord], sections: dict[str, RunSection]) -> dict[str, Any]:
    run = runs[0]
    about = (store.read_json(run, files.RECORD_FILE) or {}).get("data", {})
    described = [sections[each.run_id] for each in runs if each.run_id in sections]
    tests = grouped((each.test_hash, each) for each in runs if each.test_hash)
    return {
        "label": run.data_label,
        "hash": run.data_hash,
        "summary": list(facts(about.get("summary", {}))),
        "settings": _settings(run, lambda group: group not in ("model", "backtest", "seed")),
        "notes": about.get("notes", []),
        "backtests": [_backtest(store, same[0]) for same in tests.values()],
        "tables": stored_tables(store, run, "data") if described else [],
        "plots": _take_common_plots(described),
    }


def _settings(run: RunRecord, wanted: Callable[[str], bool]) -> list[tuple[str, str]]:
    return sorted(
        (key, value)
        for key, value in run.params.items()
        if wanted(key.partition(".")[0]) and value not in ("null", "[]", "")
    )


def _backtest(store: Store, run: RunRecord) -> list[tuple[str, str]]:
    """Its settings, and what was tested, since most settings are left to the task."""
    shown = _settings(run, lambda group: group in ("backtest", "seed"))
    # Damaged predictions are reported with the leaderboard.
    with contextlib.suppress(OSError, ValueError):
        if (table := files.read_predictions(store, run)) is not None:
            shown.append(("observations", f"{len(table):,}"))
            shown += [("folds", str(table["fold"].nunique()))] if "fold" in table else []
            for column in table.columns.intersection(["period", "horizon"]):
                ends = dict.fromkeys(
                    map(format_cell, table[column].drop_duplicates().sort_values().iloc[[0, -1]])
                )
                shown.append((column, " to ".join(ends)))
    return [*shown, ("test hash", run.test_hash[:16])]


def _take_common_plots(sections: Sequence[RunSection]) -> dict[str, bytes]:
    """A plot that is the same for different models is of the data, and is shown once."""
    drawn = [section for section in sections if section.plots]
    if len({section.entry.run.model for section in drawn}) < 2:
        return {}
    common = {
        name: image
        for name, image in drawn[0].plots.items()
        if all(s.plots.get(name) == image for s in drawn)
    }
    for section in drawn:
        section.plots = {name: image for name, image in section.plots.items() if name not in common}
    return common


def _study(store: Store, sweep: RunRecord, study: dict[str, Any]) -> dict[str, Any]:
    findings = store.read_json(sweep, files.FINDINGS_FILE) or {}
    plots = {}
    for title, name in findings.get("plots", {}).items():
        with store.artifact(sweep, name) as path:
            if path is not None:
                plots[title] = path.read_bytes()
    published = dict(study.get("published") or {})
    return {
        "name": study["name"],
        "description": study.get("description") or "",
        "source": published.pop("source", ""),
        "published": list(facts(published)),
        "tables": [
            shown_table(title, table["columns"], table["rows"], _FINDING_ROWS, "the sweep's artifacts")
            for title, table in findings.get("tables", {}).items()
        ],
        "plots": plots,
        "notes": findings.get("notes", []),
    }


def _versions(runs: Sequence[RunRecord]) -> dict[str, list[str]]:
    """Every version of each library that any of the runs was made with."""
    recorded = dict.fromkeys(run.tags.get(records.VERSIONS, "") for run in runs)
    # A tag that was cut to MLflow's size is no longer JSON.
    pairs = (pair for text in recorded if text.endswith("}") for pair in json.loads(text).items())
    return grouped(dict.fromkeys(pairs))
