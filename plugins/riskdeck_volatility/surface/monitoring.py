"""A surface's error on later quotes, by maturity and moneyness, against that at calibration."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from riskdeck import Check, Findings, Fit, Monitored, Split, Table, Unseen
from riskdeck_volatility.surface.data import QUOTE_COLUMNS, OptionSurface
from riskdeck_volatility.surface.fit import SurfaceFit

_MATURITIES = {"up to 3 months": 0.25, "3 to 12 months": 1.0, "over a year": np.inf}
_MONEYNESS = {"strikes below 95%": 0.95, "strikes 95% to 105%": 1.05, "strikes above 105%": np.inf}
_FOLDS, _FEWEST_QUOTES = 5, 5
_STALE = "The surface has moved away from the calibration. Calibrate it to these quotes."


def _truth(quotes: OptionSurface) -> pd.DataFrame:
    return quotes.to_frame().rename(columns={"implied_vol": "observed"})


def _inputs(quotes: OptionSurface) -> pd.DataFrame:
    return pd.DataFrame({"maturity": quotes.maturity, "moneyness": quotes.strike / quotes.forward})


def unseen_quotes(fit: Fit, table: Table) -> Unseen | None:
    if not all(isinstance(member, SurfaceFit) for _, member in fit.pooled_fits()):
        return None
    kept, newer = OptionSurface.checked(fit.kept_data()), fit.new_data(table)
    notes = [note for note in newer.notes if "only shown beside" not in note]
    keys = [
        pd.MultiIndex.from_frame(side.to_frame()[list(QUOTE_COLUMNS)].astype("float32"))
        for side in (newer, kept)
    ]
    if (seen := keys[0].isin(keys[1])).any():
        notes.append(f"Training rows in the file, left out: {int(seen.sum()):,}.")
    if newer.dropped is not None and len(newer.dropped):
        notes.append(f"Quotes that a calibration would drop too, left out: {len(newer.dropped):,}.")
    newer = newer.select(~seen & (newer.maturity > 0))
    newer = replace(newer, implied_vol=np.where(newer.implied_vol > 0, newer.implied_vol, np.nan))

    def refits() -> Iterator[Split]:
        notes.append(f"The fresh calibrations are cross-validated on the newer quotes, in {_FOLDS} folds.")
        quoted = newer.select(~np.isnan(newer.implied_vol))
        for fold in range(min(_FOLDS, len(quoted))):
            tested = np.arange(len(quoted)) % _FOLDS == fold
            yield Split(quoted.select(~tested), quoted.select(tested).options, _truth(quoted.select(tested)))

    return Unseen(
        splits=[Split(kept, newer.options, _truth(newer))] if len(newer) else [],
        refits=refits,
        inputs=_inputs(newer),
        usual_inputs=_inputs(kept),
        usual_forecasts=fit.predict(kept.options, 0).point(),
        notes=notes,
        context=kept,
    )


def _squared_errors(rows: pd.DataFrame) -> pd.DataFrame:
    def bucket(values: pd.Series, ends: dict[str, float]) -> pd.Series:
        return pd.cut(values, [0, *ends.values()], labels=list(ends))

    return pd.DataFrame(
        {
            "maturity": bucket(rows["maturity"], _MATURITIES),
            "moneyness": bucket(rows["strike"] / rows["forward"], _MONEYNESS),
            "square": (rows["prediction"] - rows["observed"]) ** 2,
        }
    )


def _error(scope: str, now: pd.Series, then: pd.Series) -> Check:
    """The F test of the two mean squared errors. The effect is the rise in the RMSE."""
    error, usual = now.mean() ** 0.5, then.mean() ** 0.5
    if then.empty:
        return Check("surface_error", scope, error, detail="the calibration had no such quote")
    p_value = scipy.special.fdtrc(len(now), len(then), error**2 / max(usual**2, 1e-30))
    enough = min(len(now), len(then)) >= _FEWEST_QUOTES
    detail = (
        f"RMSE of {len(now):,} implied volatilities, was {usual:.4f} at calibration"
        + "; too few to confirm" * (not enough)
    )
    return Check("surface_error", scope, error, p_value, detail, _STALE, error - usual, enough)


def surface_checks(monitored: Monitored) -> Iterator[Check | Findings]:
    if monitored.scored.empty or (kept := monitored.unseen.context) is None:
        return
    now = _squared_errors(monitored.scored)
    then = _squared_errors(_truth(kept).assign(prediction=monitored.unseen.usual_forecasts))
    yield _error("all", now["square"], then["square"])
    for kind in ("maturity", "moneyness"):
        for name, rows in now.groupby(kind, observed=True):
            yield _error(str(name), rows["square"], then["square"][then[kind] == name])
    errors = {
        when: side.groupby(["maturity", "moneyness"], observed=True)["square"].mean() ** 0.5
        for when, side in (("now", now), ("at calibration", then))
    }
    yield Findings(tables={"RMSE of implied volatility": pd.DataFrame(errors)})
