"""Counts from the user's file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from riskdeck import InputError, ReadOptions, Source, Table, read_table
from riskdeck_count.data import CountData
from riskdeck_count.models.seasons import is_seasonal
from riskdeck_count.reading.across import periods_in_rows
from riskdeck_count.reading.layout import EXPOSURE, Form, Frequency, Layout, count_columns, holds_days

_MOST_SERIES = 200


@dataclass(frozen=True, kw_only=True)
class CountsFile(Source):
    """Counts by period from a wide or long table, or from a list of dated events."""

    name: ClassVar[str] = "counts"
    task: ClassVar[str] = "count"
    inputs: ClassVar[tuple[str, ...]] = ("contagion", "covariates", "exposure", "forecasts")

    path: str
    time: str | None = None
    target: str | None = None
    """The series to forecast: a column of a wide table, or else a label in the ``series`` column."""
    contagion: tuple[str, ...] = ()
    """Other series of counts whose past may drive the target."""
    covariates: tuple[str, ...] = ()
    exposure: str | None = None
    """The size of the book at the start of each period, such as its number of obligors."""
    forecasts: tuple[str, ...] = ()
    """Columns of forecasts made elsewhere, for ``model=column``."""
    form: Form = "auto"
    series: str | None = None
    """The column that says which series a row belongs to, in a long table or a list of events."""
    value: str | None = None
    """The column of numbers in a long table, or of the number of defaults in each event."""
    frequency: Frequency | None = None
    """The periods into which events are counted, or shorter periods summed."""
    first: str | int | None = None
    """The first period to use."""
    last: str | int | None = None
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
            candidates = _candidate_settings(table)
        except InputError:
            return None
        for found in candidates:
            if (data := _loaded(table, found)) is not None:
                return {"path": table.name, **found} | ({"model.seasonal": True} if is_seasonal(data) else {})
        return None


def _loaded(table: Table, settings: dict[str, Any]) -> CountData | None:
    notes = list(table.notes)
    try:
        return CountData.from_frame(table, **settings)
    except InputError:
        return None
    finally:
        # A trial reading must not leave its notes on the table.
        table.notes[:] = notes


def _with_exposure(table: Table, time: str, counts: list[str]) -> list[dict[str, Any]]:
    """A column that is called a book, and the first series of counts that never exceeds it."""
    books = [name for name in EXPOSURE.candidates(table) if name in table.numeric_columns()]
    return [
        {"time": time, "target": name, "exposure": book}
        for book in books
        for name in counts
        if name not in books
        and not (table.numbers(name, allow_missing=True) > table.numbers(book, allow_missing=True)).any()
    ][:1]


def _candidate_settings(table: Table) -> list[dict[str, Any]]:
    turned, layout = periods_in_rows(table, Layout())
    if turned is not table:
        return [{"target": name} for name in count_columns(turned, [layout.time])[:1]]
    time = table.time_column()
    numeric = [name for name in table.numeric_columns() if name != time]
    counts = count_columns(table, [time])
    labels = {
        name: sorted(set(table.text(name, allow_missing=True)) - {""})
        for name in table.columns
        if name != time and name not in numeric
    }
    groups = {
        name: found for name, found in labels.items() if 0 < len(found) <= min(_MOST_SERIES, len(table) / 4)
    }
    books = _with_exposure(table, time, counts)
    candidates = books + [{"time": time, "target": name} for name in counts[:1]]
    candidates += [
        book | {"series": name, "value": book["target"], "target": found[0]}
        for book in books
        for name, found in groups.items()
    ]
    if len(numeric) == 1:
        candidates += [
            {"time": time, "series": name, "value": numeric[0], "target": found[0]}
            for name, found in groups.items()
        ]
    # Market data has many columns of numbers; a list of defaults has an id and an amount at most.
    if not counts and len(numeric) <= 2 and labels and holds_days(table, time):
        candidates.append({"time": time, "form": "events", "frequency": "quarter"})
    return candidates
