"""How well the quotes pin down the parameters of a least-squares fit."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from riskdeck import Array, Storable, likelihood_statistics

_FEWEST_CLUSTERS = 4
# No quote is better than a hundredth of a point, and an exact fit may still leave parameters open.
_LEAST_SD = 1e-4
_RIDGE = 1e-14


@dataclass(frozen=True, kw_only=True, eq=False)
class Uncertainty(Storable):
    """The error of one quote, and covariance matrices of the parameters, of which the wider always counts.

    One matrix takes the errors as independent. The other is a jackknife over maturities, because a model
    that misses one strike misses its neighbours too.
    """

    quote_sd: float
    covariances: Array

    @classmethod
    def of(cls, residuals: Array, jacobian: Array, maturity: Array, spans: Array | None = None) -> Self:
        """``spans`` are the widths of the parameters' bounds, which limit what the quotes leave open."""
        count, size = jacobian.shape
        sd = max(math.sqrt(residuals @ residuals / max(count - size, 1)), _LEAST_SD)
        years, smile = np.unique(maturity, return_inverse=True)
        # Each maturity's share of the normal equations.
        shares, pulls = np.zeros((len(years), size, size)), np.zeros((len(years), size))
        np.add.at(shares, smile, jacobian[:, :, None] * jacobian[:, None, :])
        np.add.at(pulls, smile, jacobian * residuals[:, None])
        information = shares.sum(axis=0)
        information += _RIDGE * np.trace(information) * np.eye(size)
        if spans is not None:
            information += np.diag(12 * (sd / spans) ** 2)
        covariances = [sd**2 * np.linalg.inv(information)]
        if len(years) >= _FEWEST_CLUSTERS:
            # One Gauss-Newton step stands in for each refit.
            without = np.linalg.solve(information - shares, (pulls.sum(axis=0) - pulls)[:, :, None])[:, :, 0]
            moves = without - np.linalg.solve(information, pulls.sum(axis=0))
            covariances.append((1 - 1 / len(years)) * moves.T @ moves)
        return cls(quote_sd=sd, covariances=np.array(covariances))

    def in_terms_of(self, jacobian: Array) -> Self:
        """For other parameters, given their derivatives in these."""
        return type(self)(quote_sd=self.quote_sd, covariances=jacobian @ self.covariances @ jacobian.T)

    def standard_errors(self) -> Array:
        return np.sqrt(np.einsum("kii->ki", self.covariances).max(axis=0))

    def predictive_sd(self, jacobian: Array) -> Array:
        """Of new quotes, whose model volatilities have these derivatives in the parameters."""
        spread = np.einsum("ni,kij,nj->kn", jacobian, self.covariances, jacobian).max(axis=0)
        return np.sqrt(self.quote_sd**2 + np.maximum(spread, 0))


def error_statistics(residuals: Array, parameters: int) -> dict[str, float]:
    """For ``Fit.statistics``. The likelihood is that of independent normal errors of one variance."""
    count, rmse = len(residuals), math.sqrt(np.mean(residuals**2))
    loglik = -count * (math.log(max(rmse, 1e-12)) + 0.5 * math.log(2 * math.pi * math.e))
    return {"iv_rmse": rmse, **likelihood_statistics(loglik, parameters + 1, count)}
