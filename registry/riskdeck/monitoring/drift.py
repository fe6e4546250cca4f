"""Have the inputs and the forecasts moved since training?"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy

from riskdeck.contracts.monitoring import Check, Monitored
from riskdeck.storage.arrays import Array

_BINS, _LEAST_IN_BIN = 10, 10
_MOST_PERSISTENCE = 0.98
_DRIFTED = (
    "The inputs have moved since training. Check how they are produced, and whether the model suits the book."
)


def inflation(series: Array) -> float:
    """How many steps of an AR(1) as persistent as this series are worth one independent value."""
    centred = series - series.mean()
    if len(series) < 3 or not centred.any():
        return 1.0
    persistence = centred[1:] @ centred[:-1] / (centred @ centred)
    # Kendall's correction: a short series looks less persistent than it is.
    persistence = np.clip(persistence + (1 + 3 * persistence) / len(series), 0, _MOST_PERSISTENCE)
    return float((1 + persistence) / (1 - persistence))


def _is_number(values: pd.Series) -> bool:
    return values.dtype.kind in "biuf"


def _bin_counts(usual: pd.Series, newer: pd.Series, bins: int) -> Array:
    """Bins at the quantiles of both samples together, or the commoner levels and all the rest."""
    both = pd.concat([usual, newer], ignore_index=True)
    if _is_number(both) and both.nunique() > bins:
        values = both.to_numpy(dtype=float)
        edges = np.unique(np.quantile(values, np.arange(1, bins) / bins, method="lower"))
        # A value that many rows share, such as zero, gets a bin of its own.
        heavy = edges[[np.mean(values == edge) > 1 / bins for edge in edges]]
        codes = np.searchsorted(edges, values) + np.searchsorted(heavy, values, side="right")
    else:
        codes, _ = pd.factorize(both)
        rare = np.bincount(codes) * min(len(usual), len(newer)) / len(both) < _LEAST_IN_BIN / 2
        codes = np.where(rare[codes], codes.max() + 1, codes)
    counts = np.array(
        [np.bincount(part, minlength=codes.max() + 1) for part in np.split(codes, [len(usual)])]
    )
    return counts[:, counts.any(axis=0)]


def stability(usual: pd.Series, newer: pd.Series, worth: float = 1.0) -> tuple[float, float]:
    """PSI = Σ (q − p) ln(q / p) over B bins, and its p-value from PSI ~ (1/n + 1/m) χ²(B − 1).

    ``worth`` rows count as one. An empty bin is given half a row.
    """
    sizes = np.array([len(usual), len(newer)]) / worth
    counts = _bin_counts(usual, newer, int(np.clip(sizes.min() // _LEAST_IN_BIN, 2, _BINS)))
    if counts.shape[1] < 2:
        return 0.0, 1.0
    filled = np.maximum(counts, 0.5)
    before, after = filled / filled.sum(axis=1, keepdims=True)
    psi = float((after - before) @ np.log(after / before))
    return psi, float(scipy.special.chdtrc(counts.shape[1] - 1, psi / (1 / sizes).sum()))


def _psi(name: str, scope: str, usual: Any, newer: pd.Series, monitored: Monitored, advice: str) -> Check:
    if usual is None:
        return Check(name, scope, detail="no training rows to compare with", of_outcomes=False)
    usual, newer = pd.Series(usual).dropna(), newer.dropna()
    if _is_number(usual) != _is_number(newer):
        usual, newer = usual.astype(str), newer.astype(str)
    is_forecast = name == "forecast_psi" and monitored.unseen.usual_forecasts is None
    if is_forecast and len(newer) > 1 and np.ptp(newer) <= 1e-9 * newer.abs().max():
        # The backtest's come from other fits, whose constants differ whatever the data does.
        return Check(name, scope, detail="the forecasts do not vary", of_outcomes=False)
    worth = 1.0
    if monitored.unseen.serial and _is_number(usual):
        worth = max(
            inflation(part.to_numpy(dtype=float)) for part in (usual, newer) if len(part) or part is usual
        )
    independent = min(len(usual), len(newer)) / worth
    if independent < 2 * _LEAST_IN_BIN:
        detail = f"too little data: {independent:.0f} independent values"
        return Check(name, scope, detail=detail, of_outcomes=False)
    psi, p_value = stability(usual, newer, worth)
    detail = (
        f"mean {newer.mean():.4g}, was {usual.mean():.4g}" if _is_number(usual) else "shares of the levels"
    )
    enough = independent >= monitored.settings["fewest_rows"]
    return Check(name, scope, psi, p_value, detail, advice, size=psi, enough=enough, of_outcomes=False)


def _risen(name: str, scope: str, marks: pd.Series, share: float, rows: int, **more: Any) -> Check:
    """Fisher's exact test that more rows are marked than the ``share`` of the training ``rows``."""
    now, then = int(marks.sum()), round(share * rows)
    p_value = scipy.stats.hypergeom.sf(now - 1, rows + len(marks), now + then, len(marks)) if now else 1.0
    return Check(name, scope, marks.mean(), p_value, size=marks.mean() - share, of_outcomes=False, **more)


def drift_checks(monitored: Monitored) -> Iterator[Check]:
    unseen, backtest = monitored.unseen, monitored.reference.backtest
    usual, inputs = unseen.usual_inputs, unseen.inputs
    forecasts = unseen.usual_forecasts
    if forecasts is None and backtest is not None:
        forecasts = backtest["prediction"]
    advice = (
        "The forecasts have moved since training. See which inputs moved, and whether the book really did."
    )
    yield _psi("forecast_psi", "all", forecasts, monitored.forecasts["prediction"], monitored, advice)
    for name in inputs:
        yield _psi(
            "psi", str(name), None if usual is None else usual[name], inputs[name], monitored, _DRIFTED
        )
    if usual is None or not len(inputs):
        return
    enough = len(inputs) >= monitored.settings["fewest_rows"]
    for name in inputs:
        share, missing = unseen.usual_missing.get(name, usual[name].isna().mean()), inputs[name].isna()
        if missing.any() or share or not unseen.serial:
            detail = f"{missing.mean():.1%} missing, was {share:.1%}"
            advice = "More inputs are missing than in training. Mend the feed before judging the model."
            yield _risen(
                "missing_rate",
                str(name),
                missing,
                share,
                len(usual),
                detail=detail,
                advice=advice,
                enough=enough,
            )
    for name in (name for name in inputs if not _is_number(usual[name])):
        new = inputs[name].notna() & ~inputs[name].isin(usual[name].unique())
        levels = ", ".join(map(repr, inputs[name][new].value_counts().index[:3]))
        # Good and Turing: new levels are to be expected as often as levels were seen just once.
        share = (usual[name].value_counts() == 1).sum() / len(usual)
        detail = f"{new.sum():,} rows, such as {levels}" if new.any() else "none"
        advice = "Some categories are new to the model. Map them to known ones, or refit."
        yield _risen(
            "new_categories", str(name), new, share, len(usual), detail=detail, advice=advice, enough=enough
        )
