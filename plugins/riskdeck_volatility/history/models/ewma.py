"""The exponentially weighted variance of RiskMetrics."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskdeck import Model, Normal, Seed
from riskdeck_volatility.history.data import TASK, IndexHistory, ReturnQuery
from riskdeck_volatility.history.fit import ReturnFit, recent, require_returns

_FORGOTTEN = 1e-16


@dataclass(frozen=True, kw_only=True)
class Ewma(Model):
    """RiskMetrics: normal returns with an exponentially weighted variance.

        σ²[t] = λ σ²[t−1] + (1 − λ) r²[t−1]

    The h-period return is Normal(0, h σ²). Nothing is estimated. On a short history the weights are scaled
    to sum to 1.

    Parameters
    ----------
    decay : float
        λ. The default is the usual one for daily returns.

    References
    ----------
    ``EWMAVariance`` of the ``arch`` package, which has the same recursion.

    Examples
    --------
    >>> from riskdeck_volatility import Ewma, SimulatedIndex
    >>> fit = Ewma().fit(SimulatedIndex(days=500).load())
    >>> sd = fit.forecast(horizon=4)["sd"]
    >>> print(f"{sd[3] / sd[0]:.2f}")
    2.00
    """

    name: ClassVar[str] = "ewma"
    task: ClassVar[str] = TASK

    decay: float = 0.94

    def validate(self) -> None:
        self.require(0 < self.decay < 1, "decay", "between 0 and 1")

    def fit(self, data: IndexHistory, rng: Seed = None) -> "EwmaFit":
        history = recent(IndexHistory.checked(data), _memory(self.decay))
        return EwmaFit(model=self, history=history, statistics={"half_life": math.log(0.5, self.decay)})


def _memory(decay: float) -> int:
    return max(math.ceil(math.log(_FORGOTTEN, decay)), 100)


@dataclass(kw_only=True, eq=False, repr=False)
class EwmaFit(ReturnFit):
    model: Ewma

    def predict(self, query: ReturnQuery, rng: Seed = None) -> Normal:
        require_returns(query.history, self.model.name)
        latest_first = query.history.returns[::-1][: _memory(self.model.decay)]
        variance = np.average(latest_first**2, weights=self.model.decay ** np.arange(len(latest_first)))
        return Normal(np.zeros(len(query.horizons)), np.sqrt(variance * np.array(query.horizons)))
