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
from riskdeck_volatility.pricing.jit import compiled

_INFORMATION = 0.5
"""Fisher's information about a log variance in one normal return."""
_PHI_PRIOR, _SIGMA_PRIOR = (20.0, 1.5), 0.5


def sv_density(returns: Array, sd: float) -> Density:
    """The point is μ / sd, logit φ, log σ, and then the level and the cosine coefficients, standardised."""
    posterior = _Posterior(returns / sd)

    def variables(point: Array) -> dict[str, Array]:
        phi, sigma, level, h = posterior.states(point)[:4]
        shift = 2 * math.log(sd)
        scalars = {"mu": sd * point[0], "level": level + shift, "phi": phi, "sigma": sigma}
        return scalars | {"log_variance": h[: len(returns)] + shift}

    start = np.r_[0, math.log(_PHI_PRIOR[0] / _PHI_PRIOR[1]), math.log(0.2), 0, np.zeros(posterior.size)]
    return Density(posterior.log_density, variables, start, jitter=0.5, shared=3)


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
        mu, (a, b) = point[0], _PHI_PRIOR
        total, squares, d_mu, d_phi, d_level, d_mean, d_h = _given_states(
            self.returns, mu, level, phi, sigma, h
        )
        total += a * np.log(phi) + b * np.log1p(-phi) + np.log(level_sd) + np.log(sds).sum()
        total += (1 - self.size) * point[2] + 0.5 * (np.log1p(-(phi**2)) - (sigma / _SIGMA_PRIOR) ** 2)
        total -= 0.5 * (mu**2 + level**2 + squares)
        d_phi -= phi / (1 - phi**2)
        d_log_sigma = squares + 1 - self.size - (sigma / _SIGMA_PRIOR) ** 2

        # Back through the change of variables.
        gradient, d_coefficients = np.empty(len(point)), scipy.fft.dct(d_h, norm="ortho", overwrite_x=True)
        flat, curved = _to_standardised(
            d_coefficients, sds, self.scores, self.eigenvalues, point[4:], gradient[4:]
        )
        d_level += d_mean * (1 - _INFORMATION * sds[0] ** 2) - level
        flat -= d_mean * (self.mean - level) * _INFORMATION * sds[0] ** 4
        flat, curved = flat / sigma**2, curved / sigma**2
        long_run = sigma**2 / (1 - phi) ** 2
        d_log_long_run = (1 + d_level * level_sd * (point[3] - 2 * self.mean * level_sd)) * (
            0.5 * (1 - level_sd**2) * long_run / (long_run + 1 / _INFORMATION)
        )
        d_phi += curved - 2 * (1 - phi) * flat + 2 * d_log_long_run / (1 - phi)
        d_log_sigma += 2 * (d_log_long_run - (1 - phi) ** 2 * flat - phi * curved)
        d_logit = d_phi * phi * (1 - phi) + a * (1 - phi) - b * phi
        gradient[:4] = d_mu - mu, d_logit, d_log_sigma, d_level * level_sd
        return float(total), gradient


@compiled
def _given_states(
    returns: Array, mu: float, level: float, phi: float, sigma: float, h: Array
) -> tuple[float, float, float, float, float, float, Array]:
    """The log-likelihood and the AR(1)'s standardised sum of squares.

    Then the derivatives of the first less half the second: in μ, φ, the level, a shift of all h, and h.
    """
    d_h, precision, first = np.zeros(len(h)), 1 / (sigma * sigma), h[0] - level
    d_h[0] = d_shift = (phi * phi - 1) * first * precision
    squares, d_phi, total, d_mu = -d_shift * first, phi * first * first * precision, 0.0, 0.0
    for t in range(1, len(h)):
        shock = h[t] - level - phi * (h[t - 1] - level)
        slope = shock * precision
        squares, d_phi, d_shift = (
            squares + slope * shock,
            d_phi + slope * (h[t - 1] - level),
            d_shift - (1 - phi) * slope,
        )
        d_h[t - 1], d_h[t] = d_h[t - 1] + phi * slope, -slope
    d_level = -d_shift
    for t in range(len(returns)):
        weighted = (returns[t] - mu) * math.exp(-h[t])
        half_square = 0.5 * (returns[t] - mu) * weighted
        total, d_mu, d_shift = total - 0.5 * h[t] - half_square, d_mu + weighted, d_shift + half_square - 0.5
        d_h[t] += half_square - 0.5
    return total, squares, d_mu, d_phi, d_level, d_shift, d_h


@compiled
def _to_standardised(
    d_coefficients: Array, sds: Array, scores: Array, eigenvalues: Array, z: Array, d_z: Array
) -> tuple[float, float]:
    """Fill in ``d_z``, and sum the derivatives in the precisions: plainly, and times the eigenvalues."""
    flat, curved = 0.0, 0.0
    for j in range(len(z)):
        d_z[j] = sds[j] * d_coefficients[j]
        d_precision = -sds[j] * sds[j] * (d_z[j] * (scores[j] * sds[j] + 0.5 * z[j]) + 0.5)
        flat, curved = flat + d_precision, curved + d_precision * eigenvalues[j]
    return flat, curved
