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
    in the log of the age-standardised rate.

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
        return LastRatesFit(model=self, data=data, estimates=estimates)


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

    def simulate_rates(
        self, history: MortalityData, horizon: int, paths: int, rng: np.random.Generator
    ) -> Array:
        sigma, error = self.estimates.loc["sigma", ["estimate", "se"]]
        if self.model.parameter_uncertainty:
            sigma = np.abs(rng.normal(sigma, error, paths))
        shocks = sigma * rng.standard_normal((horizon, paths))
        return self.central_rates(history, horizon)[:, :, None] * np.exp(shocks.cumsum(axis=0))
