"""What the models share that move each cohort's rate one age and one year at a time."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskdeck import Array, InputError
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.fit import MortalityFit, MortalityModel
from riskdeck_mortality.models.factors.dynamics import RandomWalk

Step = Callable[[Array, Array], Array]
"""From the rates of all ages but the last, a column a path, and their years of birth, to next year's."""

_FEWEST_AGES = 5


@dataclass(frozen=True, kw_only=True)
class CohortModel(MortalityModel):
    _youngest_age: ClassVar[int] = 30

    def unsuitable(self, data: MortalityData) -> str | None:
        if not data.single_ages:
            return "it follows cohorts, which needs single ages, not age groups."
        if len(data.ages) < _FEWEST_AGES:
            return f"it needs at least {_FEWEST_AGES} ages, not {len(data.ages)}."
        return super().unsuitable(data) or data.without_logarithms()


@dataclass(kw_only=True, eq=False, repr=False)
class CohortFit(MortalityFit):
    """Forecasts start from the last observed rates, and the point forecast is the mean.

    These models say nothing of cohorts that have yet to reach the first age. Those enter at a rate whose
    logarithm continues the first age's own history as a random walk with drift.
    """

    @abstractmethod
    def _moments(self, rates: Array, births: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of next year's rates. The mean is linear in ``rates``."""

    @abstractmethod
    def _random_step(self, paths: int, rng: np.random.Generator) -> Step: ...

    def central_rates(self, history: MortalityData, horizon: int) -> Array:
        walk = self._entry_walk()
        entrants = walk.central(horizon)[0] + walk.covariance[0] * np.arange(1, horizon + 1) / 2

        def step(rates: Array, births: Array) -> Array:
            return self._moments(rates, births[:, None])[0]

        return self._roll(history, entrants[:, None], step)[:, :, 0]

    def simulate_rates(
        self, history: MortalityData, horizon: int, paths: int, rng: np.random.Generator
    ) -> Array:
        entrants = self._entry_walk().simulate(horizon, paths, rng, self.model.parameter_uncertainty)[0]
        return self._roll(history, entrants, self._random_step(paths, rng))

    def fitted_rates(self) -> tuple[Array, Array]:
        births = (self.data.years - self.data.ages[:, None])[:-1, :-1]
        mean, sd = np.full((2, *self.data.deaths.shape), np.nan)
        mean[1:, 1:], sd[1:, 1:] = self._moments(self.data.rates[:-1, :-1], births)
        return mean, sd

    def _entry_walk(self) -> RandomWalk:
        return RandomWalk.of(np.log(self.data.rates[:1]))

    def _latest_rates(self, history: MortalityData) -> Array:
        latest = history.between(history.last_year, history.last_year)
        if reason := latest.without_logarithms():
            raise InputError(f"The model {self.model.name} cannot start from {latest.label}: {reason}")
        return latest.rates[:, 0]

    def _roll(self, history: MortalityData, entrants: Array, step: Step) -> Array:
        latest = self._latest_rates(history)
        rates = np.empty((len(latest), *entrants.shape))
        rates[0] = latest[0] * np.exp(entrants)
        current = np.broadcast_to(latest[:, None], (len(latest), entrants.shape[1]))
        for ahead in range(len(entrants)):
            rates[1:, ahead] = step(current[:-1], history.last_year + ahead - history.ages[:-1])
            current = rates[:, ahead]
        return rates
