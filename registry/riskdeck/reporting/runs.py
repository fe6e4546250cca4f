"""A run's own section: equation, settings, estimates, diagnostics and plots."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from riskdeck.comparison.criterion import is_result
from riskdeck.comparison.leaderboard import Entry, Leaderboard
from riskdeck.contracts.docstring import read_docstring
from riskdeck.errors import StoreError
from riskdeck.plugins.discovery import get_registry
from riskdeck.reporting.tables import ShownTable, csv_table, heading, stored_tables
from riskdeck.runs.records import RunRecord
from riskdeck.tables.writing import format_cell
from riskdeck.tracking import files
from riskdeck.tracking.store import Store

MOST_SECTIONS = 30
_LEADERS = 3
_ESTIMATE_ROWS = 200


@dataclass
class RunSection:
    entry: Entry
    summary: str = ""
    paragraphs: list[tuple[bool, str]] = field(default_factory=list)
    """Of the model's docstring, each with whether it is set off as an equation."""
    settings: list[tuple[str, str]] = field(default_factory=list)
    estimates: ShownTable | None = None
    diagnostics: list[tuple[str, str]] = field(default_factory=list)
    scores: ShownTable | None = None
    tables: list[ShownTable] = field(default_factory=list)
    plots: dict[str, bytes] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)
    """What this section should show and cannot."""
    command: str = ""


def image_uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def is_wide(png: bytes) -> bool:
    """Whether a plot would be hard to read at half the page's width. A PNG file's width is at byte 16."""
    return int.from_bytes(png[16:20]) > 900


def choose_detailed(boards: Sequence[Leaderboard], details: int | None) -> list[Entry]:
    """Every finished run of a small sweep. Of a large one the winners first, then the runners-up."""
    finished = [[entry for entry in board.entries if entry.run.finished] for board in boards]
    if details is not None or sum(map(len, finished)) <= MOST_SECTIONS:
        return [entry for entries in finished for entry in entries[:details]]
    by_place = zip_longest(*(entries[:_LEADERS] for entries in finished))
    return [entry for place in by_place for entry in place if entry is not None][:MOST_SECTIONS]


def describe_run(store: Store, entry: Entry, draw_missing_plots: bool) -> RunSection:
    run, section = entry.run, RunSection(entry)
    _add_equation(section)
    record = store.read_json(run, files.RECORD_FILE) or {}
    # The record keeps infinite scores, which MLflow cannot.
    metrics = record.get("metrics") or {k: v for k, v in run.metrics.items() if is_result(k, v)}
    section.settings = [
        (key.removeprefix("model."), value) for key, value in run.params.items() if key.startswith("model.")
    ]
    section.settings.sort()
    section.diagnostics = _diagnostics(metrics)
    section.scores = _scores(metrics)
    if not record:
        section.gaps.append("The run's files are gone, so its estimates and plots cannot be shown.")
        return section
    section.warnings, section.command = record.get("warnings", []), record["command"]
    section.estimates = _estimates(store, run)
    section.tables = stored_tables(store, run, "tables")
    _add_plots(store, section, draw_missing_plots)
    return section


def _add_equation(section: RunSection) -> None:
    model = get_registry().models.get(section.entry.run.model)
    if model is None:
        section.gaps.append("The model's plugin is not loaded, so its equation cannot be shown.")
        return
    section.summary, section.paragraphs = read_docstring(model)


def _estimates(store: Store, run: RunRecord) -> ShownTable | None:
    with store.artifact(run, "estimates.csv") as path:
        table = path and csv_table(path, "the run's artifact estimates.csv", _ESTIMATE_ROWS)
    if not table or not table.rows:
        return None
    names = {"se": "standard error", "lower": "95% from", "upper": "to"}
    return replace(table, columns=[names.get(column, column) for column in table.columns])


def _diagnostics(metrics: Mapping[str, float]) -> list[tuple[str, str]]:
    shown = {
        key: f"{value:.2f}".removesuffix(".00") if 100 <= abs(value) < 1e9 else format_cell(float(value))
        for key, value in metrics.items()
        if key.startswith(("fit.", "posterior.", "time.", "test.unconverged_folds"))
    }
    shown["fit.converged"] = "yes" if metrics.get("fit.converged") else "no"
    return sorted(shown.items())


def _scores(metrics: Mapping[str, float]) -> ShownTable | None:
    known = get_registry().metrics
    sides = {
        prefix: title
        for prefix, title in (("test.", "backtest"), ("train.", "in sample"))
        if any(key.startswith(prefix) for key in metrics)
    }
    names = dict.fromkeys(key.partition(".")[2] for key in metrics if key.startswith(tuple(sides)))
    rows = [
        [
            name,
            *(format_cell(metrics.get(prefix + name)) for prefix in sides),
            known[name].description if name in known else "",
        ]
        for name in names
        if name not in ("nobs", "unconverged_folds")
    ]
    return ShownTable("Scores", ["metric", *sides.values(), "meaning"], rows) if rows else None


def _add_plots(store: Store, section: RunSection, draw_missing: bool) -> None:
    run = section.entry.run
    if not draw_missing:
        with store.artifact(run, files.PLOTS_FOLDER) as folder:
            if folder is None:
                section.gaps.append("No plots were drawn for this run. `riskdeck report` draws them.")
                return
    try:
        section.plots = {heading(name): image for name, image in files.read_plots(store, run).items()}
    except StoreError:
        raise
    except Exception as error:
        section.gaps.append(f"The plots could not be drawn: {error}")
