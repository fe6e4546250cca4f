"""Which runs ``riskdeck compare`` and ``riskdeck report`` are about."""

from __future__ import annotations

from riskdeck.errors import InputError
from riskdeck.runs.records import RunRecord
from riskdeck.tracking.provenance import current_user
from riskdeck.tracking.store import Store


def select_runs(store: Store, experiment: str | None) -> tuple[list[RunRecord], list[RunRecord]]:
    """Sweeps, the latest first, and their runs: an experiment's, or else the user's latest sweep's."""
    if experiment is None:
        sweeps = [store.latest_sweep()]
        runs = store.sweep_runs(sweeps[0])
    else:
        experiment_id = store.find_experiment(experiment)
        sweeps, runs = store.sweeps(experiment_id), store.experiment_runs(experiment_id)
    if not runs or not sweeps:
        subject = "The latest sweep" if experiment is None else f"The experiment {experiment!r}"
        raise InputError(f"{subject} has no riskdeck runs. Name another experiment, or use `riskdeck run`.")
    return sweeps, runs


def ownership_note(sweep: RunRecord, experiment: str | None) -> str:
    """What to say where no name was given and the sweep that was taken is not the user's."""
    if experiment is not None or sweep.user == current_user():
        return ""
    owner = f"by {sweep.user}" if sweep.user else "whose user was not recorded"
    return f"The user {current_user()} has no sweep in this store. This is its latest, {owner}."
