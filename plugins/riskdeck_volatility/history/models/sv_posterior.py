"""The posterior of log-normal stochastic volatility, in coordinates that make it easy to sample.

The data pin down the low frequencies of the log variance, and the prior the high ones, so neither the centred
nor the non-centred form mixes well. In the cosine basis both precisions are nearly diagonal. Each coefficient
is sampled as a standardised deviation from its approximate conditional mean. That is only a change of
variables: the density is the exact one, with its Jacobian.
"""

import math

import numpy as np
import scipy

from riskdeck import Array
from riskdeck.bayes import Density

_INFORMATION = 0.5
"""Fisher's information about a log variance in one normal return."""
PHI_PRIOR, SIGMA_PRIOR = (20.0, 1.5), 0.5


def sv_density(returns: Array, sd: float) -> Density:
    """The point is μ / sd, logit φ, log σ, and then the level and the cosine coefficients, standardised."""
    posterior = _Posterior(returns / sd)

    def variables(point: Array) -> dict[str, Array]:
        phi, sigma, level, h = posterior.states(point)[:4]
        shift = 2 * math.log(sd)
        scalars = {"mu": sd * point[0], "level": level + shift, "phi": phi, "sigma": sigma}
        return scalars | {"log_variance": h[: len(returns)] + shift}

    start = np.r_[0, math.log(PHI_PRIOR[0] / PHI_PRIOR[1]), math.log(0.2), 0, np.zeros(posterior.size)]
    return Density(posterior.log_density, variables, start, jitter=0.5)


class _Posterior:
    """For returns of unit variance."""

    def __init__(self, returns: Array) -> None:
        # A few unobserved periods at the end give the transform a length at which it is several times faster.
        self.size = size = scipy.fft.next_fast_len(len(returns))
        self.returns = returns
        self.eigenvalues = 2 - 2 * np.cos(np.pi * np.arange(size) / size)
        """Of the second difference, whose eigenvectors are the cosines."""
        # What the returns say about each coefficient, by Fisher scoring at typical parameters.
        gain = _INFORMATION / (_INFORMATION + self._prior_precision(0.97, 0.2))
        smooth, squares, score = np.zeros(size), (returns - returns.mean()) ** 2, np.zeros(size)
        for _ in range(40):
            score[: len(returns)] = np.minimum(squares * np.exp(-smooth[: len(returns)]), 30) - 1
            coefficients = scipy.fft.dct(smooth + score, norm="ortho")
            smooth += 0.3 * (scipy.fft.idct(gain * coefficients, norm="ortho") - smooth)
        self.mean = coefficients[0] / math.sqrt(size)
        self.scores = _INFORMATION * np.append(0, coefficients[1:])

    def _prior_precision(self, phi: float, sigma: float) -> Array:
        return (1 - phi) ** 2 / sigma**2 + phi / sigma**2 * self.eigenvalues

    def states(self, point: Array) -> tuple[Array, ...]:
        """φ, σ, the level and h, then the standard deviations that scale the level and the coefficients."""
        phi, sigma = scipy.special.expit(point[1]), np.exp(point[2])
        level_sd = (1 + self.size / (sigma**2 / (1 - phi) ** 2 + 1 / _INFORMATION)) ** -0.5
        level = self.mean * (1 - level_sd**2) + point[3] * level_sd
        sds = 1 / np.sqrt(_INFORMATION + self._prior_precision(phi, sigma))
        h = scipy.fft.idct(sds * (self.scores * sds + point[4:]), norm="ortho", overwrite_x=True)
        h += level + (self.mean - level) * _INFORMATION * sds[0] ** 2
        return phi, sigma, level, h, level_sd, sds

    @np.errstate(all="ignore")
    def log_density(self, point: Array) -> tuple[float, Array]:
        phi, sigma, level, h, level_sd, sds = self.states(point)
        mu, count, (a, b) = point[0], len(self.returns), PHI_PRIOR
        deviation, residuals = h - level, self.returns - mu
        shocks, weighted = deviation[1:] - phi * deviation[:-1], residuals * np.exp(-h[:count])
        squares = ((1 - phi**2) * deviation[0] ** 2 + shocks @ shocks) / sigma**2
        total = a * np.log(phi) + b * np.log1p(-phi) + np.log(level_sd) + np.log(sds).sum()
        total += (1 - self.size) * point[2] + 0.5 * (np.log1p(-(phi**2)) - (sigma / SIGMA_PRIOR) ** 2)
        total -= 0.5 * (mu**2 + level**2 + squares + h[:count].sum() + residuals @ weighted)

        # The gradient in the model's own variables.
        d_h = np.append((phi**2 - 1) * deviation[0], -shocks)
        d_h[:-1] += phi * shocks
        d_h /= sigma**2
        d_level = -level - d_h.sum()
        d_h[:count] += 0.5 * (residuals * weighted - 1)
        d_phi = (phi * deviation[0] ** 2 + shocks @ deviation[:-1]) / sigma**2 - phi / (1 - phi**2)
        d_log_sigma = squares + 1 - self.size - (sigma / SIGMA_PRIOR) ** 2

        # Back through the change of variables.
        d_mean, variances = d_h.sum(), sds * sds
        d_z = sds * scipy.fft.dct(d_h, norm="ortho")
        d_level += d_mean * (1 - _INFORMATION * variances[0])
        d_precisions = -variances * (d_z * (self.scores * sds + 0.5 * point[4:]) + 0.5)
        d_precisions[0] -= d_mean * (self.mean - level) * _INFORMATION * variances[0] ** 2
        flat, curved = d_precisions.sum() / sigma**2, d_precisions @ self.eigenvalues / sigma**2
        long_run = sigma**2 / (1 - phi) ** 2
        d_log_long_run = (1 + d_level * level_sd * (point[3] - 2 * self.mean * level_sd)) * (
            0.5 * (1 - level_sd**2) * long_run / (long_run + 1 / _INFORMATION)
        )
        d_phi += curved - 2 * (1 - phi) * flat + 2 * d_log_long_run / (1 - phi)
        d_log_sigma += 2 * (d_log_long_run - (1 - phi) ** 2 * flat - phi * curved)
        d_logit = d_phi * phi * (1 - phi) + a * (1 - phi) - b * phi
        return float(total), np.concatenate(
            [[weighted.sum() - mu, d_logit, d_log_sigma, d_level * level_sd], d_z]
        )
