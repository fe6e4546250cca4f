"""The tests of a VaR model in use: Basel's traffic light, Kupiec, Christoffersen, and expected shortfall."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Check, Findings, Fit, InputError, Monitored, Reference, Split, Table, Unseen
from riskdeck.plotting import ACCENT, MUTED, PRIMARY, new_figure
from riskdeck_volatility.history.data import IndexHistory
from riskdeck_volatility.history.fit import ReturnFit
from riskdeck_volatility.history.metrics import breaches, christoffersen, kupiec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BASEL_DAYS, _BASEL_LEVEL = 250, 0.01
_BREACHED = (
    "The VaR is breached too often, or too seldom. Review the model, and any capital that rests on it."
)


def unseen_returns(
    fit: Fit,
    table: Table,
    reference: Reference,
    settings: Mapping[str, Any],
    split: Callable[[IndexHistory, IndexHistory, Array], Split],
) -> Unseen | None:
    """Each newer return, forecast from the date before it."""
    if not all(isinstance(member, ReturnFit) for _, member in fit.pooled_fits()):
        return None
    kept, newer = IndexHistory.checked(fit.kept_data()), fit.new_data(table)
    notes, end = list(newer.notes), kept.dates[-1]
    if repeated := int((newer.dates <= end).sum()):
        notes.append(f"Training rows in the file, left out: {repeated:,}.")
    data = fit.history_with(newer)
    origins = np.arange(max(int(data.dates.searchsorted(end, side="right")) - 1, 0), len(data) - 1)
    if len(origins) and data.dates[0] > end:
        origins = origins[_warm_up(fit, data, split) :]
        notes.append(f"After a gap, the file's first {origins[0] + 1} dates serve only as history.")
    if not len(origins):
        return Unseen(splits=[], notes=notes)

    def refits() -> Iterator[Split]:
        whole = data
        if (training := reference.data) is not None:
            whole = (training if newer.quote_names else training.prices_only()).continued_by(newer)
        blocks = np.array_split(origins, min(len(origins), settings["tests"]["refit"]["most_fits"]))
        notes.append(f"The model was fitted afresh {len(blocks)} times, at even intervals.")
        for block in blocks:
            positions = whole.dates.get_indexer(data.dates[block])
            yield split(whole.rows(slice(positions[0] + 1)), whole, positions)

    def inputs(history: IndexHistory) -> pd.DataFrame:
        quotes = dict(zip(history.quote_names[:1], history.implied_vol[1:].T, strict=False))
        return pd.DataFrame(quotes, index=range(len(history) - 1))

    return Unseen(
        splits=[split(kept, data, origins)],
        refits=refits,
        inputs=inputs(data).iloc[origins],
        usual_inputs=inputs(kept),
        serial=True,
        notes=notes,
    )


def _warm_up(
    fit: Fit, data: IndexHistory, split: Callable[[IndexHistory, IndexHistory, Array], Split]
) -> int:
    """The first origin that the fit can forecast from."""
    for origin in range(1, len(data) - 1):
        try:
            fit.predict(next(split(data, data, np.array([origin])).query.queries()), 0)
        except InputError:
            continue
        return origin
    raise InputError(
        f"{data.label} is too short to forecast from. Give the dates since the training data too."
    )


def shortfall_test(pits: Array, level: float) -> tuple[float, float]:
    """The mean cumulative violation H = max(0, 1 − PIT / α) over its expectation α / 2, and P(as high).

    Under the model the breaches are binomial and each one's H is uniform, so Σ H is a binomial mixture of
    Irwin–Hall laws.
    """
    total, breached = np.maximum(1 - pits / level, 0).sum(), scipy.stats.binom(len(pits), level)
    # P(k uniforms sum to more than x) follows from that of k − 1 at x and at x − 1.
    points = total - np.arange(int(total) + 2)
    beyond, p_value = (points < 0).astype(float), 0.0 if total else 1.0
    for count, chance in enumerate(breached.pmf(np.arange(1, len(pits) + 1)) * bool(total), start=1):
        beyond[:-1] = (points[:-1] * beyond[:-1] + (count - points[:-1]) * beyond[1:]) / count
        p_value += chance * beyond[0]
    return float(total / len(pits) / (level / 2)), float(p_value)


def var_checks(monitored: Monitored) -> Iterator[Check | Findings]:
    rows = monitored.scored
    if rows.empty or f"var_{_BASEL_LEVEL}" not in rows:
        return
    hits = breaches(rows, _BASEL_LEVEL)
    latest, enough = hits[-_BASEL_DAYS:], len(hits) >= _BASEL_DAYS
    few = f"; {_BASEL_DAYS} are needed to confirm" * (not enough)
    count, detail = int(latest.sum()), f"breaches of the 99% VaR in the last {len(latest)} periods{few}"
    p_value = scipy.stats.binom.sf(count - 1, len(latest), _BASEL_LEVEL)
    yield Check("basel", "all", count, p_value, detail, _BREACHED, count, enough)
    detail = f"{hits.sum()} breaches in {len(hits):,} periods{few}"
    yield Check("kupiec", "all", hits.mean(), kupiec(hits, _BASEL_LEVEL), detail, _BREACHED, enough=enough)
    runs = int((hits[1:] & hits[:-1]).sum())
    advice = "Breaches come too often or in clusters. Prefer a model that follows volatility faster."
    detail = f"breaches that followed a breach{few}"
    yield Check(
        "christoffersen", "all", runs, christoffersen(hits, _BASEL_LEVEL), detail, advice, enough=enough
    )
    if not (level := monitored.settings["tests"]["expected_shortfall"]["level"]):
        raise InputError("monitor.tests.expected_shortfall.level must be above 0.")
    ratio, p_value = shortfall_test(rows["pit"].to_numpy(), level)
    advice = "Tail losses are deeper or more frequent than the model allows. Use heavier tails."
    detail = f"depth of the losses in the {level:.1%} tail, over that expected{few}"
    yield Check("expected_shortfall", "all", ratio, p_value, detail, advice, enough=enough)
    yield Findings(plots={"Returns against the VaR": _plot(rows, hits)})


def _plot(rows: pd.DataFrame, hits: Array) -> Figure:
    figure, axes = new_figure("Returns against the 99% VaR")
    axes.plot(rows["period"], rows["observed"], ".", color=MUTED, markersize=3, label="log return")
    axes.plot(rows["period"], -rows[f"var_{_BASEL_LEVEL}"], color=PRIMARY, linewidth=1, label="VaR")
    axes.plot(rows["period"][hits], rows["observed"][hits], "o", color=ACCENT, label="breach")
    axes.legend(frameon=False)
    return figure
