"""The default and rating tasks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskdeck import (
    Array,
    Backtest,
    Dependence,
    Evaluation,
    InputError,
    Predictive,
    Split,
    Task,
    stratified_folds,
    time_splits,
)
from riskdeck_spatial.data import DefaultData, FirmData, RatingData
from riskdeck_spatial.fits import FirmFit
from riskdeck_spatial.metrics import CONFUSION_METRICS, youden_threshold
from riskdeck_spatial.query import FirmQuery
from riskdeck_spatial.simulated import SimulatedFirms, SimulatedRatings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FOLDS = 5
_MONTHLY_GAP = 3
_RANKING = (
    "auc",
    *(f"qrec{kind}_{share}" for kind in ("", "_bound") for share in (0.03, 0.05, 0.1, 0.5)),
    *("rg", "rg_max", "rg_norm", "rga"),
    *(metric.name for metric in CONFUSION_METRICS),
)


class _FirmTask(Task):
    """Panels are tested on their last periods, and cross-sections in stratified folds."""

    def splits(self, data: FirmData, backtest: Backtest, rng: np.random.Generator) -> Iterator[Split]:
        return self._later_periods(data, backtest) if data.is_panel else self._folds(data, backtest, rng)

    def _default_gap(self, data: FirmData) -> int:
        return 0

    def _later_periods(self, data: FirmData, backtest: Backtest) -> Iterator[Split]:
        periods = data.last_observed + 1
        if backtest.folds is not None:
            raise InputError("backtest.folds is for cross-sections. A panel is tested on its last periods.")
        backtest = backtest.with_defaults(kind="holdout", gap=self._default_gap(data))
        backtest = backtest.with_defaults(horizon=max(1, periods // 5) if backtest.kind == "holdout" else 1)
        for train, test in time_splits(periods, backtest):
            known = data.select((data.period >= train.start) & (data.period < train.stop))
            inside = (data.period >= test.start) & (data.period < test.stop)
            later = data.select(inside)
            if not later.observed.any():
                continue
            # Links are known without the outcomes' delay, but those of the tested periods are not.
            later = replace(later, network=data.network_at(test.start - 1, seen_by=test[-1]))
            query = FirmQuery.of(later, later.observed, data.period[inside] - train[-1])
            truth = self._truth(later, query.rows, horizon=query.ahead - (backtest.gap or 0))
            yield Split(replace(known, network=data.network_at(train[-1])), query, truth)

    def _folds(self, data: FirmData, backtest: Backtest, rng: np.random.Generator) -> Iterator[Split]:
        timed = [name for name in ("horizon", "gap", "origins", "step", "window") if getattr(backtest, name)]
        if timed or backtest.kind in ("expanding", "rolling"):
            raise InputError(
                f"backtest{f'.{timed[0]}' if timed else f'={backtest.kind}'} needs a panel, and {data.label} "
                "is a cross-section. Use backtest=folds, or name the column of periods with data.time=..."
            )
        known = np.flatnonzero(data.observed)
        for _, test in stratified_folds(data.outcome[known], backtest.folds or _FOLDS, rng):
            tested = np.zeros(len(data), dtype=bool)
            tested[known[test]] = True
            # Tested firms stay in as neighbours: their covariates and links are known, their outcomes not.
            train = replace(data, outcome=np.where(tested, np.nan, data.outcome))
            query = FirmQuery.of(data, tested, data.period)
            yield Split(train, query, self._truth(data, query.rows))
            if backtest.kind == "holdout":
                return

    def _truth(self, data: FirmData, rows: Array, **more: Array) -> pd.DataFrame:
        return pd.DataFrame({**data.keys(rows), **more, "observed": data.outcome[rows]})

    def in_sample(
        self, fit: FirmFit, data: FirmData, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, Predictive]:
        return self._truth(data, np.flatnonzero(data.observed)), fit.fitted(data, rng)

    def extra_columns(self, fit: FirmFit, train: FirmData, predictive: Any) -> dict[str, Array | float]:
        if (events := train.events) is None:
            return {}
        return {"threshold": youden_threshold(events[train.observed], fit.fitted_points(train))}

    def dependence(self, predictions: pd.DataFrame) -> Dependence:
        """A firm's rows move together, and a backtest has too few periods to cluster by."""
        return Dependence() if predictions["id"].is_unique else Dependence("id")

    def example_backtest(self) -> Backtest:
        return Backtest(kind="holdout", horizon=1, gap=1)

    def shuffled(self, data: FirmData, rng: np.random.Generator) -> FirmData | None:
        if data.id_column is None:
            return None
        order = rng.permutation(len(data))
        keys = data.keys(order)
        rebuilt = FirmData.from_arrays(
            ids=keys["id"],
            periods=keys.get("period"),
            outcome=data.outcome[order],
            covariates=dict(zip(data.names, data.covariates[order].T, strict=True)),
        )
        return data.with_rows(rebuilt, network=data.network)

    def with_other_future(self, data: FirmData, split: Split, rng: np.random.Generator) -> FirmData | None:
        if data.periods is None:
            # Stratified folds depend on the outcomes, so other outcomes would give other folds.
            return None
        unknown = data.period > data.periods.get_loc(split.train.periods[-1])  # type: ignore[attr-defined]
        changed = unknown & data.observed
        outcome = data.outcome.copy()
        outcome[changed] = rng.choice(data.outcome[data.observed], changed.sum())
        beyond = data.period > data.periods.get_loc(split.query.data.periods[-1])
        return replace(data, outcome=outcome, covariates=data.covariates + beyond[:, None])


