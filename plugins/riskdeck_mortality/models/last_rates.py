"""The model with no skill: death rates stay as they were last seen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskdeck import Array, estimate_table
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.fit import MortalityFit, MortalityModel


@dataclass(frozen=True, kw_only=True)
class LastRates(MortalityModel):
    """Each age keeps its last observed death rate: the mortality task's no-skill baseline.

        log m(x, t + 1) = log m(x, t) + σ ε(t)

    The shock ε is standard normal, and the same at all ages. σ is the root mean square of the yearly changes
    in the log of the age-standardised rate. With ``parameter_uncertainty``, each path draws a drift around 0.

    Examples
    --------
    >>> from riskdeck_mortality import SimulatedMortality
    >>> fit = LastRates().fit(SimulatedMortality(ages=(60, 79)).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "last_rates"

    def unsuitable(self, data: MortalityData) -> str | None:
        if reason := super().unsuitable(data):
            return reason
        if (unseen := ~(data.exposure > 0).any(axis=1)).any():
            return f"it needs a rate at every age, but age {data.ages[unseen][0]} has no exposure."
        return None if len(_yearly_changes(data)) else "it needs deaths in two consecutive years."

    def estimate(self, data: MortalityData) -> LastRatesFit:
        changes = _yearly_changes(data)
        sigma = np.sqrt(np.mean(changes**2))
        estimates = estimate_table(["sigma"], [sigma], [sigma / np.sqrt(2 * len(changes))])
        return LastRatesFit(model=self, data=data, estimates=estimates, statistics={"nobs": len(changes)})

    def recovery_case(self, rng: np.random.Generator) -> tuple[MortalityData, dict[str, float]]:
        ages, years, sigma = np.arange(60, 70), np.arange(1900, 2000), 0.02
        rates = np.exp(0.1 * (ages[:, None] - 105) + rng.normal(0, sigma, len(years)).cumsum())
        exposure = np.full(rates.shape, 1e7)
        deaths = rng.poisson(rates * exposure).astype(float)
        data = MortalityData(
            ages=ages, widths=np.ones_like(ages), years=years, deaths=deaths, exposure=exposure
        )
        return data, {"sigma": sigma}


def _yearly_changes(data: MortalityData) -> Array:
    """Each over the ages that have a rate in both years, weighted by their mean exposure."""
    rates, weights = data.rates, data.exposure.mean(axis=1)
    in_both = ~np.isnan(rates[:, 1:] + rates[:, :-1])
    before, after = (weights @ np.where(in_both, part, 0) for part in (rates[:, :-1], rates[:, 1:]))
    usable = (before > 0) & (after > 0)
    return np.log(after[usable] / before[usable])


@dataclass(kw_only=True, eq=False, repr=False)
class LastRatesFit(MortalityFit):
    def central_rates(self, history: MortalityData, horizon: int) -> Array:
        latest = history.exposure.shape[1] - 1 - np.argmax(history.exposure[:, ::-1] > 0, axis=1)
        return np.tile(history.rates[np.arange(len(latest)), latest][:, None], horizon)

    def fitted_rates(self) -> tuple[Array, Array]:
        previous = np.column_stack([np.full(len(self.data.ages), np.nan), self.data.rates[:, :-1]])
        return previous, previous * self.estimates.loc["sigma", "estimate"]

    def simulate_rates(
        self, history: MortalityData, horizon: int, paths: int, rng: np.random.Generator
    ) -> Array:
        sigma = self.estimates.loc["sigma", "estimate"]
        shocks = rng.normal(0, sigma, (horizon, paths))
        if self.model.parameter_uncertainty:
            shocks += rng.normal(0, sigma / np.sqrt(self.statistics["nobs"]), paths)
        return self.central_rates(history, horizon)[:, :, None] * np.exp(shocks.cumsum(axis=0))
