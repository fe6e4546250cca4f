"""The end of a sweep: the leaders' plots, the study's findings, the report, and what is printed."""

from __future__ import annotations

import contextlib
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

from riskdeck.comparison import compare_runs, format_leaderboards
from riskdeck.comparison.across import rank_across
from riskdeck.contracts.evaluation import Evaluation, Findings
from riskdeck.errors import StoreError
from riskdeck.reporting import render_report
from riskdeck.reporting.mlflow_pages import results_as_markdown, views_of
from riskdeck.runs import records
from riskdeck.runs.records import RunRecord
from riskdeck.storage.redaction import redact
from riskdeck.sweeping.job import Job
from riskdeck.sweeping.planning import Plan
from riskdeck.sweeping.request import Request
from riskdeck.tables.writing import printable, to_text
from riskdeck.tracking import files
from riskdeck.tracking.descriptions import describe_sweep
from riskdeck.tracking.store import Store
from riskdeck.tracking.views import save_views

LEADERS = 3
_PRINTED_ROWS = 25
_PRINTED_BOARDS = 12
_NAMES_WIDTH = 160


def conclude(request: Request, store: Store, job: Job, plan: Plan, not_run: Mapping[str, str]) -> int:
    runs = store.sweep_runs(job.sweep)
    boards = compare_runs(store, runs)
    finished = [run for run in runs if run.finished]
    # Where each data set has one run there is nothing to rank, and a study's findings say it better.
    analysed = request.study is not None and request.study.analysis is not None
    if finished and not (analysed and len(boards) == len(runs) > 1):
        print(format_leaderboards(boards[:_PRINTED_BOARDS], _PRINTED_ROWS))
        if len(boards) > _PRINTED_BOARDS:
            print(f"\n... and {len(boards) - _PRINTED_BOARDS} more leaderboards: see `riskdeck compare`.")
    problems: dict[str, str] = {}
    across = []
    if request.study is None and len(runs) > len(boards):
        with _noting(problems, "the ranking over the data sets"):
            across = rank_across(store, boards, where_possible=True)
        print("".join(f"\n{ranking}\n" for ranking in across), end="")
    if len(runs) == len(finished) == 1:
        with _noting(problems, "the summary"):
            # Its warnings are listed below, with any others.
            print("\n" + printable(replace(files.read_fit(store, runs[0]), warnings=[]).summary()))
    sys.stdout.flush()
    if request.study is not None and finished:
        with _noting(problems, "the study's analysis"):
            _analyse(request, store, job.sweep, plan, finished)
    warnings = {run.name: run.tags[records.WARNINGS] for run in runs if records.WARNINGS in run.tags}
    if not job.plots and request.options.plots != "none":
        leaders = [run for board in boards[:_PRINTED_BOARDS] for run in board.runs[:LEADERS] if run.finished]
        every = bool(plan.points) and request.options.plots_every_run(len(plan.points))
        for run in finished if every else leaders:
            if warning := _draw_plots(store, plan, run):
                warnings[run.name] = f"{warnings.get(run.name, '')}\n{warning}".strip()
    with _noting(problems, "the report"):
        html = render_report(
            store, job.sweep, boards, draw_missing_plots=request.options.plots != "none", across=across
        )
        with store.adding_files(job.sweep) as folder:
            (folder / "report.html").write_text(html, encoding="utf-8")
    with _noting(problems, "the description"):
        describe_sweep(store, job.sweep.run_id, request.command, results_as_markdown(boards))
        save_views(store, job.sweep.experiment_id, views_of(store, job.sweep, boards)[:1])
    store.end_run(job.sweep.run_id, "FINISHED" if finished else "FAILED")

    failed = [run for run in runs if not run.finished and run.key not in not_run]
    several = len({point.data.label for point in plan.points}) > 1
    _print_list(
        "Notes on the data",
        {p.data.label if several else "": "\n".join(p.data.notes) for p in plan.points if p.data.notes},
    )
    _print_list("Warnings", warnings)
    _print_list("Skipped", plan.skipped)
    _print_list("Failed", {f"{run.name} ({run.run_id[:8]})": run.error for run in failed} | problems)
    _print_list(
        "Not run", {plan.name_of(point): not_run[point.key] for point in plan.points if point.key in not_run}
    )
    name = printable(store.experiment_name(job.sweep.experiment_id))
    print(f"\n{len(finished)} of {len(plan.points) or len(runs)} runs finished in the experiment {name}.")
    if finished:
        print("Next: riskdeck compare | riskdeck report --out report.html | riskdeck ui")
    if failed and not finished and all(records.BAD_INPUT in run.tags for run in failed):
        print(f"error: {printable(failed[0].error)}", file=sys.stderr)
        return 2
    return 1 if failed or not_run or problems or not finished else 0


@contextlib.contextmanager
def _noting(problems: dict[str, str], step: str) -> Iterator[None]:
    """The runs are safe by now, so a failing step is listed and the others go on."""
    try:
        yield
    except StoreError:
        raise
    except Exception as error:
        problems[step] = f"{type(error).__name__}: {error}"


def _evaluation(store: Store, plan: Plan, run: RunRecord) -> Evaluation:
    """The stored run, with its data where the plan holds that."""
    evaluation = files.read_evaluation(store, run)
    if point := next((point for point in plan.points if point.key == run.key), None):
        return replace(evaluation, data=point.data, source=point.spec.source)
    return evaluation


def _draw_plots(store: Store, plan: Plan, run: RunRecord) -> str | None:
    """Returns a warning if they cannot be drawn."""
    if store.listing(run.artifact_uri, files.PLOTS_FOLDER):
        return None
    try:
        files.log_plots(store, run, _evaluation(store, plan, run))
    except StoreError:
        raise
    except Exception as error:
        return files.plot_warning(error)
    return None


def _analyse(
    request: Request, store: Store, sweep: RunRecord, plan: Plan, finished: Sequence[RunRecord]
) -> None:
    if request.study is None or request.study.analysis is None:
        return
    by_key = {run.key: run for run in finished}
    evaluations = [_evaluation(store, plan, by_key[p.key]) for p in plan.points if p.key in by_key]
    findings = request.study.analyse(evaluations) or Findings()
    with store.adding_files(sweep) as folder:
        files.write_findings(folder, findings)
    for title, table in findings.tables.items():
        print(f"\n{printable(title)}\n{to_text(table.head(60))}")
        if len(table) > 60:
            print(f"... and {len(table) - 60} more rows, in the report.")
    for note in findings.notes:
        print("\n" + textwrap.fill(printable(note), 100))


def _print_list(title: str, reasons: Mapping[str, str]) -> None:
    """Each reason once, after all that it applies to."""
    subjects = defaultdict(list)
    for subject, lines in reasons.items():
        for reason in lines.splitlines() or [""]:
            subjects[reason].append(subject)
    if subjects:
        print(f"\n{title}:")
    for reason, names in list(subjects.items())[:_PRINTED_ROWS]:
        fitting = max(1, sum(length <= _NAMES_WIDTH for length in accumulate(map(len, names))))
        shown = ", ".join(names[:fitting]) + f" and {len(names) - fitting} more" * (fitting < len(names))
        line = printable(redact(f"{shown}: {reason}" if shown else reason))
        print(
            textwrap.fill(
                line,
                100,
                initial_indent="  ",
                subsequent_indent="    ",
                break_long_words=False,
                break_on_hyphens=False,
            )
        )
    if len(subjects) > _PRINTED_ROWS:
        print(f"  ... and {len(subjects) - _PRINTED_ROWS} more, in the report.")
