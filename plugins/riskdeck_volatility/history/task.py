"""The index-history task: forecast the distribution of a log return, and backtest its tail."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from riskdeck import (
    Array,
    Backtest,
    Check,
    Column,
    Dependence,
    Evaluation,
    Findings,
    InputError,
    Monitored,
    Predictive,
    Reference,
    Seed,
    Source,
    Split,
    Table,
    Task,
    Unseen,
    time_splits,
)
from riskdeck_volatility.history.data import FEWEST_RETURNS, TASK, IndexHistory, ReturnQuery
from riskdeck_volatility.history.fit import ReturnFit
from riskdeck_volatility.history.metrics import METRICS, overlap_of
from riskdeck_volatility.history.models.column import fit_column
from riskdeck_volatility.history.monitoring import unseen_returns, var_checks
from riskdeck_volatility.history.predictive import QuantileGrid
from riskdeck_volatility.history.simulated import SimulatedIndex

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_REFITS = 10
_IN_SAMPLE = 500


@dataclass(frozen=True, eq=False)
class Origins:
    """The forecasts due from one fit. The task hands them to it one ``ReturnQuery`` at a time."""

    history: IndexHistory
    positions: Array
    horizon: int

    def queries(self) -> Iterator[ReturnQuery]:
        """Oldest origin first, each with a copy of the history up to it: no model can look ahead."""
        return (ReturnQuery(self.history.rows(slice(last + 1)), (self.horizon,)) for last in self.positions)

    def ask(self, fit: ReturnFit, rng: np.random.Generator) -> QuantileGrid:
        return QuantileGrid.stack([QuantileGrid.of(fit.predict(query, rng)) for query in self.queries()])


def _schedule(data: IndexHistory, dates: int, backtest: Backtest) -> list[tuple[range, Array]]:
    """For each refit among this many dates, the positions that it trains on and those of its origins."""
    horizon, step = backtest.horizon or 1, backtest.step or 1
    refits = 1 if backtest.kind == "holdout" else backtest.refits or backtest.folds
    if backtest.kind == "holdout":
        backtest = replace(backtest, kind="expanding")
    first = backtest.window or max(math.ceil((dates - horizon) / 2), FEWEST_RETURNS + 1)
    backtest = backtest.with_defaults(origins=max(1, (dates - horizon - first) // step + 1))
    every = time_splits(dates, backtest, min_train=FEWEST_RETURNS + 1)
    years = round(len(every) * step / data.periods_per_year)
    refits = min(refits or min(max(years, 1), _MOST_REFITS), len(every))
    return [
        (every[members[0]].train, np.array([every[member].train[-1] for member in members]))
        for members in np.array_split(np.arange(len(every)), refits)
    ]


def _on_priced_dates(data: IndexHistory, backtest: Backtest) -> list[tuple[range, Array]]:
    """The schedule of the prices alone, but for refits with under a quarter of the usable dates."""
    if data.priced is None:
        return []
    position, before = data.dates.get_indexer(data.priced), data.dates.searchsorted(data.priced)
    schedule = []
    for train, origins in _schedule(data, len(data.priced), backtest):
        usable = range(before[train.start], before[train.stop])
        kept = position[origins][
            (position[origins] >= 0) & (position[origins] + (backtest.horizon or 1) < len(data))
        ]
        if len(kept) and len(usable) >= max(min(len(data) / 4, len(train) / 2), FEWEST_RETURNS + 1):
            schedule.append((usable, kept))
    return schedule


def _forecast_elsewhere(data: IndexHistory, origins: Array) -> Array:
    """Those origins whose next return has a number in every column of forecasts."""
    for values in (data.forecasts or {}).values():
        origins = origins[np.isfinite(values[origins + 1])]
    return origins


def _truth(data: IndexHistory, origins: Array, horizon: int) -> pd.DataFrame:
    observed = np.log(data.price[origins + horizon] / data.price[origins])
    dates = {"origin": data.dates[origins], "period": data.dates[origins + horizon]}
    return pd.DataFrame({**dates, "horizon": horizon, "observed": observed})


def _one_step_split(train: IndexHistory, history: IndexHistory, origins: Array) -> Split:
    return Split(
        train, Origins(history.rows(slice(origins[-1] + 1)), origins, 1), _truth(history, origins, 1)
    )


class IndexHistoryTask(Task):
    """Value at risk and expected shortfall of an index, from its history.

    The diffusions report annual parameters, and the other models report them per period. The diffusions
    invert the characteristic function, so their VaR has no simulation error. Models that simulate keep their
    seed, so a saved fit always gives the same numbers. ``train.*`` scores one-period forecasts of the latest
    500 dates, at most half the history.

    Under ``model=column``, the quantile at ``model.level`` is exactly the column's number. The rest of the
    distribution is that of the training returns, each over its own VaR, or normal where fewer than 100 have
    one. Longer horizons grow with the square root of time. The column's size beside the training returns
    decides whether it is in percent.
    """

    name: ClassVar[str] = TASK
    data_type: ClassVar[type[IndexHistory]] = IndexHistory
    metrics: ClassVar[tuple[str, ...]] = (*(metric.name for metric in METRICS), "crps", "coverage_90")
    primary_metric: ClassVar[str] = "quantile_loss"
    reuses_fits: ClassVar[bool] = True
    baseline: ClassVar[str | None] = "historical"
    headline: ClassVar[tuple[str, ...]] = ("test.breach_rate_0.01", "test.christoffersen_p_0.01")
    simulated_source: ClassVar[type[Source]] = SimulatedIndex
    comparable_likelihoods: ClassVar[bool] = False
    """Some are of returns, some of a variance proxy, and some of returns and quotes together."""
    template_module: ClassVar[str | None] = "riskdeck_volatility.history.template"

    def splits(self, data: IndexHistory, backtest: Backtest, rng: np.random.Generator) -> Iterator[Split]:
        """A forecast from every date in the later half, and a refit about once a year."""
        if backtest.gap:
            raise InputError("backtest.gap does not apply to an index history: prices are known at once.")
        backtest = backtest.with_defaults(kind="expanding", horizon=1, step=1)
        horizon = backtest.horizon or 1
        schedule = _on_priced_dates(data, backtest) or _schedule(data, len(data), backtest)
        if not any(len(_forecast_elsewhere(data, due)) for _, due in schedule):
            raise InputError(
                f"{data.label}: {', '.join(data.forecast_columns())} has no forecast for the dates that the "
                "backtest scores. Fill them in, or end earlier with data.end=..."
            )
        for train, due in schedule:
            origins = _forecast_elsewhere(data, due)
            if not len(origins):
                continue
            query = Origins(data.rows(slice(train.start, origins[-1] + 1)), origins - train.start, horizon)
            yield Split(data.rows(slice(train.start, train.stop)), query, _truth(data, origins, horizon))

    def queries(self, split: Split) -> Iterator[ReturnQuery]:
        return split.query.queries()

    def predict(self, fit: ReturnFit, split: Split, rng: np.random.Generator) -> Predictive:
        return split.query.ask(fit, rng)

    def in_sample(
        self, fit: ReturnFit, data: IndexHistory, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, Predictive] | None:
        """The latest one-period returns."""
        origins = np.arange(max(len(data) - 1 - _IN_SAMPLE, len(data) // 2, FEWEST_RETURNS), len(data) - 1)
        origins = _forecast_elsewhere(data, origins)
        return (_truth(data, origins, 1), Origins(data, origins, 1).ask(fit, rng)) if len(origins) else None

    def extra_columns(
        self, fit: ReturnFit, train: IndexHistory, predictive: Predictive
    ) -> dict[str, Array | float]:
        return dict(QuantileGrid.of(predictive).risk_measures())

    def fit_column(self, model: Column, data: IndexHistory, rng: Seed) -> ReturnFit:
        return fit_column(model, data)

    def dependence(self, predictions: pd.DataFrame) -> Dependence:
        return Dependence("period", serial=True, overlap=overlap_of(predictions))

    def plots(self, evaluation: Evaluation) -> dict[str, Figure]:
        from riskdeck_volatility.history.plots import backtest_plot

        if evaluation.predictions is None:
            return {}
        return {"var_backtest": backtest_plot(evaluation.predictions, evaluation.model.name)}

    def unseen_rows(
        self, fit: Any, table: Table, reference: Reference, settings: Mapping[str, Any], **parts: Source
    ) -> Unseen | None:
        return unseen_returns(fit, table, reference, settings, _one_step_split)

    def monitoring_checks(self, monitored: Monitored) -> Iterator[Check | Findings]:
        return var_checks(monitored)

    def example(self) -> IndexHistory:
        data = SimulatedIndex(days=400).load()
        value_at_risk = 2.33 * data.implied_vol[:, 0] * math.sqrt(data.step)
        layout = replace(data.layout, forecasts=("in_use",))
        return replace(data, forecasts={"in_use": np.r_[np.nan, value_at_risk]}, layout=layout)

    def example_backtest(self) -> Backtest:
        return Backtest(horizon=3, origins=6, refits=2)

    def shuffled(self, data: IndexHistory, rng: np.random.Generator) -> IndexHistory:
        frame = data.as_input().iloc[rng.permutation(len(data))]
        return IndexHistory.from_frame(frame, **data.layout.to_dict())

    def with_other_future(self, data: IndexHistory, split: Split, rng: np.random.Generator) -> IndexHistory:
        future = np.asarray(data.dates > split.truth["origin"].max())
        factor = np.where(future, rng.uniform(1.05, 1.3, len(data)), 1.0)
        return replace(
            data,
            price=data.price / factor,
            implied_vol=data.implied_vol * factor[:, None],
            rate=data.rate + 0.01 * future,
        )
