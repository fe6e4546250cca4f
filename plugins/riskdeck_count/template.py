"""A model of default counts."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskdeck import Seed, estimate_table
from riskdeck_count import CountData, CountFit, CountModel, CountPredictive, CountQuery


@dataclass(frozen=True, kw_only=True)
class MyModel(CountModel):
    """The average of the latest counts.

        λ[t] = (½ + y[t−1] + … + y[t−w]) / w

    Given the past, y[t] is negative binomial with mean λ[t] and variance λ + κλ².
    """

    name: ClassVar[str] = "my_model"

    # Each field is a setting that can be swept: model.window=2,4,8.
    window: int = 4

    def validate(self) -> None:
        self.require(self.window >= 1, "window", "at least 1")

    def lags_needed(self, data: CountData) -> int:
        # A sweep fits all its models on the periods that every one of them can describe.
        return self.window

    def fit(self, data: CountData, rng: Seed = None) -> "MyModelFit":
        # data.contagion and data.covariates hold the other series, by name.
        first = self.first_fitted(data)
        means = np.array([self.average(data.counts[:t]) for t in range(first, len(data))])
        excess_variance = (data.counts[first:] - means) ** 2 - means
        dispersion = max(float(excess_variance.sum() / (means @ means)), 0.0)
        estimates = estimate_table(["dispersion"], [dispersion])
        return MyModelFit(model=self, history=data, estimates=estimates, means=means, dispersion=dispersion)

    def average(self, counts: np.ndarray) -> float:
        latest = counts[-self.window :]
        # The half keeps a default possible after a run of zeros.
        return float(0.5 + latest.sum()) / len(latest)


@dataclass(kw_only=True, eq=False, repr=False)
class MyModelFit(CountFit):
    # Fields are saved with the run, so they hold plain data: numbers, text, arrays, frames.
    model: MyModel
    means: np.ndarray
    dispersion: float

    def predict(self, query: CountQuery, rng: Seed = None) -> CountPredictive:
        # query.history is all that is known at the origin; query.steps says how far ahead, from 1.
        mean = self.model.average(query.history.counts)
        return CountPredictive(np.full(len(query.steps), mean), self.dispersion)

    def fitted(self) -> CountPredictive:
        # Optional: it gives the train.* scores.
        return CountPredictive(self.means, self.dispersion)
