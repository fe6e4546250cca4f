"""The model with no skill, which gives every firm the same probability."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from riskdeck import Bernoulli, Model, Seed, estimate_table
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.default.fit import DefaultFit
from riskdeck_spatial.firms.data import FirmQuery
from riskdeck_spatial.firms.models.preparation import require_variation


@dataclass(kw_only=True, eq=False, repr=False)
class BaseRateFit(DefaultFit):
    def needs_neighbours(self) -> bool:
        return False

    def predict(self, query: FirmQuery, rng: Seed = None) -> Bernoulli:
        rate, lower, upper = (np.full(len(query), value) for value in self._rate_and_bounds())
        return Bernoulli(rate, (lower, upper))

    def _rate_and_bounds(self) -> tuple[float, float, float]:
        rate, rows = self.estimates["estimate"].iloc[0], self.statistics["nobs"]
        # Jeffreys's 90% interval, which stays within 0 and 1 however few the defaults.
        lower, upper = scipy.special.betaincinv(rate * rows + 0.5, (1 - rate) * rows + 0.5, [0.05, 0.95])
        return rate, lower, upper


@dataclass(frozen=True, kw_only=True)
class BaseRate(Model):
    """The training default rate for every firm: the default task's no-skill baseline.

        P(default) = defaults / rows

    Its standard error takes the rows as independent.

    Examples
    --------
    >>> from riskdeck_spatial import SimulatedFirms
    >>> fit = BaseRate().fit(SimulatedFirms().load())
    >>> fit.estimates["estimate"].round(2).to_dict()
    {'rate': 0.12}
    """

    name: ClassVar[str] = "base_rate"
    task: ClassVar[str] = "default"
    uses_case_weights: ClassVar[bool] = True

    def fit(self, data: DefaultData, rng: Seed = None) -> BaseRateFit:
        require_variation(DefaultData.checked(data))
        rate, rows = (
            np.average(data.outcome[data.observed], weights=data.fitting_weights),
            int(data.observed.sum()),
        )
        estimates = estimate_table(["rate"], [rate], [np.sqrt(rate * (1 - rate) / rows)])
        return BaseRateFit(model=self, recent=data, estimates=estimates, statistics={"nobs": rows, "npar": 1})
