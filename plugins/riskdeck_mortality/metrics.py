"""A score of death rates that suits few deaths."""

import numpy as np
import scipy

from riskdeck import Array, Metric, Predictive

# A forecast rate of zero, as last_rates can give, would make one death infinitely bad.
_FEWEST_EXPECTED = 1e-4


def _poisson_log_score(predictive: Predictive, observed: Array, exposure: Array) -> Array:
    deaths, expected = observed * exposure, np.maximum(predictive.point() * exposure, _FEWEST_EXPECTED)
    return expected - deaths * np.log(expected) + scipy.special.gammaln(deaths + 1)


POISSON_LOG_SCORE = Metric(
    "poisson_log_score",
    "min",
    "negative Poisson log probability of the deaths at the forecast rate",
    _poisson_log_score,
    needs=("exposure",),
)
