"""The backtests of firms, which the default and rating tasks share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import (
    Array,
    Backtest,
    Column,
    Dependence,
    InputError,
    Predictive,
    Seed,
    Split,
    Task,
    stratified_folds,
    time_splits,
)
from riskdeck_spatial.firms.data import FirmData, FirmQuery
from riskdeck_spatial.firms.fit import FirmFit
from riskdeck_spatial.firms.metrics import CONFUSION_METRICS, youden_threshold
from riskdeck_spatial.firms.models.column import fit_column
from riskdeck_spatial.networks.graphs import firm_ids
from riskdeck_spatial.networks.links import LinkNetwork

_FOLDS = 5
RANKING_METRICS = (
    "auc",
    *(f"qrec{kind}_{share}" for kind in ("", "_bound") for share in (0.03, 0.05, 0.1, 0.5)),
    *("rg", "rg_max", "rg_norm", "rga"),
    *(metric.name for metric in CONFUSION_METRICS),
)


_Fold = tuple[FirmData, FirmQuery, Array, dict[str, Array]]
"""The training data, the query, the tested rows of the whole data, and more columns for their truth."""


def _positions(data: FirmData, roster: FirmData) -> Array:
    return pd.MultiIndex.from_arrays(list(roster.keys().values())).get_indexer(
        pd.MultiIndex.from_arrays(list(data.keys().values()))
    )


class FirmTask(Task):
    """Panels are tested on their last periods, and cross-sections in stratified folds."""

    def splits(self, data: FirmData, backtest: Backtest, rng: np.random.Generator) -> Iterator[Split]:
        roster = data if data.roster is None else data.roster
        places = np.arange(len(data)) if data.roster is None else _positions(data, roster)
        # The file's own order may follow the outcome, so a model gets to see neither it nor row numbers.
        shown = replace(data, roster=None, table_rows=None)
        if data.id_column is None:
            shown = shown.relabelled(firm_ids(len(data.ids)))
        for known, query, rows, more in (
            self._later_periods(shown, roster.period[places], roster, backtest)
            if data.is_panel
            else self._folds(shown, places, roster, backtest, rng)
        ):
            yield Split(known, query, self._truth(data, rows, **more))

    def queries(self, split: Split) -> Iterator[FirmQuery]:
        """A period at a time: that a firm has a row in the next one would show that it survived this one."""
        query: FirmQuery = split.query
        data, periods = query.data, query.data.period[query.rows]
        if data.periods is None or len(data.periods) == 1:
            yield query
            return
        assert isinstance(split.train, FirmData)
        for period in np.unique(periods):
            inside = data.period == period
            part = data.select(inside)
            if data.network is not None:
                seen = pd.unique(np.concatenate([split.train.ids, part.ids]))
                part = replace(part, network=data.network.known_at(data.periods[period], seen))
            asked = periods == period
            yield FirmQuery(data=part, rows=query.rows[asked] - np.argmax(inside), ahead=query.ahead[asked])

    def _default_gap(self, data: FirmData) -> int:
        return 0

    def _later_periods(
        self, data: FirmData, period: Array, roster: FirmData, backtest: Backtest
    ) -> Iterator[_Fold]:
        """``period`` is each row's position among the roster's periods."""
        periods = roster.last_observed + 1
        if backtest.folds is not None:
            raise InputError("backtest.folds is for cross-sections. A panel is tested on its last periods.")
        least_gap = (data.outcome_lag or 1) - 1
        backtest = backtest.with_defaults(kind="holdout", gap=max(self._default_gap(roster), least_gap))
        if (backtest.gap or 0) < least_gap:
            raise InputError(
                f"backtest.gap must be at least {least_gap}: an outcome within {data.outcome_lag} periods is "
                "not known any sooner."
            )
        backtest = backtest.with_defaults(horizon=max(1, periods // 5) if backtest.kind == "holdout" else 1)
        for train, test in time_splits(periods, backtest):
            known = data.select((period >= train.start) & (period < train.stop))
            inside = (period >= test.start) & (period < test.stop)
            if not (inside & data.scored).any():
                continue
            if not len(known):
                raise InputError(
                    f"{data.label}: every row that the backtest would train on has a missing covariate. "
                    "Use data.missing=impute, or fewer backtest.origins."
                )
            last_known, before, last = (
                data.period[period < end].max() for end in (train.stop, test.start, test.stop)
            )
            # Links are known without the outcomes' delay, but those of the tested periods are not.
            later = replace(data.select(inside), network=data.network_at(before, seen_by=last))
            query = FirmQuery.of(later, later.scored, period[inside] - train[-1])
            horizon = {"horizon": query.ahead - (backtest.gap or 0)}
            known = replace(known, network=data.network_at(last_known))
            yield known, query, np.flatnonzero(inside)[query.rows], horizon

    def _folds(
        self, data: FirmData, places: Array, roster: FirmData, backtest: Backtest, rng: np.random.Generator
    ) -> Iterator[_Fold]:
        """``places`` is each row's position in the roster."""
        timed = [name for name in ("horizon", "gap", "origins", "step", "window") if getattr(backtest, name)]
        if timed or backtest.kind in ("expanding", "rolling"):
            raise InputError(
                f"backtest{f'.{timed[0]}' if timed else f'={backtest.kind}'} needs a panel, and {data.label} "
                "is a cross-section. Use backtest=folds, or name the column of periods with data.time=..."
            )
        known = np.flatnonzero(roster.observed)
        for _, test in stratified_folds(roster.outcome[known], backtest.folds or _FOLDS, rng):
            tested = np.isin(places, known[test])
            # Tested firms stay in as neighbours: their covariates and links are known, their outcomes not.
            train = replace(data, outcome=np.where(tested, np.nan, data.outcome))
            if data.case_weights is not None:
                train = replace(train, case_weights=np.where(tested, np.nan, data.case_weights))
            query = FirmQuery.of(data, tested, data.period)
            yield train, query, query.rows, {}
            if backtest.kind == "holdout":
                return

    def _truth(self, data: FirmData, rows: Array, **more: Array) -> pd.DataFrame:
        return pd.DataFrame({**data.keys(rows), **more, "observed": data.outcome[rows]})

    def in_sample(
        self, fit: FirmFit, data: FirmData, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, Predictive]:
        truth = self._truth(data, np.flatnonzero(data.scored))
        if data.carried is None:
            return truth, fit.fitted(data, rng)
        return truth, fit.predict(FirmQuery.of(data, data.scored, data.period - data.last_observed), rng)

    def extra_columns(self, fit: FirmFit, train: FirmData, predictive: Any) -> dict[str, Array | float]:
        if (events := train.events) is None:
            return {}
        return {"threshold": youden_threshold(events[train.observed], fit.fitted_points(train))}

    def fit_column(self, model: Column, data: FirmData, rng: Seed) -> FirmFit:
        return fit_column(model, data)

    def dependence(self, predictions: pd.DataFrame) -> Dependence:
        """The firms of a period share its shocks, and a firm's rows move together over the periods."""
        return Dependence("period", serial=True, across="id") if "period" in predictions else Dependence()

    def example_backtest(self) -> Backtest:
        return Backtest(kind="holdout", horizon=1, gap=1)

    def other_examples(self) -> Iterator[tuple[FirmData, Backtest]]:
        """Two tested periods, and a cross-section in which every fifth firm has no links."""
        panel = self.example()
        assert isinstance(panel, FirmData)
        yield panel, Backtest(kind="holdout", horizon=2)
        firms = replace(panel.select(panel.period == 0), periods=None)
        links = firms.required_network().adjacency().tocoo()
        kept = (links.row % 5 != 0) & (links.col % 5 != 0)
        network = LinkNetwork.from_links(
            firms.ids[links.row[kept]], firms.ids[links.col[kept]], ids=firms.ids
        )
        yield replace(firms, network=network), Backtest(folds=3)

    def unlinked(self, split: Split) -> Array:
        data = split.query.data
        if data.network is None:
            return super().unlinked(split)
        return (data.weights.lead(np.ones(len(data))) == 0)[split.query.rows]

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
            tested = np.isin(np.arange(len(data)), split.query.rows)
            return replace(
                data,
                outcome=np.where(tested, rng.choice(data.outcome[data.observed], len(data)), data.outcome),
            )
        unknown = data.period > data.periods.get_loc(split.train.periods[-1])  # type: ignore[attr-defined]
        changed = unknown & data.observed
        outcome = data.outcome.copy()
        outcome[changed] = rng.choice(data.outcome[data.observed], changed.sum())
        beyond = data.period > data.periods.get_loc(split.query.data.periods[-1])
        return replace(data, outcome=outcome, covariates=data.covariates + beyond[:, None])
