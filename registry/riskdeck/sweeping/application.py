"""``riskdeck run`` as a Hydra application: show the configuration, list the grid, or sweep."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from riskdeck.sweeping.composer import ROOT_CONFIG, Composer, config_errors
from riskdeck.sweeping.datasets import Datasets
from riskdeck.sweeping.grid import composable_points
from riskdeck.sweeping.planning import Plan, make_plan
from riskdeck.sweeping.request import read_request
from riskdeck.sweeping.schemas import adding_keys
from riskdeck.tables.writing import printable, write_table


def run_sweep(
    overrides: Sequence[str],
    flags: Sequence[str] = (),
    config_dir: str | None = None,
    config_name: str = ROOT_CONFIG,
) -> int:
    """Returns the exit status."""
    datasets = Datasets()
    with config_errors():
        request = read_request(Composer(config_dir, config_name), overrides, flags)
        plan = make_plan(request, datasets) if request.uses_grid else None
        if plan is not None and request.options.dry_run:
            _print_plan(plan)
            return 0
        # Only now, so that a mistake on the command line is reported without waiting for MLflow.
        from riskdeck.sweeping.sweep import run_grid, run_search

        return run_search(request) if plan is None else run_grid(request, plan, datasets)


def describe(
    overrides: Sequence[str],
    config_dir: str | None,
    config_name: str,
    part: str | None,
    package: str | None,
    resolve: bool,
    topic: str | None,
) -> None:
    """Hydra's ``--cfg`` (``part``), a YAML document for each grid point, or its ``--info`` (``topic``)."""
    with config_errors():
        composer = Composer(config_dir, config_name)
        request = read_request(composer, overrides)
        if part is None:
            first = composer.expand(request.blocks[0])[0]
            composer.hydra.show_info(topic or "all", config_name, [*first, *request.sweep_overrides])
            return
        for number, point in enumerate(composable_points(request)):
            print("---\n" if number else "", end="")
            composer.hydra.show_cfg(
                config_name, [*adding_keys(point), *request.sweep_overrides], part, package, resolve
            )


def _print_plan(plan: Plan) -> None:
    rows = [
        {"run": plan.name_of(point), "task": point.spec.model.task, "data": point.data.label}
        for point in plan.points
    ]
    write_table(pd.DataFrame(rows))
    for label, reason in plan.skipped.items():
        print(printable(f"skipped {label}: {reason}"))
    print(f"\nDry run: {len(plan.points)} grid points, and nothing was run or stored.")
