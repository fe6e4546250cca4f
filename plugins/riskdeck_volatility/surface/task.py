"""The option-surface task: predict the implied volatilities of strikes and maturities left out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskdeck import (
    Array,
    Backtest,
    Check,
    Dependence,
    Evaluation,
    Findings,
    InputError,
    Monitored,
    Predictive,
    Reference,
    Source,
    Split,
    Table,
    Task,
    Unseen,
)
from riskdeck_volatility.surface.data import TASK, OptionSurface
from riskdeck_volatility.surface.fit import SurfaceFit
from riskdeck_volatility.surface.monitoring import surface_checks, unseen_quotes
from riskdeck_volatility.surface.simulated import SimulatedSurface

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FOLDS = 5
# Two maturities must remain to say anything about a third.
_FEWEST_MATURITIES = 3


class OptionSurfaceTask(Task):
    """Fit one day's implied volatilities, and predict those of strikes and maturities left out.

    Every built-in model minimises the squared errors in implied volatility, with equal weights. A model that
    misses one strike also misses its neighbours, so errors that assume independent quotes are far too small.
    With four or more maturities, each standard error is therefore the larger of the classical one and a
    jackknife over maturities. A quote's predictive distribution is normal, with the residual variance plus
    the parameters' share.
    """

    name = TASK
    data_type = OptionSurface
    metrics = (
        "iv_rmse",
        "iv_rmse_strikes",
        "iv_rmse_maturities",
        "iv_max_error",
        "price_rmse",
        "mae",
        "crps",
        "coverage_90",
    )
    primary_metric = "iv_rmse"
    baseline = "black_scholes"
    headline = ("train.iv_rmse", "test.iv_rmse_strikes", "test.iv_rmse_maturities")
    simulated_source = SimulatedSurface
    template_module = "riskdeck_volatility.surface.template"

    def splits(self, data: OptionSurface, backtest: Backtest, rng: np.random.Generator) -> Iterator[Split]:
        kind = backtest.with_defaults(kind="folds" if backtest.horizon is None else "holdout").kind
        if kind not in ("folds", "holdout"):
            raise InputError(f"backtest={kind} does not suit one day's quotes. Use folds, holdout or none.")
        for name in ("gap", "origins", "step", "window", "horizon" if kind == "folds" else "folds"):
            if getattr(backtest, name) is not None:
                raise InputError(f"backtest.{name} does not apply to backtest={kind} of an option surface.")
        held_out = _folds(data, backtest.folds) if kind == "folds" else _longest(data, backtest.horizon or 1)
        for what, rows in held_out:
            test = data.select(rows)
            yield Split(data.select(~rows), test.options, _truth(test).assign(held_out=what))

    def in_sample(
        self, fit: SurfaceFit, data: OptionSurface, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, Predictive]:
        return _truth(data), fit.predict(data.options, rng)

    def dependence(self, predictions: pd.DataFrame) -> Dependence:
        """A model that misses one strike misses its neighbours, so a whole smile is one cluster."""
        return Dependence("maturity")

    def plots(self, evaluation: Evaluation) -> dict[str, Figure]:
        from riskdeck_volatility.surface.plots import surface_plots

        return surface_plots(evaluation)

    def unseen_rows(
        self, fit: Any, table: Table, reference: Reference, settings: Mapping[str, Any], **parts: Source
    ) -> Unseen | None:
        return unseen_quotes(fit, table)

    def monitoring_checks(self, monitored: Monitored) -> Iterator[Check | Findings]:
        return surface_checks(monitored)

    def example(self) -> OptionSurface:
        return SimulatedSurface(jump_rate=0.5, years=(0.1, 0.3, 0.6, 1.0, 2.0), quotes=9, noise=0.001).load()

    def shuffled(self, data: OptionSurface, rng: np.random.Generator) -> OptionSurface:
        return OptionSurface.from_frame(data.to_frame().sample(frac=1, random_state=rng))

    def with_other_future(self, data: OptionSurface, split: Split, rng: np.random.Generator) -> OptionSurface:
        keys = ["maturity", "strike"]
        tested = pd.MultiIndex.from_frame(data.to_frame()[keys]).isin(
            pd.MultiIndex.from_frame(split.truth[keys])
        )
        return replace(
            data, implied_vol=data.implied_vol * np.where(tested, rng.uniform(1.1, 2, len(data)), 1)
        )


def _truth(quotes: OptionSurface) -> pd.DataFrame:
    return quotes.to_frame().rename(columns={"implied_vol": "observed"})


def _folds(data: OptionSurface, folds: int | None) -> Iterator[tuple[str, Array]]:
    """Every k-th quote in turn, then every k-th maturity: each quote is held out once either way."""
    if max(folds or 0, 2) > len(data):
        raise InputError(
            f"{len(data)} quote(s) are too few for {folds or 2} folds. Use fewer, or backtest=none."
        )
    years, smile = np.unique(data.maturity, return_inverse=True)
    schemes = (
        {"strikes": np.arange(len(data))} if len(years) < len(data) or len(years) < _FEWEST_MATURITIES else {}
    )
    if len(years) >= _FEWEST_MATURITIES:
        schemes["maturities"] = smile
    for what, position in schemes.items():
        fold = position % (folds or _FOLDS)
        for number in np.unique(fold):
            yield what, fold == number


def _longest(data: OptionSurface, count: int) -> Iterator[tuple[str, Array]]:
    years = np.unique(data.maturity)
    if count >= len(years):
        raise InputError(
            f"Holding out the {count} longest of {len(years)} maturities leaves none to fit. Lower "
            "backtest.horizon, or use backtest=folds."
        )
    yield "maturities", data.maturity >= years[-count]
