"""A model of an index history: exponentially weighted volatility. Edit it into your own."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskdeck import Model, Normal, Seed, estimate_table
from riskdeck_volatility import IndexHistory, ReturnFit, ReturnQuery


@dataclass(frozen=True, kw_only=True)
class MyModel(Model):
    """Normal log returns with an exponentially weighted variance.

        r[t] ~ Normal(μ, σ²[t])

    σ²[t] is the mean of the past (r − μ)², with the weights 1, λ, λ², ... from the latest back.
    """

    name: ClassVar[str] = "my_model"
    task: ClassVar[str] = "index_history"

    # Each field is a setting: model.decay=0.94,0.97 sweeps this one.
    decay: float = 0.94

    def validate(self) -> None:
        self.require(0 < self.decay < 1, "decay", "between 0 and 1")

    def fit(self, data: IndexHistory, rng: Seed = None) -> "MyModelFit":
        returns = data.returns
        estimates = estimate_table(["mu"], [returns.mean()], [returns.std() / np.sqrt(len(returns))])
        # The fit keeps the history that it forecasts from. This model needs no implied volatility.
        return MyModelFit(model=self, history=data.prices_only(), estimates=estimates)


@dataclass(kw_only=True, eq=False, repr=False)
class MyModelFit(ReturnFit):
    model: MyModel

    def predict(self, query: ReturnQuery, rng: Seed = None) -> Normal:
        # A backtest refits now and then but asks every day, so read the query's history and not the fit's.
        mean = self.estimates["estimate"]["mu"]
        shocks = query.history.returns[::-1] - mean
        variance = np.average(shocks**2, weights=self.model.decay ** np.arange(len(shocks)))
        # One distribution for each horizon. Samples(draws) serves where there is no formula.
        horizons = np.array(query.horizons)
        return Normal(mean * horizons, np.sqrt(variance * horizons))
