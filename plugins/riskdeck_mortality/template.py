"""A mortality model to start from: one rate of improvement for all ages."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskdeck import Array, estimate_table
from riskdeck_mortality import MortalityData, MortalityFit, MortalityModel


@dataclass(frozen=True, kw_only=True)
class MyModel(MortalityModel):
    """Death rates fall at every age as the age-standardised rate did in recent years.

        log m(x, t + 1) = log m(x, t) + drift + σ ε(t)

    The shock ε is standard normal, and the same at all ages.
    """

    name: ClassVar[str] = "my_model"

    # Each field is a setting: model.window=10. paths and sampling_noise come from MortalityModel.
    window: int = 20
    """How many recent yearly changes the drift is estimated from."""

    def validate(self) -> None:
        super().validate()
        self.require(self.window >= 3, "window", "at least 3")

    def unsuitable(self, data: MortalityData) -> str | None:
        # A sweep skips the model and shows this reason.
        return super().unsuitable(data) or data.without_logarithms()

    def estimate(self, data: MortalityData) -> "MyModelFit":
        # data.deaths, data.exposure and data.rates have a row an age and a column a year.
        standardised = data.exposure[:, -1] @ data.rates
        changes = np.diff(np.log(standardised))[-self.window :]
        sigma = changes.std(ddof=1)
        errors = sigma / np.sqrt([len(changes), 2 * (len(changes) - 1)])
        estimates = estimate_table(["drift", "sigma"], [changes.mean(), sigma], errors)
        return MyModelFit(model=self, data=data, estimates=estimates)


@dataclass(kw_only=True, eq=False, repr=False)
class MyModelFit(MortalityFit):
    """Backtests, forecasts, plots and life tables all follow from these two methods.

    ``history`` is the training data, continued by any newer data. Add fields for whatever else they need.
    """

    def central_rates(self, history: MortalityData, horizon: int) -> Array:
        drift = self.estimates.loc["drift", "estimate"]
        return history.rates[:, -1:] * np.exp(drift * np.arange(1, horizon + 1))

    def simulate_rates(
        self, history: MortalityData, horizon: int, paths: int, rng: np.random.Generator
    ) -> Array:
        shocks = rng.normal(0, self.estimates.loc["sigma", "estimate"], (horizon, paths))
        if self.model.parameter_uncertainty:
            shocks += rng.normal(0, self.estimates.loc["drift", "se"], paths)
        return self.central_rates(history, horizon)[:, :, None] * np.exp(shocks.cumsum(axis=0))
