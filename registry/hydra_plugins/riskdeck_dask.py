"""Hydra loads launchers from this namespace only, and imports all of it in every application.

So this class is a shell, and the work is in ``riskdeck.sweeping.dask_jobs``.
"""

from collections.abc import Sequence
from typing import Any

from hydra.plugins.launcher import Launcher


class DaskLauncher(Launcher):
    def __init__(self, address: str | None = None, workers: int | None = None) -> None:
        self._cluster = (address, workers)

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        self._application = (hydra_context, task_function, config)

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Sequence[Any]:
        from riskdeck.sweeping.dask_jobs import launch_on_dask

        return launch_on_dask(*self._cluster, self._application, job_overrides, initial_job_idx)
