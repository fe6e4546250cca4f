"""The base classes of firm models' fits, which leave a model with its fields and ``predict``."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from riskdeck import Array, Fit, InputError, Predictive, Seed, Timeline, checked_horizon, read_table
from riskdeck_spatial.firms.data import FirmData, FirmQuery
from riskdeck_spatial.firms.reading.newer import query_for
from riskdeck_spatial.networks.weights import PanelWeights

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_IMPORTANCE_ROWS = 1000
_EXAMPLE_IDS = [f"example-{number}" for number in range(1, 6)]


class Transmission(NamedTuple):
    """How a shock spreads: a firm's latent risk moves by ``strength`` times its neighbours' mean move."""

    strength: float
    weights: PanelWeights
    scale: Array | float = 1.0
    """The latent risk that makes one unit of a row's log odds or rating."""


@dataclass(kw_only=True, eq=False, repr=False)
class FirmFit(Fit):
    """A fit of firms. Pass the training data as ``recent``."""

    recent: FirmData
    """The training rows from the last period with an outcome on, and the network. Older rows are let go."""
    step: int = 0
    """The distance between the training periods, in ordinals. It is taken from ``recent``."""
    scoring_only: bool = False
    """Whether ``recent`` holds an invented firm in place of the real ones."""

    row_by_row: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.recent.roster is not None or self.recent.table_rows is not None:
            self.recent = replace(self.recent, roster=None, table_rows=None)
        if self.recent.forecasts and not self.model.forecast_columns():
            self.recent = replace(self.recent, forecasts=None)
        dropped = getattr(getattr(self, "preparation", None), "notes", ())
        self.warnings = list(dict.fromkeys([*self.warnings, *dropped]))
        if self.recent.periods is not None:
            self.step = self.step or Timeline.of(self.recent.periods).stride
            if self.recent.last_observed > 0:
                self.recent = self.recent.select(self.recent.period >= self.recent.last_observed)

    @abstractmethod
    def predict(self, query: FirmQuery, rng: Seed = None) -> Predictive:
        """One distribution for each of ``query.rows``."""

    def fitted(self, data: FirmData, rng: Seed = None) -> Predictive:
        """In-sample predictions for the rows of the training data that have an outcome."""
        return self.predict(FirmQuery.of(data, data.observed, data.period - data.last_observed), rng)

    def fitted_points(self, data: FirmData) -> Array:
        """The point forecasts of ``fitted``, on which the classification threshold is chosen."""
        return self.fitted(data, 0).point()

    def forecast_columns(self, query: FirmQuery, predictive: Any) -> dict[str, Array]:
        """What a forecast shows after ``forecast``, ``lower`` and ``upper``."""
        return {}

    def transmission(self, data: FirmData) -> Transmission | None:
        """For stress tests: how shocks spread among these rows, if they do in this model."""
        return None

    def forecast(
        self, horizon: int | None = None, data: FirmData | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """A forecast for each row of ``data``, or else for the latest firms with their latest covariates.

        The rows are in the order of the table that ``data`` was read from. Any further periods follow.
        """
        if data is None and self.scoring_only:
            return self.forecast(horizon, self.new_data(read_table(self.example_input())), rng).head(0)
        query = self.forecast_query(horizon, data)
        predictive = self.predict(query, rng)
        lower, upper = predictive.interval(0.9)
        columns = query.data.keys(query.rows) | {
            "forecast": predictive.point(),
            "lower": lower,
            "upper": upper,
        }
        table = pd.DataFrame(columns | self.forecast_columns(query, predictive))
        if "period" in table and isinstance(table["period"].dtype, pd.PeriodDtype):
            table["period"] = table["period"].astype(str)
        return self._as_asked(table, query)

    def _as_asked(self, table: pd.DataFrame, query: FirmQuery) -> pd.DataFrame:
        order = query.order
        if order is None and self.recent.id_column is None:
            # These ids are row numbers, and the user will want the table's own order back.
            ids = query.ids.astype(str)
            order = np.lexsort((ids, np.char.str_len(ids)))
        return table if order is None else table.iloc[order].reset_index(drop=True)

    def input_contributions(self, query: FirmQuery) -> pd.DataFrame | None:
        """What each input adds to each wanted row's log odds or rating, beside a typical firm's."""
        return None

    def forecast_reasons(self, horizon: int | None = None, data: FirmData | None = None) -> pd.DataFrame:
        query = self.forecast_query(horizon, data)
        if (contributions := self.input_contributions(query)) is None:
            return super().forecast_reasons(horizon, data)
        return self._as_asked(contributions, query)

    def input_importance(self) -> pd.Series | None:
        """The mean size of each input's contribution among the latest firms, the largest first."""
        recent = self.recent
        sampled = np.arange(len(recent)) % (1 + len(recent) // _IMPORTANCE_ROWS) == 0
        query = FirmQuery.of(recent, sampled, recent.period)
        if self.scoring_only or (contributions := self.input_contributions(query)) is None:
            return None
        return (
            contributions.abs().mean().sort_values(ascending=False).rename("importance").rename_axis("input")
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        return (
            {} if (importance := self.input_importance()) is None else {"importance": importance.to_frame()}
        )

    def plots(self) -> dict[str, Figure]:
        from riskdeck_spatial.firms.plots import importance_plot

        importance = self.input_importance()
        return {} if importance is None or importance.empty else {"importance": importance_plot(importance)}

    def forecast_keys(self) -> dict[str, type]:
        periods = self.recent.periods
        return (
            {"id": str}
            if periods is None
            else {"id": str, "period": int if periods.dtype.kind == "i" else str}
        )

    def forecast_query(self, horizon: int | None = None, data: FirmData | None = None) -> FirmQuery:
        """The query behind ``forecast``. ``horizon`` carries the last rows on to that many periods in all."""
        if data is None and self.scoring_only:
            raise InputError(
                "This is a scoring-only fit, which holds no firms. Give it some with --data FILE."
            )
        newer = None if data is None else FirmData.checked(data)
        return query_for(self.recent, self.step, checked_horizon(horizon), newer)

    def kept_data(self) -> FirmData:
        return self.recent

    def example_input(self) -> pd.DataFrame:
        """Invented firms, near the latest firms' averages."""
        latest = self.recent.select(self.recent.period == self.recent.period[-1])
        columns: dict[str, Any] = {latest.id_column: _EXAMPLE_IDS} if latest.id_column else {}
        if latest.network is not None:
            for name, values in latest.network.node_columns(latest.row_ids).items():
                columns[name] = pd.Series(values).mode()[0] if values.dtype == object else _invented(values)
        coding = latest.coding
        for name, values in zip(coding.inputs, coding.compacted(latest.covariates).T, strict=True):
            columns[name] = coding.levels[name][0] if name in coding.levels else _invented(values)
        for name, values in (latest.forecasts or {}).items():
            columns[name] = latest.grades[0] if latest.grades else _invented(values)
        if latest.periods is not None:
            columns[latest.time_column] = str(latest.periods[-1] + self.step)
        return pd.DataFrame(columns, index=range(len(_EXAMPLE_IDS)))

    def used_inputs(self) -> dict[str, Any]:
        return {"covariates": list(self.recent.coding.inputs)}

    def needs_neighbours(self) -> bool | None:
        """False if ``predict`` uses only a row's own covariates, and no field but ``recent`` holds rows."""
        return None

    def for_scoring(self) -> Fit:
        if (needs_neighbours := self.needs_neighbours()) is None:
            return super().for_scoring()
        if needs_neighbours:
            raise InputError(
                f"{self.model.name} scores a firm by its neighbours in the network, so it cannot do without "
                "their rows. Promote it without --scoring-only, or choose a model that uses no network."
            )
        recent = self.recent
        periods = None if recent.periods is None else recent.periods[sorted({0, len(recent.periods) - 1})]
        # One invented firm keeps the columns, the calendar, and whether ratings are whole grades.
        outcome = [0.25 * bool((2 * recent.outcome[recent.observed] % 1).any()), np.nan]
        rows = 1 if periods is None else len(periods)
        invented = FirmData.from_arrays(
            ids=_EXAMPLE_IDS[:1] * rows,
            outcome=outcome[:rows],
            covariates={
                name: _invented(x)[[2] * rows]
                for name, x in zip(recent.names, recent.covariates.T, strict=True)
            },
            forecasts={name: _invented(x)[[2] * rows] for name, x in (recent.forecasts or {}).items()},
            periods=periods,
        )
        return replace(self, recent=recent.with_rows(invented, notes=()), scoring_only=True)


def _invented(values: Array) -> Array:
    """Up to a tenth either side of the mean, to two digits."""
    mean = np.nanmean(values) if not np.isnan(values).all() else 0.0
    return np.array([float(f"{mean * share:.2g}") for share in np.linspace(0.9, 1.1, len(_EXAMPLE_IDS))])
