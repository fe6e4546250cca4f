"""``model=column`` for counts: expected counts, or scores, made elsewhere."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from riskdeck import Array, Column, InputError, Seed, estimate_table
from riskdeck_count.data import CountData, CountQuery
from riskdeck_count.fit import CountFit
from riskdeck_count.models.dispersion import fit_dispersion
from riskdeck_count.predictive.distribution import CountPredictive

_SMALLEST_MEAN = 1e-3
"""A mean of zero would make a default impossible."""
_FEWEST_ROWS, _FEWEST_DEFAULTS, _OFF_SCALE = 4, 20, 10.0
_SLOPES = {"auto": (-20.0, 20.0), "up": (0.0, 20.0), "down": (-20.0, 0.0)}


def fit_column(model: Column, data: CountData) -> ColumnFit:
    fit = ColumnFit(model=model, history=data.keeping(()))
    known = np.isfinite(fit.given(data))
    given, counts, sizes = fit.given(data)[known], data.counts[known], data.sizes()[known]
    negative, total = bool((given < 0).any()), counts.sum()
    if negative and model.calibrate is False:
        raise InputError(f"{data.label}: {model.column!r} has negative forecasts. Use model.calibrate=true.")
    off_scale = total >= _FEWEST_DEFAULTS and not 1 / _OFF_SCALE < given.sum() / total < _OFF_SCALE
    is_score = negative or off_scale or model.direction == "down"
    if is_score if model.calibrate is None else model.calibrate:
        if len(given) < _FEWEST_ROWS or not total:
            raise InputError(
                f"{data.label}: too few training counts have a {model.column!r} to calibrate it."
            )
        fit = _calibrated(
            replace(fit, logged=bool((given > 0).all()), per_unit=is_score), given, counts, sizes
        )
        if model.calibrate is None:
            fit.warnings.append(f"{model.column!r} is not on the scale of the counts, so it was calibrated.")
    if len(given) < _FEWEST_ROWS:
        fit.warnings.append(f"{model.column!r} covers too few training counts, so their spread is Poisson's.")
        return fit
    dispersion, se = fit_dispersion(counts, np.maximum(fit.means(given, sizes), _SMALLEST_MEAN))
    names = ["intercept", "slope"][: len(fit.line)]
    errors = [np.nan] * len(names) + [se]
    estimates = estimate_table([*names, "dispersion"], [*fit.line, dispersion], errors)
    return replace(fit, dispersion=dispersion, estimates=estimates, statistics={"nobs": len(given)})


def _calibrated(fit: ColumnFit, given: Array, counts: Array, sizes: Array) -> ColumnFit:
    """Poisson regression, with the intercept profiled out."""
    x, offset = np.log(given) if fit.logged else given, np.log(sizes) * fit.per_unit
    spread = float(x.std()) if np.ptp(x) else np.inf
    z = (x - x.mean()) / spread

    def loss(slope: float) -> float:
        return float(counts.sum() * scipy.special.logsumexp(offset + slope * z) - slope * (counts @ z))

    found = scipy.optimize.minimize_scalar(loss, bounds=_SLOPES[fit.model.direction], options={"xatol": 1e-9})
    slope = float(found.x / spread)
    intercept = float(np.log(counts.sum()) - scipy.special.logsumexp(offset + slope * x))
    return replace(fit, line=(intercept, slope))


@dataclass(kw_only=True, eq=False, repr=False)
class ColumnFit(CountFit):
    model: Column
    dispersion: float = 0.0
    line: tuple[float, ...] = ()
    """The intercept and slope of the log mean, if the column is calibrated."""
    logged: bool = False
    per_unit: bool = False
    """Whether the calibrated mean is a rate, to be multiplied by any exposure."""

    def given(self, data: CountData) -> Array:
        if self.model.column not in (data.forecasts or {}):
            raise InputError(f"{data.label} lacks {self.model.column!r}, whose forecasts the model repeats.")
        return (data.forecasts or {})[self.model.column]

    def means(self, given: Array, sizes: Array) -> Array:
        if (self.logged or not self.line) and (given < 0).any():
            raise InputError(f"{self.model.column!r} has a negative forecast, unlike its training rows.")
        if not self.line:
            return given
        x = np.log(np.maximum(given, 1e-300)) if self.logged else given
        return np.exp(np.minimum(self.line[0] + self.line[1] * x, 30)) * (sizes if self.per_unit else 1)

    def _around(self, given: Array, sizes: Array) -> CountPredictive:
        means = self.means(given, sizes)
        return CountPredictive(np.maximum(means, _SMALLEST_MEAN), self.dispersion, point=means)

    def predict(self, query: CountQuery, rng: Seed = None) -> CountPredictive:
        """A period without a number of its own repeats the latest one."""
        self.given(query.history)
        given = query.history.coming(self.model.column, query.steps)
        if np.isnan(given).any():
            raise InputError(f"{query.history.label}: {self.model.column!r} holds no forecast.")
        return self._around(given, query.history.sizes(query.steps))

    def fitted(self) -> CountPredictive | None:
        given = self.given(self.history)
        first = int(np.flatnonzero(np.isnan(given)).max(initial=-1)) + 1
        return self._around(given[first:], self.history.sizes()[first:]) if first < len(given) else None

    def _forecast_columns(self, query: CountQuery) -> dict[str, list[str]]:
        ahead = (query.history.ahead or {}).get(self.model.column, np.empty(0))
        held = (step > len(ahead) or np.isnan(ahead[step - 1]) for step in query.steps)
        return {
            "assumes": [f"{self.model.column} {'held at its last value' if h else 'as given'}" for h in held]
        }
