"""Counts from the user's file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from riskdeck import InputError, ReadOptions, Source, Table, read_table
from riskdeck_count.data import CountData
from riskdeck_count.models.seasons import is_seasonal
from riskdeck_count.reading.across import periods_in_rows
from riskdeck_count.reading.layout import Form, Frequency, Layout
from riskdeck_count.reading.suggesting import candidate_settings, doubts_about


@dataclass(frozen=True, kw_only=True)
class CountsFile(Source):
    """Counts by period from a wide or long table, or from a list of dated events.

    Periods must be evenly spaced. A negative or fractional count, a missing value, a repeated period or a gap
    is refused. Leading periods in which a series has not begun are left out with a note, and a series of a
    long table that starts or ends inside the table's periods gets a note too. Labels that are numbers need
    ``series``. ``sum_over`` refuses a total among the rows that it adds up.

    ``frequency`` counts events into periods, with zero for an empty one. It also sums shorter periods,
    averages their covariates and takes the first one's exposure. A period that is covered only in part is
    left out.
    """

    name: ClassVar[str] = "counts"
    task: ClassVar[str] = "count"
    input_settings: ClassVar[tuple[str, ...]] = ("contagion", "covariates", "exposure", "forecasts")

    path: str
    time: str | None = None
    """The column of periods or dates, where there is more than one."""
    target: str | None = None
    """The series to forecast: a column of a wide table, or else a label in the ``series`` column."""
    contagion: tuple[str, ...] = ()
    """Other series of counts whose past may drive the target."""
    covariates: tuple[str, ...] = ()
    """Series that are no counts, such as GDP growth. They always enter lagged."""
    exposure: str | None = None
    """The size of the book at the start of each period, such as its number of obligors."""
    forecasts: tuple[str, ...] = ()
    """Columns of forecasts made elsewhere, for ``model=column``."""
    form: Form = "auto"
    """The table's layout, where the file leaves doubt."""
    series: str | None = None
    """The column that says which series a row belongs to, in a long table or a list of events."""
    value: str | None = None
    """The column of numbers in a long table, or of the number of defaults in each event."""
    sum_over: tuple[str, ...] = ()
    """Columns of labels over which each period's rows are added up."""
    frequency: Frequency | None = None
    """The periods into which events are counted, or shorter periods summed."""
    first: str | int | None = None
    """The first period to use."""
    last: str | int | None = None
    """The last period to use. For events, both may reach beyond the list, which adds zeros."""
    read: ReadOptions = field(default_factory=ReadOptions)

    def load(self) -> CountData:
        settings = {name: value for name, value in self.to_dict().items() if name not in ("path", "read")}
        return CountData.from_frame(read_table(self.path, self.read), **settings)

    def with_related(self, data: CountData, others: Mapping[str, CountData]) -> CountData:
        return data.among(others.values())

    def series_names(self) -> list[str]:
        """Every series of counts in the file."""
        table = read_table(self.path, self.read)
        layout = Layout(
            time=self.time, form=self.form, series=self.series, value=self.value, frequency=self.frequency
        )
        table, layout = periods_in_rows(table, layout)
        beside = (*self.covariates, *filter(None, [self.exposure]), *self.forecasts)
        return layout.located(table, self.target, beside).series_names(table, beside)

    @classmethod
    def suggest(cls, table: Table) -> dict[str, Any] | None:
        try:
            candidates = candidate_settings(table)
        except InputError:
            return None
        for found in candidates:
            if (data := _loaded(table, found)) is not None:
                return {"path": table.name, **found} | ({"model.seasonal": True} if is_seasonal(data) else {})
        return None

    @classmethod
    def doubts(cls, table: Table, settings: dict[str, Any]) -> list[str]:
        return doubts_about(table, settings)

    @classmethod
    def nearest(cls, table: Table) -> dict[str, Any] | None:
        try:
            time = table.time_column()
        except InputError:
            time = "TIME_COLUMN"
        if not set(table.numeric_columns()) - {time}:
            return (
                None
                if time == "TIME_COLUMN"
                else {"path": table.name, "time": time, "form": "events", "frequency": "quarter"}
            )
        return {"path": table.name, "time": time, "target": "COUNT_COLUMN"}


def _loaded(table: Table, settings: dict[str, Any]) -> CountData | None:
    notes = list(table.notes)
    try:
        rows = table.where(*settings.get("where", ()))
        return CountData.from_frame(rows, **{key: value for key, value in settings.items() if key != "where"})
    except InputError:
        return None
    finally:
        # A trial reading must not leave its notes on the table.
        table.notes[:] = notes
