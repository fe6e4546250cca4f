"""What every mortality model and fit shares: simulation settings, forecasts and newer data."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from riskdeck import Array, Fit, InputError, Model, Predictive, Samples, Seed, check_limit, checked_horizon
from riskdeck_mortality.data import MortalityData, MortalityQuery
from riskdeck_mortality.models.years import shock_warning, weighted
from riskdeck_mortality.predictive import CLOSING_AGE, Basis, Projection, can_close, headline_ages

DEFAULT_HORIZON = 10
FEWEST_YEARS = 5
FEWEST_PATHS = 20
# Over decades, an extreme draw of a weakly identified parameter would otherwise overflow.
HIGHEST_RATE = 10.0
_TABLE_PATHS = 1000
_TABLE_INTEREST = 0.03


@dataclass(frozen=True, kw_only=True)
class MortalityModel(Model):
    """The settings of a model that forecasts by simulation.

    Parameters
    ----------
    paths : int
        The number of simulated futures.
    parameter_uncertainty : bool
        Give each path its own draw of the parameters.
    sampling_noise : bool
        Add the Poisson noise of deaths, so that intervals are for observed rates, not underlying ones.
    year_weights : sequence of (int, float), optional
        Years that count for less, each with a weight from 0 to 1, such as ``[(2020, 0), (2021, 0)]``.
    """

    task: ClassVar[str] = "mortality"
    _youngest_age: ClassVar[int] = 0

    paths: int = 2000
    parameter_uncertainty: bool = False
    sampling_noise: bool = False
    year_weights: tuple[tuple[int, float], ...] | None = field(default=None, metadata={"optional": True})

    def validate(self) -> None:
        self.require(self.paths >= FEWEST_PATHS, "paths", f"at least {FEWEST_PATHS}")
        check_limit("paths", self.paths, "model.paths")
        pairs = self.year_weights or ()
        valid = len(dict(pairs)) == len(pairs) and all(0 <= weight <= 1 for _, weight in pairs)
        self.require(valid, "year_weights", "[[year,weight],...] with each year once and weights from 0 to 1")

    def unsuitable(self, data: MortalityData) -> str | None:
        if len(data.years) < FEWEST_YEARS:
            return f"it needs at least {FEWEST_YEARS} years, not {len(data.years)}."
        return None

    def for_checks(self) -> Self:
        return replace(self, paths=min(self.paths, 400))

    def fit(self, data: MortalityData, rng: Seed = None) -> MortalityFit:
        self.require_suitable(MortalityData.checked(data))
        weights, known = dict(self.year_weights or ()), data
        if weights:
            self.require_suitable(known := weighted(data, weights))
        fit = self.estimate(known)
        fit.data, fit.observed = fit.data.alone(), data.alone() if weights else None
        if warning := shock_warning(data, weights):
            fit.warnings.append(warning)
        if data.ages[0] < self._youngest_age:
            fit.warnings.append(
                f"{self.name} takes death rates to grow steadily with age, which fails below about "
                f"{self._youngest_age}. Set data.ages to start there or later."
            )
        return fit

    @abstractmethod
    def estimate(self, data: MortalityData) -> MortalityFit:
        """Fit data that suits the model."""


@dataclass(kw_only=True, eq=False, repr=False)
class MortalityFit(Fit):
    """A fit that gives central and simulated death rates gets forecasts and life tables from them.

    ``history`` is the training data, continued by newer data if the user gave any. Forecasts start in
    the year after it. The parameters stay those of the training data. Under ``year_weights``, ``data`` and
    ``history`` are as weighted, and end with the last year that has any weight.
    """

    model: MortalityModel
    data: MortalityData
    observed: MortalityData | None = field(default=None, metadata={"optional": True})
    """The training data before any ``year_weights``."""

    @abstractmethod
    def central_rates(self, history: MortalityData, horizon: int) -> Array:
        """The point forecast, of shape (ages, horizon)."""

    @abstractmethod
    def simulate_rates(
        self, history: MortalityData, horizon: int, paths: int, rng: np.random.Generator
    ) -> Array:
        """Underlying death rates, of shape (ages, horizon, paths)."""

    def fitted_rates(self) -> tuple[Array, Array] | None:
        """The mean and standard deviation of the training rates, each of shape (ages, years)."""
        return None

    def project(
        self,
        horizon: int | None = None,
        data: MortalityData | None = None,
        rng: Seed = None,
        *,
        paths: int | None = None,
        sampling_noise: bool = False,
    ) -> Projection:
        """Simulated futures, from which life tables and annuity values follow.

        By default they last until those aged 50 (or the first age, if higher) have all died, and hold
        underlying rates whatever the model's own ``sampling_noise``. No ``rng`` means seed 0.
        """
        history = self.history_with(data)
        horizon = checked_horizon(horizon, CLOSING_AGE - max(int(history.ages[0]), 50))
        paths = self.model.paths if paths is None else paths
        if paths < 1:
            raise InputError(f"The paths must be at least 1, not {paths}.")
        known = history
        if self.model.year_weights:
            known = self.data if data is None else weighted(history, dict(self.model.year_weights))
        skipped = history.last_year - known.last_year
        check_limit(
            "rows", len(history.ages) * (skipped + horizon) * paths, "Ages times horizon times model.paths"
        )
        generator = np.random.default_rng(0 if rng is None else rng)
        with np.errstate(over="ignore"):
            central = np.clip(self.central_rates(known, skipped + horizon)[:, skipped:], 0, HIGHEST_RATE)
            rates = self.simulate_rates(known, skipped + horizon, paths, generator)[:, skipped:]
        np.clip(rates, 0, HIGHEST_RATE, out=rates)
        if sampling_noise:
            for at_age, exposure in zip(rates, expected_exposure(history, central)[:, :, None], strict=True):
                at_age[:] = generator.poisson(at_age * exposure) / exposure
        years = history.last_year + 1 + np.arange(horizon)
        return Projection(ages=history.ages, widths=history.widths, years=years, central=central, rates=rates)

    def predict(self, query: MortalityQuery, rng: Seed = None) -> Predictive:
        last_year = self.kept_data().last_year
        ages, steps = np.asarray(query.ages), np.asarray(query.years) - last_year - 1
        if steps.min() < 0 or not np.isin(ages, self.data.ages).all():
            raise InputError(
                f"The fit predicts ages {self.data.ages[0]} to {self.data.ages[-1]} in the years after "
                f"{last_year}."
            )
        projection = self.project(int(steps.max()) + 1, rng=rng, sampling_noise=self.model.sampling_noise)
        cells = np.searchsorted(self.data.ages, ages), steps
        return Samples(projection.rates[cells].T, projection.central[cells])

    def forecast(self, horizon: int | None = None, data: Any = None, rng: Seed = None) -> pd.DataFrame:
        horizon = checked_horizon(horizon, DEFAULT_HORIZON)
        return self.project(horizon, data, rng, sampling_noise=self.model.sampling_noise).to_frame()

    def forecast_keys(self) -> dict[str, type]:
        return {"year": int, "age": int}

    def kept_data(self) -> MortalityData:
        return self.observed or self.data

    def tables(self) -> dict[str, pd.DataFrame]:
        if not can_close(self.data.ages, self.data.last_age):
            return {}
        ages = headline_ages(self.data.ages, self.data.last_age)
        projection = self.project(CLOSING_AGE - ages[0], paths=min(self.model.paths, _TABLE_PATHS))
        bases: tuple[Basis, ...] = ("period", "cohort")
        expectancies = {basis: projection.life_expectancy(ages, basis=basis) for basis in bases}
        return {
            "life_expectancy": pd.concat(expectancies, names=["basis"]).reset_index(0).reset_index(drop=True),
            "annuities": projection.annuity(ages, interest=_TABLE_INTEREST),
        }


def expected_exposure(history: MortalityData, rates: Array) -> Array:
    """The latest population, aged under ``rates``. Actual future exposures would betray future deaths."""
    latest = history.exposure.shape[1] - 1 - np.argmax(history.exposure[:, ::-1] > 0, axis=1)
    current = history.exposure[np.arange(len(latest)), latest]
    exposure = np.empty_like(rates)
    for step, rate in enumerate(rates.T):
        if history.single_ages:
            current = np.append(current[0], current[:-1] * np.exp(-(rate[:-1] + rate[1:]) / 2))
        exposure[:, step] = current
    return np.maximum(exposure, 1.0)


def poisson_spread(rates: Array, data: MortalityData) -> Array:
    """The standard deviation of observed rates around ``rates``."""
    return np.sqrt(rates / np.where(data.exposure > 0, data.exposure, np.nan))
