"""The ensemble: a smooth surface, stacked with three standard models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from riskdeck import Array, estimate_table
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.fit import MortalityFit, MortalityModel, poisson_spread
from riskdeck_mortality.models.ensemble.calibration import Trial, calibrated_spread, stacked_weights
from riskdeck_mortality.models.ensemble.surface import TYPICAL_SD, Surface
from riskdeck_mortality.models.factors.poisson import CBD, PoissonLeeCarter, RenshawHaberman

_SURFACE = "surface"
_MEMBERS = (PoissonLeeCarter(), RenshawHaberman(), CBD())
_PRIOR_WEIGHTS = {_SURFACE: 0.5, PoissonLeeCarter.name: 0.2, RenshawHaberman.name: 0.2, CBD.name: 0.1}
_YEARS_HELD_BACK = (18, 14, 10, 6, 3)
_LONGEST_TRIAL = 10
_FEWEST_TRIAL_YEARS = 9
_MOST_YEARS = 50
# The surface's own intervals are a little wide one year ahead, and a little narrow at ten.
_WIDENING_POWER, _NEUTRAL_HORIZON = 0.15, 5


@dataclass(frozen=True, kw_only=True)
class MortalityEnsemble(MortalityModel):
    """A stacked forecast whose spread is calibrated on backtests inside the training years.

        log m = s + Σ w_k clip(f_k − s, ± sd) + spread · e

    s is the forecast of a smooth age-period-cohort surface with Gaussian-process priors, e its simulated
    error and sd that error's standard deviation. The f_k are the log forecasts of poisson_lee_carter,
    renshaw_haberman and cbd. The weights w and the spread come from up to five backtests.

    Notes
    -----
    The surface is log m(x, t) = α(x) + level(t) + Σ φ_k(x) shape_k(t) + γ(t − x) + noise, on the last 50
    years at most, with φ smooth in age. The level and each shape are the sum of a line, a trend whose slope
    wanders and reverts, a random walk and one-year shocks. γ has a trend, waves and one-cohort blips. Their
    twelve standard deviations (``estimate.sd_*``) are estimated by marginal likelihood, drawn towards typical
    values. So a bad winter is not carried into the forecast, and a small population is smoothed more.

    The backtests start 3, 6, 10, 14 and 18 years before the end of training, where at least nine years
    precede the origin. They are weak evidence, so the weights of the surface and the three members
    (``estimate.weight_*``) are drawn towards 0.5, 0.2, 0.2 and 0.1. A member that does not suit the data, or
    does not converge, gets none. ``estimate.spread`` is the fourth root of the factor with the best interval
    score, and (min(h, 10) / 5)^0.15 tilts it by horizon h.

    The surface supplies most of the accuracy. It follows the recent trend more closely than Lee-Carter does,
    and so errs more when a fast improvement stalls.

    Examples
    --------
    >>> from riskdeck_mortality import MortalityEnsemble, SimulatedMortality
    >>> fit = MortalityEnsemble().fit(SimulatedMortality(ages=(60, 79)).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "mortality_ensemble"

    parameter_uncertainty: bool = True
    sampling_noise: bool = True

    def unsuitable(self, data: MortalityData) -> str | None:
        if len(data.ages) < 2:
            return "it needs at least 2 ages."
        return super().unsuitable(data)

    def estimate(self, data: MortalityData) -> EnsembleFit:
        recent = data.alone().between(data.last_year - _MOST_YEARS + 1, data.last_year)
        surface, members = Surface(recent, TYPICAL_SD, learn=True), _usable_fits(recent)
        names = [_SURFACE, *members]
        weights, spread = np.array([_PRIOR_WEIGHTS[name] for name in names]), 1.0
        weights /= weights.sum()
        origins = [
            data.last_year - held
            for held in _YEARS_HELD_BACK
            if len(recent.years) - held >= _FEWEST_TRIAL_YEARS
        ]
        trials = [_trial(recent, origin, names) for origin in origins]
        warnings = [] if surface.converged else ["The variances of the smooth surface had not settled."]
        if trials:
            pooled = Trial.pooled(trials)
            weights = stacked_weights(pooled, weights)
            spread = calibrated_spread(pooled, weights)
        else:
            warnings.append(
                f"{len(data.years)} years are too few to backtest inside them, so the weights and the spread "
                "are not calibrated to this population."
            )
        scalars = {f"weight_{name}": 0.0 for name in _PRIOR_WEIGHTS}
        scalars |= {f"weight_{name}": weight for name, weight in zip(names, weights, strict=True)}
        scalars |= {"spread": spread} | {f"sd_{part}": sd for part, sd in surface.sd.items()}
        backtests = {
            "origin": origins,
            "cells": [len(trial.errors) for trial in trials],
            "mean_absolute_log_error": [trial.misses(weights).mean() for trial in trials],
            "coverage_90": [trial.coverage(weights, spread) for trial in trials],
        }
        return EnsembleFit(
            model=self,
            data=data,
            first_year=int(recent.years[0]),
            surface_sd=surface.sd,
            members=members,
            weights=weights,
            spread=spread,
            backtests=pd.DataFrame(backtests),
            estimates=estimate_table(list(scalars), list(scalars.values())),
            statistics={"nobs": int(np.count_nonzero(recent.exposure))},
            converged=surface.converged,
            warnings=warnings,
        )


def _usable_fits(data: MortalityData) -> dict[str, MortalityFit]:
    fits = (member.fit(data) for member in _MEMBERS if member.unsuitable(data) is None)
    return {fit.model.name: fit for fit in fits if fit.converged}


def _departures(
    names: Sequence[str], fits: Mapping[str, MortalityFit], history: MortalityData, centre: Array, sd: Array
) -> Array:
    """Each member's forecast less the surface's, capped so that one gone astray does little harm."""
    departures = np.zeros((len(names), *centre.shape))
    with np.errstate(over="ignore", divide="ignore"):
        for row, name in enumerate(names):
            if name in fits:
                departures[row] = np.log(fits[name].central_rates(history, centre.shape[1])) - centre
    return np.clip(departures, -sd, sd)


def _horizon_scale(horizon: int) -> Array:
    return (np.minimum(np.arange(1, horizon + 1), _LONGEST_TRIAL) / _NEUTRAL_HORIZON) ** _WIDENING_POWER


def _trial(data: MortalityData, origin: int, names: Sequence[str]) -> Trial:
    known, tested = data.between(data.years[0], origin), data.between(origin + 1, origin + _LONGEST_TRIAL)
    surface, horizon, seen = Surface(known, TYPICAL_SD, learn=True), len(tested.years), tested.exposure > 0
    centre, sd = surface.forecast(horizon), surface.forecast_sd(horizon)
    # Half a death on both sides keeps the logarithm finite where nobody died.
    expected = (tested.exposure * np.exp(centre))[seen] + 0.5
    return Trial(
        errors=np.log((tested.deaths[seen] + 0.5) / expected),
        departures=_departures(names, _usable_fits(known), known, centre, sd)[:, seen],
        sd=(sd * _horizon_scale(horizon))[seen],
        noise_sd=expected**-0.5,
    )


@dataclass(kw_only=True, eq=False, repr=False)
class EnsembleFit(MortalityFit):
    first_year: int
    surface_sd: dict[str, float]
    members: dict[str, MortalityFit]
    weights: Array
    """The surface's, then each member's."""
    spread: float
    backtests: pd.DataFrame

    def _surface(self, history: MortalityData) -> Surface:
        return Surface(history.between(self.first_year, history.last_year), self.surface_sd)

    def _log_forecast(self, surface: Surface, horizon: int) -> Array:
        centre, sd = surface.forecast(horizon), surface.forecast_sd(horizon)
        departures = _departures([_SURFACE, *self.members], self.members, surface.data, centre, sd)
        return centre + np.tensordot(self.weights, departures, axes=1)

    def central_rates(self, history: MortalityData, horizon: int) -> Array:
        return np.exp(self._log_forecast(self._surface(history), horizon))

    def simulate_rates(
        self, history: MortalityData, horizon: int, paths: int, rng: np.random.Generator
    ) -> Array:
        surface = self._surface(history)
        log_rates = surface.errors(horizon, paths, rng, self.model.parameter_uncertainty)
        log_rates *= self.spread * _horizon_scale(horizon)[:, None]
        log_rates += self._log_forecast(surface, horizon)[:, :, None]
        return np.exp(log_rates, out=log_rates)

    def fitted_rates(self) -> tuple[Array, Array]:
        rates = np.full(self.data.deaths.shape, np.nan)
        rates[:, self.data.years >= self.first_year] = np.exp(self._surface(self.data).log_rates)
        return rates, np.hypot(poisson_spread(rates, self.data), rates * self.surface_sd["noise"])

    def tables(self) -> dict[str, pd.DataFrame]:
        return ({"inner_backtests": self.backtests} if len(self.backtests) else {}) | super().tables()
