"""One run for a specification on all its segments, which can be promoted under one name."""

from __future__ import annotations

from dataclasses import replace

from riskdeck.comparison.across import specification_keys
from riskdeck.errors import InputError
from riskdeck.evaluation.backtesting import joined_evaluation
from riskdeck.evaluation.segments import Segments
from riskdeck.runs import records
from riskdeck.runs.records import RunRecord
from riskdeck.tables.grouping import grouped
from riskdeck.tracking import run_log
from riskdeck.tracking.files import read_evaluation, read_record
from riskdeck.tracking.liveness import this_process
from riskdeck.tracking.project import load_in, project_folder, recorded_spec
from riskdeck.tracking.store import Store

_GROUPS = "data.groups"
_KIND = "segments"
"""Not ``run``, so that it stands on no leaderboard."""


def join_segments(store: Store, run: RunRecord, force: bool) -> RunRecord:
    """Log the stored fits and backtests of the run's specification on its sweep's groups."""
    if _GROUPS not in run.params:
        raise InputError(f"--segments needs a run of a sweep with data.segment, and {run.name} is none.")
    sweep, record = store.run(run.tags[records.PARENT]), read_record(store, run)
    by_group = grouped((each.params.get(_GROUPS, "")[1:-1], each) for each in store.sweep_runs(sweep))
    keys = ["model", *specification_keys(by_group.values())]
    same = {
        group: each
        for group, runs in by_group.items()
        for each in runs
        if each.finished and all(each.params.get(key) == run.params.get(key) for key in keys)
    }
    if (lacking := sorted(set(by_group) - set(same))) and not force:
        raise InputError(
            f"{run.model} has no finished run on {', '.join(lacking)}. Add --force to promote it "
            "without them."
        )
    spec = recorded_spec(record, {})
    source = spec.source.selecting(replace(spec.source.row_selection, groups=tuple(sorted(same))))
    spec, data = replace(spec, source=source), load_in(project_folder(store, record), source)
    if not isinstance(data, Segments):
        raise InputError(f"{run.model} ran on one segment only. Promote it without --segments.")
    if any(own.content_hash() != same[group].data_hash for group, own in data.members.items()):
        raise InputError("The data has changed since the sweep. Run it again.")
    data_hash = data.content_hash()
    known = store.search([sweep.experiment_id], {records.KIND: _KIND, records.KEY: spec.key(data_hash)})
    if earlier := [each for each in known if each.finished and each.tags.get(records.PARENT) == sweep.run_id]:
        return earlier[0]
    evaluation = joined_evaluation(
        {group: read_evaluation(store, same[group]) for group in data.members}, data
    )
    name = f"{run.model} on {len(same)} segments"
    joined = run_log.start_child(store, sweep, name, spec, data, data_hash, this_process(), _KIND)
    run_log.log_evaluation(store, joined, spec, evaluation, plots=False)
    store.end_run(joined.run_id, "FINISHED")
    return store.run(joined.run_id)
