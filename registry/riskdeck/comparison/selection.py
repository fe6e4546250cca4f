"""Which runs ``riskdeck compare`` and ``riskdeck report`` are about."""

from __future__ import annotations

from riskdeck.errors import InputError
from riskdeck.tracking.records import RunRecord
from riskdeck.tracking.store import Store


def select_runs(store: Store, experiment: str | None) -> tuple[list[RunRecord], list[RunRecord]]:
    """Sweeps, the latest first, and their runs: all of an experiment's, or else the latest sweep's."""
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