class DefaultTask(_FirmTask):
    """Which firms default? Probabilities, ranked by the area under the ROC curve."""

    name = "default"
    data_type = DefaultData
    metrics = (*_RANKING, "brier", "log_score")
    primary_metric = "auc"
    headline = ("test.qrec_0.1", "test.log_score", "train.auc")
    simulated_source = SimulatedFirms
    template_module = "riskdeck_spatial.templates.default"

    def _default_gap(self, data: FirmData) -> int:
        """A default is 90 days past due, so monthly outcomes come late. Short panels cannot spare that."""
        monthly = isinstance(data.periods, pd.PeriodIndex) and data.periods.freqstr == "M"
        return _MONTHLY_GAP if monthly and data.last_observed >= 2 * _MONTHLY_GAP + 1 else 0

    def example(self) -> DefaultData:
        return SimulatedFirms(firms=150, periods=6).load()

    def plots(self, evaluation: Evaluation) -> dict[str, Figure]:
        from riskdeck_spatial.plots import calibration_plot, ranking_plots

        return ranking_plots(evaluation) | {"calibration": calibration_plot(evaluation, "default rate")}


class RatingTask(_FirmTask):
    """What rating does a firm get? Distributions on the rating scale, ranked by their squared error."""

    name = "rating"
    data_type = RatingData
    metrics = ("rmse", "mae", "r2", "crps", "log_score", "coverage_90", *_RANKING)
    primary_metric = "rmse"
    headline = ("test.auc", "test.r2", "train.r2")
    simulated_source = SimulatedRatings
    template_module = "riskdeck_spatial.templates.rating"

    def _truth(self, data: FirmData, rows: Array, **more: Array) -> pd.DataFrame:
        events = data.events
        return super()._truth(data, rows, **more, **({} if events is None else {"event": events[rows]}))

    def example(self) -> RatingData:
        return SimulatedRatings(firms=150, periods=6).load()

    def plots(self, evaluation: Evaluation) -> dict[str, Figure]:
        from riskdeck_spatial.plots import calibration_plot, ranking_plots

        return ranking_plots(evaluation) | {"calibration": calibration_plot(evaluation, "rating")}
