"""Table 3.8 of Novokreshchenova (2018): the one-year log return, in history and in simulation."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array
from riskdeck_volatility.history.data import IndexHistory
from riskdeck_volatility.history.models.diffusion.cir_proxy import sample_statistics
from riskdeck_volatility.history.models.diffusion.dynamics import equity_premium
from riskdeck_volatility.history.models.diffusion.fit import HestonHistoryFit
from riskdeck_volatility.history.predictive import VAR_LEVELS
from riskdeck_volatility.pricing import simulate_heston

_PATHS = 15_000
_COLUMNS = [
    "returns",
    "from",
    *(f"{100 * level:g}%" for level in VAR_LEVELS),
    "mean",
    "sd",
    "skewness",
    "kurtosis",
]


def yearly_return_table(
    fit: HestonHistoryFit, histories: Mapping[str, IndexHistory], published: Mapping[str, Any]
) -> pd.DataFrame:
    return pd.DataFrame(list(_rows(fit, histories, published)), columns=_COLUMNS)


def _rows(
    fit: HestonHistoryFit, histories: Mapping[str, IndexHistory], published: Mapping[str, Any]
) -> Iterator[list[Any]]:
    theirs = published["yearly_returns"]
    for name, history in histories.items():
        level, year = np.log(history.price), history.periods_per_year
        if len(level) > year + 2:
            yield [f"history by {name}", "ours", *_described(level[year:] - level[:-year])]
        if name in theirs:
            yield [f"history by {name}", "published", *theirs[name]]
    statistics = sample_statistics(fit.history) | {"rho": fit.dynamics.rho}
    ours, printed = dict(fit.estimates["estimate"]), published["iterative"]["Table 3.4"]["estimates"]
    printed_statistics = published["statistics"]["week"] | printed
    for key, label in {
        "rho": "fitted ρ",
        "corr_implied": "implied ρ",
        "corr_realised_20": "realised ρ",
    }.items():
        returns = _simulated(fit, ours, statistics[key])
        yield [f"Heston, {label}", "ours", *_described(returns)]
        yield [
            f"Heston, {label}",
            "Table 3.4 rerun",
            *_described(_simulated(fit, printed, printed_statistics[key])),
        ]
        yield [f"Heston, {label}", "published", *theirs[key]["heston"]]
        for name, family in {"student": scipy.stats.t, "normal": scipy.stats.norm}.items():
            *shape, location, scale = family.fit(returns)
            quantiles = family.ppf(VAR_LEVELS, *shape, location, scale)
            yield [f"{name}, {label}", "ours", *quantiles, location, scale, np.nan, np.nan]
            yield [f"{name}, {label}", "published", *theirs[key][name], np.nan, np.nan]


def _simulated(fit: HestonHistoryFit, values: Mapping[str, float], rho: float) -> Array:
    parameters = replace(
        fit.real_world, kappa=values["kappa"], theta=values["theta"], sigma=values["sigma"], rho=rho
    )
    premium, drift = (
        equity_premium(values["lambda1"], values["lambda2"], rho),
        float(fit.history.carry.mean()),
    )
    returns, _ = simulate_heston(
        parameters, fit.variance.mean(), [1.0], _PATHS, drift=drift, premium=premium, max_step=1 / 50, rng=0
    )
    return returns[:, 0]


def _described(returns: Array) -> list[float]:
    shape = scipy.stats.skew(returns), scipy.stats.kurtosis(returns, fisher=False)
    return [*np.quantile(returns, VAR_LEVELS), returns.mean(), returns.std(ddof=1), *shape]
