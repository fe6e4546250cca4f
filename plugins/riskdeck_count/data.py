"""The count task's data."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import Array, Data, InputError, Source, Table, Timeline, read_table
from riskdeck_count.reading.across import periods_in_rows
from riskdeck_count.reading.layout import ALL_EVENTS, Form, Frequency, Layout, Roles
from riskdeck_count.reading.series import read_series

_EXAMPLE_ROWS = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class CountData(Data):
    """Counts in consecutive periods, oldest first, with the series that may explain them.

    Parameters
    ----------
    target : str
        The name of the series that is forecast.
    counts : ndarray
        Its counts.
    timeline : Timeline
        Their periods.
    contagion : dict
        Counts of other groups in the same periods.
    covariates : dict
        Any other series, in the same periods.
    scenario : dict
        Contagion series and covariates in the periods after the last count; NaN where left open.
    layout : Layout
        How the table was arranged, so that newer data is read the same way.
    lead_in : int, optional
        The earlier counts that were left out because another series starts later.
    exposure : ndarray, optional
        The size of the book at the start of each period, such as its number of obligors.
    exposure_name : str, optional
        Its column.
    forecasts : dict, optional
        Forecasts of each period's count that were made elsewhere; NaN where there is none.
    ahead : dict, optional
        The exposure and those forecasts in the periods after the last count, as far as they are known.
    related : ndarray, optional
        The total count of the other segments, from the first period for as long as it is known.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"quarter": ["2024Q1", "2024Q2", "2024Q3"], "trade": [4, 7, 5]})
    >>> data = CountData.from_frame(frame)
    >>> data.target, data.timeline.label(len(data))
    ('trade', '2024Q4')
    """

    target: str
    counts: Array
    timeline: Timeline = field(default_factory=Timeline)
    contagion: dict[str, Array] = field(default_factory=dict)
    covariates: dict[str, Array] = field(default_factory=dict)
    scenario: dict[str, Array] = field(default_factory=dict)
    layout: Layout = field(default_factory=Layout, compare=False)
    lead_in: int | None = field(default=None, metadata={"optional": True})
    exposure: Array | None = field(default=None, metadata={"optional": True})
    exposure_name: str = field(default="exposure", compare=False)
    forecasts: dict[str, Array] | None = field(default=None, metadata={"optional": True})
    ahead: dict[str, Array] | None = field(default=None, metadata={"optional": True})
    related: Array | None = field(default=None, metadata={"optional": True})

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame | Table,
        *,
        time: str | None = None,
        target: str | None = None,
        contagion: Sequence[str] = (),
        covariates: Sequence[str] = (),
        form: Form = "auto",
        series: str | None = None,
        value: str | None = None,
        frequency: Frequency | None = None,
        first: str | int | None = None,
        last: str | int | None = None,
        exposure: str | None = None,
        forecasts: Sequence[str] = (),
        sum_over: Sequence[str] = (),
    ) -> CountData:
        """Build and check the data. The arguments are the settings of ``data=counts``."""
        given = read_table(frame)
        asked = Layout(time=time, form=form, series=series, value=value, frequency=frequency)
        asked = replace(asked, sum_over=sum_over)  # type: ignore[arg-type]
        table, asked = periods_in_rows(given, asked)
        layout, roles = asked.resolve(table, target, contagion, covariates, exposure, forecasts)
        data = _from_table(table, given.label, layout, roles, (first, last))
        if not len(data):
            raise table.error(f"there is no count of {roles.target!r}")
        return data

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def periods(self) -> pd.Index:
        return self.timeline.at(np.arange(len(self)))

    @property
    def regressors(self) -> dict[str, Array]:
        """The contagion series, then the covariates."""
        return self.contagion | self.covariates

    @property
    def _known_beforehand(self) -> dict[str, Array]:
        exposure = {} if self.exposure is None else {self.exposure_name: self.exposure}
        return (self.forecasts or {}) | exposure

    def forecast_columns(self) -> tuple[str, ...]:
        return tuple(self.forecasts or ())

    def coming(self, name: str, steps: Array) -> Array:
        """The exposure or a column of forecasts, ``steps`` periods on: the latest value given by then."""
        values = np.r_[self._known_beforehand[name], (self.ahead or {}).get(name, [])]
        latest = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))
        return values[latest[np.minimum(len(self) - 1 + steps, len(values) - 1)]]

    def sizes(self, steps: Array | None = None) -> Array:
        """The exposure in each period, or ``steps`` periods after the last. It is 1 where there is none."""
        if self.exposure is None:
            return np.ones(len(self if steps is None else steps))
        return self.exposure if steps is None else self.coming(self.exposure_name, steps)

    def at_origin(self, start: int, stop: int, horizon: int) -> CountData:
        """``rows``, with the exposure that the next period starts from, and the forecasts to be tested."""
        ahead = {
            name: values[stop : stop + horizon].copy() for name, values in (self.forecasts or {}).items()
        }
        if self.exposure is not None:
            ahead[self.exposure_name] = self.exposure[stop : stop + 1].copy()
        return replace(self.rows(start, stop), ahead=ahead) if ahead else self.rows(start, stop)

    def rows(self, start: int, stop: int) -> CountData:
        """The periods from position ``start`` up to ``stop``, with nothing of what came after them."""
        return replace(
            self,
            timeline=self.timeline.shifted(start),
            counts=self.counts[start:stop].copy(),
            contagion={name: values[start:stop].copy() for name, values in self.contagion.items()},
            covariates={name: values[start:stop].copy() for name, values in self.covariates.items()},
            scenario={},
            lead_in=None,
            exposure=None if self.exposure is None else self.exposure[start:stop].copy(),
            forecasts=self.forecasts and {name: x[start:stop].copy() for name, x in self.forecasts.items()},
            ahead=None,
            related=None if self.related is None else self.related[start:stop].copy(),
        )

    def among(self, others: Iterable[CountData]) -> CountData:
        """With the total of those ``others`` that cover all of these periods as its related series."""
        covering = []
        for other in others:
            ours, theirs = self.timeline, other.timeline
            start, misaligned = divmod(ours.ordinal - theirs.ordinal, ours.stride)
            alike = (ours.code, ours.stride) == (theirs.code, theirs.stride) and not misaligned
            if alike and 0 <= start <= len(other) - len(self):
                covering.append(other.counts[start : start + len(self)])
        return replace(self, related=np.sum(covering, axis=0)) if covering else self

    def keeping(self, names: Collection[str]) -> CountData:
        """The same counts with only the named contagion series and covariates."""

        def kept(series: dict[str, Array]) -> dict[str, Array]:
            return {name: values for name, values in series.items() if name in names}

        return replace(
            self,
            contagion=kept(self.contagion),
            covariates=kept(self.covariates),
            scenario=kept(self.scenario),
        )

    def read_newer(self, table: Table, **parts: Source) -> CountData:
        """From a wide table, or one arranged as the first was. Last rows with no target are a scenario."""
        label, layout = table.label, self.layout
        if not table.find(layout.time or "period"):
            table, _ = periods_in_rows(table, Layout())
        time = table.find(layout.time or "period") or table.time_column()
        sums_columns = layout.form == "events" and not (
            layout.series or layout.value or self.target == ALL_EVENTS
        )
        if table.find(self.target) and not (sums_columns or table.find(layout.series or "")):
            layout = Layout(form="wide", frequency=layout.frequency)
        exposure = None if self.exposure is None else self.exposure_name
        # Only the model that repeats a column of forecasts needs it.
        labels = layout.series_names(table) if layout.series and table.find(layout.series) else []
        forecasts = tuple(name for name in self.forecast_columns() if table.find(name) or name in labels)
        roles = Roles(self.target, tuple(self.contagion), tuple(self.covariates), exposure, forecasts)
        labelled = tuple(name for name in self.layout.sum_over if table.find(name))
        newer = _from_table(
            table, label, replace(layout, time=time, sum_over=labelled), roles, expected=self.timeline
        )
        return self.continued_by(newer)

    def continued_by(self, newer: CountData) -> CountData:
        """``newer``, preceded by as many of these counts as join on to it."""
        old, new = self.timeline, newer.timeline
        if not (len(newer) or newer.scenario or newer.ahead):
            raise InputError(
                f"{newer.label} holds neither a whole period's count nor a scenario for this fit."
            )
        if old.code != new.code or (old.stride != new.stride and len(newer) > 1):
            raise InputError(
                f"{newer.label} has a row every {new.spacing}, and the fit one every {old.spacing}."
            )
        if absent := [name for name in self.regressors if name not in newer.regressors]:
            raise InputError(f"{newer.label} lacks the series {absent[0]!r}, which the fit uses.")
        if self.exposure is not None and newer.exposure is None:
            raise InputError(f"{newer.label} lacks the exposure {self.exposure_name!r}, which the fit uses.")
        kept, misaligned = divmod(new.ordinal - old.ordinal, old.stride)
        joins = not misaligned and 0 <= kept <= len(self)
        kept = kept if joins else 0

        def extended(series: dict[str, Array]) -> dict[str, Array]:
            return {name: np.r_[values[:kept], newer.regressors[name]] for name, values in series.items()}

        before, exposure = self.forecasts or {}, None
        forecasts = {
            name: np.r_[before.get(name, np.full(kept, np.nan))[:kept], values]
            for name, values in (newer.forecasts or {}).items()
        }
        related = newer.related
        if kept:
            related = None if self.related is None else self.related[:kept]
            if related is not None and newer.related is not None and len(related) == kept:
                related = np.r_[related, newer.related]
        if self.exposure is not None:
            exposure = np.r_[self.exposure[:kept], newer.sizes()]
        return replace(
            newer.keeping(self.regressors),
            exposure=exposure,
            related=related,
            forecasts=forecasts or None,
            timeline=old if joins else replace(new, stride=old.stride),
            counts=np.r_[self.counts[:kept], newer.counts],
            contagion=extended(self.contagion),
            covariates=extended(self.covariates),
        )

    def example_input(self) -> pd.DataFrame:
        return self.to_frame().iloc[max(len(self) - _EXAMPLE_ROWS, 0) :].reset_index(drop=True)

    def to_frame(self) -> pd.DataFrame:
        """A row a period. Those of a scenario come last and have no count."""
        columns = {self.target: self.counts} | {
            name: np.r_[values, self.scenario.get(name, [])] for name, values in self.regressors.items()
        }
        for name, values in self._known_beforehand.items():
            columns[name] = np.r_[values, (self.ahead or {}).get(name, [])]
        frame = pd.DataFrame({name: pd.Series(values) for name, values in columns.items()})
        frame.insert(0, self.layout.time or "period", self.timeline.labels(np.arange(len(frame))))
        return frame

    def summary(self) -> dict[str, Any]:
        facts = {
            "target": self.target,
            "periods": len(self),
            "first": self.timeline.label(0),
            "last": self.timeline.label(len(self) - 1),
            "mean": float(self.counts.mean()),
            "variance": float(self.counts.var()),
            "zeros": int((self.counts == 0).sum()),
        }
        if self.exposure is not None:
            facts |= {"exposure": self.exposure_name, "rate": float(self.counts.sum() / self.exposure.sum())}
        named = {"contagion": self.contagion, "covariates": self.covariates}
        return facts | {role: ", ".join(series) for role, series in named.items() if series}


def _from_table(
    table: Table,
    label: str,
    layout: Layout,
    roles: Roles,
    window: tuple[str | int | None, str | int | None] = (None, None),
    expected: Timeline | None = None,
) -> CountData:
    timeline, columns, lead_in = read_series(table, layout, roles, window, expected)
    observed = int(np.isfinite(columns[roles.target]).sum())
    future = {name: columns[name][observed:] for name in (*roles.contagion, *roles.covariates)}
    ahead = {name: columns[name][observed:] for name in (*roles.forecasts, roles.exposure) if name}
    return CountData(
        label=f"{label}: {roles.target}",
        notes=tuple(dict.fromkeys(table.notes)),
        target=roles.target,
        timeline=timeline,
        counts=columns[roles.target][:observed],
        contagion={name: columns[name][:observed] for name in roles.contagion},
        covariates={name: columns[name][:observed] for name in roles.covariates},
        scenario={name: values for name, values in future.items() if np.isfinite(values).any()},
        layout=layout,
        lead_in=lead_in or None,
        exposure=columns[roles.exposure][:observed] if roles.exposure else None,
        exposure_name=roles.exposure or "exposure",
        forecasts={name: columns[name][:observed] for name in roles.forecasts} or None,
        ahead={name: values for name, values in ahead.items() if np.isfinite(values).any()} or None,
    )


@dataclass(frozen=True, eq=False)
class CountQuery:
    """What to forecast: the counts that lie ``steps`` periods after the end of ``history``.

    Parameters
    ----------
    history : CountData
        All that is known at the origin. It may run on beyond the data that the model was fitted on.
    steps : ndarray
        Ascending whole numbers; 1 is the next period.
    """

    history: CountData
    steps: Array
