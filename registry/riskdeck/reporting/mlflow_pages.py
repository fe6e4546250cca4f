"""Leaderboards as MLflow's web interface shows them: a sweep's description, and views of its runs."""

from __future__ import annotations

from collections.abc import Sequence

from riskdeck.comparison import Leaderboard, compare_runs, format_leaderboards
from riskdeck.comparison.verdict import verdict_of
from riskdeck.runs.names import varying_keys
from riskdeck.runs.records import KIND, PARENT, RunRecord
from riskdeck.tracking.descriptions import escaped, verbatim
from riskdeck.tracking.store import Store
from riskdeck.tracking.views import View, runs_page, save_views

_DIAGNOSTICS = ("fit.converged", "posterior.rhat_max", "posterior.ess_bulk_min", "posterior.divergences")
_DESCRIBED_ROWS = 15
_VIEWED_BOARDS = 12
_LISTED_RUNS = 300
"""A filter can list about this many run ids before a view outgrows its tag."""


def results_as_markdown(boards: Sequence[Leaderboard]) -> str:
    """Several leaderboards would not fit in a description, so there each has its verdict and its leaders."""
    if len(boards) == 1:
        lead = escaped(verdict_of(boards[0]).lead)
        return f"**{lead}**\n\n{verbatim(format_leaderboards(boards, _DESCRIBED_ROWS))}"
    parts = []
    for board in boards:
        parts.append(f"**{escaped(board.title)}.** {escaped(verdict_of(board).lead)}")
        if board.criterion and (leaders := board.ranked[:5]):
            rows = [
                f"{entry.rank}  {entry.short_id}  {entry.score:<10.4g}  {entry.name}" for entry in leaders
            ]
            parts.append(verbatim("\n".join([f"#  {'run':<8}  {board.criterion.key}", *rows])))
    return "\n\n".join(parts)


def views_of(
    store: Store, sweep: RunRecord, boards: Sequence[Leaderboard], whole: bool = False
) -> list[View]:
    """One of all the runs, and one of each leaderboard if there are several.

    With ``whole``, the leaderboards are those of the sweep's whole experiment.
    """
    if not boards:
        return []
    key, title = ("all", "All runs") if whole else (sweep.run_id[:8], f"Sweep {sweep.run_id[:8]}")
    tags = {KIND: "run"} if whole else {PARENT: sweep.run_id}
    runs = [run for board in boards for run in board.runs]
    # The short filter also finds earlier attempts at a point, and misses runs reused from other sweeps.
    is_exact = {run.run_id for run in store.search([sweep.experiment_id], tags)} == {r.run_id for r in runs}
    search = (
        "".join(f"tags.`{tag}` = '{value}'" for tag, value in tags.items()) if is_exact else _listed(runs)
    )
    views = [_view(key, title, search, boards)]
    for number, board in enumerate(boards[:_VIEWED_BOARDS] if boards[1:] else (), start=1):
        views.append(_view(f"{key}-{number}", f"{title}: {board.title}", _listed(board.runs), [board]))
    return views


def pages_to_open(store: Store, experiment: str | None) -> tuple[RunRecord | None, dict[str, str]]:
    """The latest sweep, and by title the addresses of its views, or of its whole experiment's."""
    experiment_id = None if experiment is None else store.find_experiment(experiment)
    if not store.sweeps(experiment_id):
        return None, {"Runs": runs_page(experiment_id or "0")}
    sweep = store.latest_sweep(experiment_id)
    runs = store.sweep_runs(sweep) if experiment_id is None else store.experiment_runs(experiment_id)
    if not runs:
        return sweep, {"Runs": runs_page(sweep.experiment_id, searchFilter=f"tags.`{KIND}` = 'run'")}
    views = views_of(store, sweep, compare_runs(store, runs, leaders=1), whole=experiment is not None)
    addresses = save_views(store, sweep.experiment_id, views)
    titles = [f"{number}. {view.title.partition(': ')[2]}" for number, view in enumerate(views)]
    return sweep, dict(zip(titles, addresses, strict=True))


def _listed(runs: Sequence[RunRecord]) -> str:
    return f"attributes.run_id IN ({','.join(repr(run.run_id) for run in runs[:_LISTED_RUNS])})"


def _view(key: str, title: str, search: str, boards: Sequence[Leaderboard]) -> View:
    runs = [run for board in boards for run in board.runs]
    logged = {metric for run in runs for metric in run.metrics}
    criteria = [board.criterion for board in boards if board.criterion]
    scores = list(dict.fromkeys(criterion.key for criterion in criteria))
    # Leaderboards of different tasks share no score, and all their headlines would fill several screens.
    headline = boards[0].headline if len(scores) == 1 else ()
    checks = [metric for metric in _DIAGNOSTICS if metric in logged]
    if any(run.metrics.get("test.unconverged_folds") for run in runs):
        checks.append("test.unconverged_folds")
    settings = varying_keys([run.params for run in runs if run.params])[:12]
    # The run's name starts with its model.
    shown = [setting for setting in settings if setting != "model"]
    columns = {f"metrics.`{metric}`": len(metric) + 3 * (metric in scores) for metric in scores}
    columns |= {f"metrics.`{metric}`": len(metric) for metric in (*headline[:1], *checks, *headline[1:])}
    for setting in shown:
        columns[f"params.`{setting}`"] = max(
            len(setting), *(len(run.params.get(setting, "")) for run in runs)
        )
    by_fold = [f"test.fold.{criterion.metric_name}" for criterion in criteria[:1] if criterion.from_backtest]
    return View(
        key=key,
        title=title[:200],
        search=search,
        order=scores[0] if scores else None,
        ascending=not criteria or criteria[0].best != "max",
        columns=columns,
        name_length=max(len(run.name) for run in runs),
        bar_charts=[*scores, *headline, *checks[1:2]],
        line_charts=[metric for metric in by_fold if metric in logged],
        parallel_chart=settings if shown and len(boards) == 1 else (),
    )
