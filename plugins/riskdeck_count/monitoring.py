"""The tests of a count model in use: actual over expected, and a CUSUM that dates a break."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Check, Findings, Fit, InputError, Monitored, Split, Table, Unseen
from riskdeck.plotting import PRIMARY, draw_fan, new_figure, plain_text
from riskdeck_count.data import CountData, CountQuery
from riskdeck_count.fit import CountFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIMULATIONS, _MOST_SURPRISE = 20_000, 4.0
_OFF_LEVEL = "The counts are off the forecast level. Monitor with --refit, and refit if that helps."


def unseen_counts(fit: Fit, table: Table) -> Unseen | None:
    """Each newer count, forecast from the period before it."""
    if not all(isinstance(member, CountFit) for _, member in fit.pooled_fits()):
        return None
    kept = CountData.checked(fit.kept_data())
    data = fit.history_with(fit.new_data(table))
    notes = list(data.notes)
    first = int(data.periods.searchsorted(kept.periods[-1], side="right"))
    if first and (repeated := _repeated(kept, table)):
        notes.append(f"Training rows in the file, left out: {repeated}.")
    if not first:
        first = _warm_up(fit, data)
        notes.append(
            f"The file does not follow on from the training data, so {first} period(s) serve only as lags."
        )
    steps, splits = np.array([1]), []
    for stop in range(first, len(data) + bool(first == len(data) and (data.scenario or data.ahead))):
        observed = data.counts[stop] if stop < len(data) else np.nan
        truth = pd.DataFrame({"period": data.timeline.at([stop]), "horizon": steps, "observed": [observed]})
        known = data.at_origin(0, stop, 1) if stop < len(data) else data
        splits.append(Split(data.rows(0, stop), CountQuery(known, steps), truth))
    newer = {
        name: pd.Series(np.r_[x[first:], data.scenario.get(name, [])]).dropna()
        for name, x in data.regressors.items()
    }
    usual = pd.DataFrame(kept.regressors)
    return Unseen(splits=splits, inputs=pd.DataFrame(newer), usual_inputs=usual, serial=True, notes=notes)


def _repeated(kept: CountData, table: Table) -> str:
    """Which training periods the file has, if any. Reading it has joined them to the fit's own."""
    time = table.find(kept.layout.time or "period")
    try:
        earliest = kept.timeline.positions(
            table.periods(time or table.time_column(), kept.timeline.code)
        ).min()
    except InputError:
        return f"any up to {kept.timeline.label(len(kept) - 1)}"
    return f"those up to {kept.timeline.label(len(kept) - 1)}" if earliest <= len(kept) - 1 else ""


def _warm_up(fit: Fit, data: CountData) -> int:
    """The fewest periods that the fit can forecast from."""
    for stop in range(1, len(data)):
        try:
            fit.predict(CountQuery(data.at_origin(0, stop, 1), np.array([1])), 0)
        except InputError:
            continue
        return stop
    raise InputError(
        f"{data.label} is too short to forecast from. Give the periods since the training data too."
    )


def total_p_value(actual: float, mean: float, variance: float) -> float:
    """Two-sided, from the negative binomial with this mean and variance, or the Poisson if that is wider."""
    excess = variance - mean
    law = (
        scipy.stats.nbinom(mean**2 / excess, mean / variance)
        if excess > 1e-9 * mean
        else scipy.stats.poisson(mean)
    )
    return float(min(2 * min(law.cdf(actual), law.sf(actual - 1)), 1))


def cusum(scores: Array, allowance: float) -> Array:
    """Page's Sₜ = max(0, Sₜ₋₁ + zₜ − k) along the last axis: the walk's height above its lowest point."""
    walk = np.cumsum(scores - allowance, axis=-1)
    return walk - np.minimum(np.minimum.accumulate(walk, axis=-1), 0)


def cusum_p_value(height: float, periods: int, allowance: float) -> float:
    """How often either side's CUSUM of so many standard normal scores gets as high."""
    rng, sums, highest = np.random.default_rng(0), np.zeros((2, _SIMULATIONS)), np.zeros(_SIMULATIONS)
    for _ in range(periods):
        sums = np.maximum(sums + np.outer([1, -1], rng.standard_normal(_SIMULATIONS)) - allowance, 0)
        highest = np.maximum(highest, sums.max(axis=0))
    return float(((highest >= height).sum() + 1) / (_SIMULATIONS + 1))


def count_checks(monitored: Monitored) -> Iterator[Check | Findings]:
    rows, settings = monitored.scored, monitored.settings
    if rows.empty:
        return
    actual, expected = rows["observed"].sum(), rows["prediction"].sum()
    # One-step errors are uncorrelated, so their variances add up.
    spread = rows["sd"] if "sd" in rows else (rows["upper"] - rows["lower"]) / 3.29
    enough = len(rows) >= settings["fewest_periods"] and expected >= settings["fewest_events"]
    few = "; too little to confirm" * (not enough)
    detail = f"{actual:,.0f} against {expected:,.1f} in {len(rows)} period(s){few}"
    p_value = total_p_value(actual, max(expected, 1e-9), (spread**2).sum())
    yield Check(
        "actual_over_expected",
        "all",
        actual / expected if expected else np.nan,
        p_value,
        detail,
        _OFF_LEVEL,
        enough=enough,
    )
    allowance = settings["tests"]["cusum"]["allowance"]
    scores = np.clip(scipy.special.ndtri(rows["pit"].to_numpy()), -_MOST_SURPRISE, _MOST_SURPRISE)
    sums = cusum(np.array([scores, -scores]), allowance)
    side, peak = np.unravel_index(sums.argmax(), sums.shape)
    start = int(np.flatnonzero(np.r_[0, sums[side, :peak]] == 0)[-1])
    p_value, labels = cusum_p_value(sums.max(), len(rows), allowance), rows["period"].astype(str).tolist()
    detail = f"no break{few}"
    if p_value <= settings["tests"]["cusum"].get("amber", settings["amber"]):
        detail = f"the counts run {('above', 'below')[side]} the forecasts from {labels[start]}"
    advice = f"The level broke in about {labels[start]}. Find the cause, and refit with the periods since."
    yield Check("cusum", "all", sums.max(), p_value, detail, advice, enough=enough)
    yield Findings(plots={"Counts and CUSUM": _plot(rows, sums, labels)})


def _plot(rows: pd.DataFrame, sums: Array, labels: list[str]) -> Figure:
    figure, (counts, walks) = new_figure(
        "Counts against their one-step forecasts", 2, size=(7.5, 5), sharex=True
    )
    places, every = np.arange(len(rows)), 1 + len(rows) // 8
    draw_fan(counts, places, rows["prediction"], {0.9: (rows["lower"], rows["upper"])})
    counts.plot(places, rows["observed"], "o", color=PRIMARY, markersize=4, label="actual")
    for values, label in zip(sums, ("above", "below"), strict=True):
        walks.plot(places, values, label=label)
    walks.set(ylabel="CUSUM")
    walks.set_xticks(places[::every], map(plain_text, labels[::every]))
    for axes in (counts, walks):
        axes.legend(frameon=False, fontsize=8)
    return figure
