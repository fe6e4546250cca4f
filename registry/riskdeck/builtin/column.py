"""Forecasts made elsewhere, entered in a contest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

from riskdeck.contracts.data import Data
from riskdeck.contracts.fit import Fit
from riskdeck.contracts.model import MultiTaskModel
from riskdeck.contracts.task import Task
from riskdeck.plugins.discovery import get_registry
from riskdeck.storage.arrays import Seed


@dataclass(frozen=True, kw_only=True)
class Column(MultiTaskModel):
    """Forecasts made elsewhere, from a column of the data.

        forecast = x,  or  link⁻¹(a + b·x) where x is only a score

    Each row's number is the forecast of that row's outcome. The task adds what the column lacks, such as a
    spread or a calibration, from the training rows alone.

    Parameters
    ----------
    task : str
        Follows the data.
    column : str
        The column's name.
    calibrate : bool, optional
        Whether to fit a and b. By default, only where the numbers are not on the outcome's scale.
    direction : {"auto", "up", "down"}
        Whether a higher score means a higher outcome. ``auto`` learns it from the training rows.
    level : float
        Where the column is a quantile, as a value at risk is: the share of outcomes expected beyond it.

    Examples
    --------
    >>> Column(column="current_pd").forecast_columns()
    ('current_pd',)
    """

    name: ClassVar[str] = "column"
    required_setting: ClassVar[str] = "column"
    caveat: ClassVar[str] = (
        "riskdeck cannot know whether the forecasts in a column were made without seeing the test outcomes. "
        "If they saw them, their score is too good."
    )

    column: str = ""
    calibrate: bool | None = None
    direction: Literal["auto", "up", "down"] = "auto"
    level: float = 0.01

    def validate(self) -> None:
        self.require(0 < self.level < 0.5, "level", "above 0 and below 0.5")

    @classmethod
    def serves(cls, task: str) -> bool:
        found = get_registry().tasks.get(task)
        return found is not None and type(found).fit_column is not Task.fit_column

    def usual_task(self) -> str:
        return get_registry().tasks_of(type(self))[0]

    def forecast_columns(self) -> tuple[str, ...]:
        return (self.column,) if self.column else ()

    def unsuitable(self, data: Data) -> str | None:
        if not self.column:
            return "it enters your own forecasts: name their column with model.column=..."
        if self.column not in data.forecast_columns():
            return (
                f"the data holds no forecasts {self.column!r}. Read a file with "
                f"data.forecasts=[{self.column}]"
            )
        return None

    def fit(self, data: Data, rng: Seed = None) -> Fit:
        model = get_registry().matched(self, data)
        task = get_registry().tasks.find(model.task)
        model.require_suitable(task.data_type.checked(data))
        return task.fit_column(model, data, rng)

    def for_checks(self) -> Self:
        example = get_registry().tasks.find(self.task or self.usual_task()).example()
        return replace(self, column=self.column or example.forecast_columns()[0])
