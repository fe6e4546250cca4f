"""What the core itself registers, through the same hooks as any plugin."""

from collections.abc import Iterable
from pathlib import Path

from riskdeck.builtin.average import Average
from riskdeck.builtin.column import Column
from riskdeck.contracts.metric import Metric
from riskdeck.contracts.model import Model
from riskdeck.metrics.shared import SHARED_METRICS
from riskdeck.plugins.bundled import bundled_folder
from riskdeck.plugins.hookspecs import hookimpl

RISKDECK_NEW_NAMES = ("average", "column")


@hookimpl
def riskdeck_models() -> Iterable[type[Model]]:
    return (Column, Average)


@hookimpl
def riskdeck_metrics() -> Iterable[Metric]:
    return SHARED_METRICS


@hookimpl
def riskdeck_experiments() -> Iterable[Path]:
    return sorted(bundled_folder("experiments").glob("*.yaml"))
