"""The checks. Each raises ``CheckFailedError``, or returns a reason if it cannot apply."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from riskdeck.evaluation.forecasting import make_forecast
from riskdeck.plugins.saved_fits import load_fit_folder
from riskdeck.tables.reading import read_table
from riskdeck.testing.look_ahead import no_look_ahead
from riskdeck.testing.trial import Trial, fingerprint, require, require_equal

RECOVERY_STANDARD_ERRORS = 4
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_LEVEL_SLACK = 0.05
"""A distribution of a few dozen draws cannot match a level more closely."""


def settings_round_trip(trial: Trial) -> str | None:
    """The defaults build, and the settings come back the same from JSON."""
    for model in (type(trial.model).from_dict({}), trial.model):
        again = type(model).from_dict(json.loads(json.dumps(model.to_dict())))
        require(again.to_dict() == model.to_dict(), f"{model!r} came back as {again!r}")
    return None


def same_seed_same_result(trial: Trial) -> str | None:
    """Two fits with one seed agree."""
    again = trial.on(trial.data)
    problem = "differ between two runs with one seed (draw from `rng` only)"
    require_equal(fingerprint(trial.predictive), fingerprint(again.predictive), f"the predictions {problem}")
    require_equal(trial.fit.estimates.to_numpy(), again.fit.estimates.to_numpy(), f"the estimates {problem}")
    return None


def input_not_modified(trial: Trial) -> str | None:
    """Fitting and predicting leave the data and the query as they were."""
    fingerprint(trial.predictive)
    require(trial.input_hash() == trial.hash_before, "fit or predict changed its input: work on a copy")
    return None


def row_order_irrelevant(trial: Trial) -> str | None:
    """The same rows in another order give the same predictions."""
    if (shuffled := trial.task.shuffled(trial.data, trial.rng())) is None:
        return "the task does not implement `shuffled`"
    other = trial.on(shuffled)
    keys, other_keys = trial.keys(), other.keys()
    require(np.array_equal(keys.astype(str), other_keys.astype(str)), "the task's folds depend on row order")
    first, second = fingerprint(trial.predictive)[keys.index], fingerprint(other.predictive)[other_keys.index]
    require_equal(first, second, "the predictions change with the order of the rows", tolerance=1e-6)
    return None


def save_and_load(trial: Trial) -> str | None:
    """A fit saves as plain data, and predicts the same afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        trial.fit.save(folder)
        loaded = load_fit_folder(Path(folder))
    problem = "the loaded fit predicts differently (keep all its state in dataclass fields)"
    require_equal(
        fingerprint(trial.predict_with(trial.fit)), fingerprint(trial.predict_with(loaded)), problem
    )
    return None


def valid_predictive(trial: Trial) -> str | None:
    """Predictions are finite, quantiles rise, and the distribution function agrees with them."""
    predictive, rows = trial.predictive, len(trial.split.truth)
    summary = fingerprint(predictive)
    require(summary.shape == (rows, 3), f"{len(summary)} predictions for {rows} rows")
    require(np.isfinite(summary).all(), "a point forecast or the end of an interval is not finite")
    require((summary[:, 1] <= summary[:, 2]).all(), "an interval ends below its start")
    quantiles = np.array([predictive.quantile(level) for level in _LEVELS])
    require((np.diff(quantiles, axis=0) >= 0).all(), "the quantiles do not rise with their level")
    for level, quantile in zip(_LEVELS, quantiles, strict=True):
        nudge = 1e-9 * np.maximum(np.abs(quantile), 1e-3)
        below, at = predictive.cdf(quantile - nudge), predictive.cdf(quantile + nudge)
        require((below >= 0).all() and (at <= 1 + 1e-12).all(), "the distribution function leaves [0, 1]")
        consistent = (below <= level + _LEVEL_SLACK) & (at >= level - _LEVEL_SLACK)
        require(consistent.all(), f"the distribution function contradicts the {level:.0%} quantile")
    observed = trial.split.truth["observed"].to_numpy(dtype=float)
    crps = predictive.crps(observed)
    require((np.isfinite(crps) & (crps >= -1e-9)).all(), "the CRPS is negative or not finite")
    require(not np.isposinf(predictive.log_density(observed)).any(), "the density is infinite")
    return None


def forecasts_in_use(trial: Trial) -> str | None:
    """What ``riskdeck predict`` and a served model call works, without and with a table of newer data."""
    for table in (None, read_table(trial.fit.example_input())):
        forecast, _ = make_forecast(trial.fit, table, None, trial.seed)
        absent = [name for name in ("forecast", "lower", "upper") if name not in forecast]
        require(not absent, f"the forecast lacks the columns {absent}")
        require(
            len(forecast) and np.isfinite(forecast["forecast"]).all(), "the forecast is empty or not finite"
        )
    return None


def parameter_recovery(trial: Trial) -> str | None:
    """On data simulated from the model, each true parameter is within four standard errors."""
    if (case := trial.model.recovery_case(trial.rng())) is None:
        return "the model does not implement `recovery_case`"
    data, truth = case
    require(truth, "`recovery_case` names no parameter")
    estimates = trial.model.fit(data, trial.rng()).estimates.reindex(list(truth))
    distances = (estimates["estimate"] - pd.Series(truth)).abs() / estimates["se"]
    for name, distance in distances.items():
        estimate, error = estimates.loc[name, ["estimate", "se"]]
        problem = (
            f"{name} is {truth[name]:.4g}, and is estimated as {estimate:.4g} with standard error {error:.3g}"
        )
        require(distance <= RECOVERY_STANDARD_ERRORS and np.isfinite(error), problem)
    return None


CHECKS = (
    settings_round_trip,
    same_seed_same_result,
    input_not_modified,
    row_order_irrelevant,
    no_look_ahead,
    save_and_load,
    valid_predictive,
    forecasts_in_use,
    parameter_recovery,
)
