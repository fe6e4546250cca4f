"""Do the outcomes fall where the predictive distributions said they would?"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from riskdeck.contracts.monitoring import Check, Monitored
from riskdeck.contracts.predictive import Predictive
from riskdeck.contracts.task import Task
from riskdeck.monitoring.scores import FEWEST_CLUSTERS, grouping
from riskdeck.storage.arrays import Array

_NOMINAL = 0.9
_OF_DISTRIBUTIONS = {"crps", "log_score", "coverage_90", "interval_score_90"}
_ADVICE = "Outcomes do not fall where the model put them. Do not rely on its intervals until it is mended."


def pit(predictive: Predictive, observed: Array, whole: bool, rng: np.random.Generator) -> Array:
    """The probability integral transform. That of a ``whole`` number is drawn evenly from within its step."""
    known = np.nan_to_num(observed)
    if whole:
        discrete = all((predictive.quantile(level) % 1 == 0).all() for level in (0.37, 0.81))
        top = known + 0.5 * (not discrete)
        below = np.where(
            (top < 1) & discrete & (known == 0) & (predictive.quantile(1e-6) >= 0), 0, predictive.cdf(top - 1)
        )
        values = below + rng.random(len(known)) * (predictive.cdf(top) - below)
    else:
        values = predictive.cdf(known)
    return np.where(np.isnan(observed), np.nan, values)


def _independent(values: Array, variance: float, codes: Array) -> float:
    """How many independent rows these are worth, by the design effect of their clusters."""
    sizes = np.bincount(codes)
    if sizes.max() == 1:
        return len(values)
    if len(sizes) < FEWEST_CLUSTERS:
        return len(sizes)
    totals = np.bincount(codes, values - values.mean())
    # Few clusters measure the effect badly, so it is taken at the upper end of its 90% interval.
    effect = (
        totals @ totals * len(sizes) / scipy.special.chdtri(len(sizes) - 1, 0.95) / (variance * len(values))
    )
    return len(values) / float(np.clip(effect, 1, sizes.mean()))


def _inside(table: pd.DataFrame) -> Array:
    return table["observed"].between(table["lower"], table["upper"]).to_numpy()


def distribution_checks(task: Task, monitored: Monitored) -> Iterator[Check]:
    scored, backtest = monitored.scored, monitored.reference.backtest
    fewest, codes = monitored.settings["fewest_rows"], grouping(task, scored).codes
    # Outcomes may be no draws from the distribution, as censored durations are not.
    if not _OF_DISTRIBUTIONS & set(task.metrics):
        yield _coverage_as_before(scored, backtest, fewest)
        yield Check("pit", detail="the task does not score its outcomes as draws from the distributions")
        return
    values = scored["pit"].to_numpy()
    inside = np.abs(values - 0.5) <= _NOMINAL / 2
    rows = max(round(_independent(inside.astype(float), _NOMINAL * (1 - _NOMINAL), codes)), 1)
    share = inside.mean()
    p_value = scipy.stats.binomtest(math.ceil(share * rows - 1e-9), rows, _NOMINAL, "less").pvalue
    detail = f"{share:.1%} inside the 90% interval" + _worth(rows, len(values), fewest)
    yield Check("coverage", "all", share, p_value, detail, _ADVICE, _NOMINAL - share, rows >= fewest)
    rows = max(round(min(rows, _independent(values, 1 / 12, codes))), 1)
    ordered, steps = np.sort(values), np.arange(len(values) + 1) / len(values)
    distance = max((steps[1:] - ordered).max(), (ordered - steps[:-1]).max())
    detail = f"mean PIT {values.mean():.2f}" + _worth(rows, len(values), fewest)
    p_value = scipy.stats.kstwo.sf(distance, rows)
    yield Check("pit", "all", distance, p_value, detail, _ADVICE, distance, rows >= fewest)


def _worth(independent: int, rows: int, fewest: float) -> str:
    if independent < fewest:
        return f"; too little data: {independent} independent outcome(s)"
    return f"; worth {independent:,} independent outcomes" * (independent < rows)


def _coverage_as_before(scored: pd.DataFrame, backtest: pd.DataFrame | None, fewest: float) -> Check:
    now = _inside(scored)
    if backtest is None:
        return Check("coverage", statistic=now.mean(), detail="no backtest to compare with")
    then = _inside(backtest)
    p_value = scipy.stats.fisher_exact([[part.sum(), (~part).sum()] for part in (now, then)]).pvalue
    detail = f"{now.mean():.1%} inside the 90% interval, was {then.mean():.1%} in the backtest"
    gap = abs(now.mean() - then.mean())
    return Check("coverage", "all", now.mean(), p_value, detail, _ADVICE, gap, len(now) >= fewest)
