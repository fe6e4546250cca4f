"""Time to default: a whole task as a third party would add it."""

from collections.abc import Iterable

from riskdeck import Metric, Model, Source, Task, hookimpl
from riskdeck_time_to_default.models.cox import Cox
from riskdeck_time_to_default.models.kaplan_meier import KaplanMeier
from riskdeck_time_to_default.simulated import SimulatedLoans
from riskdeck_time_to_default.sources import LoanFile
from riskdeck_time_to_default.task import CONCORDANCE, TimeToDefault

RISKDECK_API = 1


@hookimpl
def riskdeck_tasks() -> Iterable[type[Task]]:
    return [TimeToDefault]


@hookimpl
def riskdeck_sources() -> Iterable[type[Source]]:
    return [LoanFile, SimulatedLoans]


@hookimpl
def riskdeck_metrics() -> Iterable[Metric]:
    return [CONCORDANCE]


@hookimpl
def riskdeck_models() -> Iterable[type[Model]]:
    return [KaplanMeier, Cox]
