"""Quick approximate fits. They only choose the sampler's coordinates, so an error here costs time alone."""

from dataclasses import dataclass

import numpy as np
import scipy

from riskdeck import Array
from riskdeck_spatial.default.models.bayesian.observations import Observations

_SWEEPS = 15
_LONGEST_STEP = 2.0
_TAUS = np.geomspace(1e-3, 1e3, 43)
_LEVEL_VARIANCE = 1.0
# A mode's prior variance, over its sampling variance where every outcome is a coin flip.
_MODE_VARIANCE = 4.0


def covariance_root(precision: Array) -> Array:
    """M with MM' the inverse of ``precision``, whatever the units of the covariates."""
    scales = np.sqrt(np.diag(precision))
    sizes, directions = np.linalg.eigh(precision / np.outer(scales, scales))
    return (directions / np.sqrt(np.maximum(sizes, 1e-12))) @ directions.T / scales[:, None]


def pooled_mode(design: Array, outcome: Array, mean: Array, sd: Array) -> tuple[Array, Array]:
    """The posterior mode of a logit with independent normal priors, and the precision there."""
    beta = np.zeros(design.shape[1])
    for _ in range(3 * _SWEEPS):
        residual, weight = _residuals_and_weights(design @ beta, outcome)
        precision = (design.T * weight) @ design + np.diag(sd**-2.0)
        step = _newton(precision, design.T @ residual - (beta - mean) / sd**2, design)
        beta += step
        if step @ precision @ step < 1e-4:
            break
    return beta, precision


@dataclass(frozen=True, eq=False)
class CrossSectionPilot:
    """The log-likelihood of each mode's amplitude u is about −½ ``information`` u² + ``scores`` u."""

    beta: Array
    precision: Array
    absorbed: Array
    """Each mode's weighted regression on the design. ``beta`` includes that part of the modes."""
    information: Array
    scores: Array


def cross_section_pilot(
    design: Array, modes: Array, outcome: Array, mean: Array, sd: Array
) -> CrossSectionPilot:
    """A logit with the ``modes`` as further covariates, under a ridge penalty."""
    count, penalty = len(mean), (0.25 * (modes**2).sum(axis=1) + 1e-9) / _MODE_VARIANCE
    priors = np.r_[mean, np.zeros(len(modes))], np.r_[sd, penalty**-0.5]
    mode, precision = pooled_mode(np.c_[design, modes.T], outcome, *priors)
    own, shared, amplitudes = precision[:count, :count], precision[count:, :count], mode[count:]
    root = covariance_root(own)
    absorbed = shared @ root @ root.T
    information = np.maximum(np.diag(precision)[count:] - penalty - (absorbed * shared).sum(axis=1), 0)
    scores = amplitudes * (information + penalty)
    return CrossSectionPilot(mode[:count] + amplitudes @ absorbed, own, absorbed, information, scores)


@dataclass(frozen=True, eq=False)
class PanelPilot:
    """Each firm's log-likelihood is about −½ ``information`` φ² + (``scores`` + ``score_slopes``'β) φ."""

    tau: float
    beta: Array
    precision: Array
    levels: Array
    centres: Array
    """Each period's mean covariates, weighted by information."""
    information: Array
    scores: Array
    score_slopes: Array
    residuals: Array
    weights: Array
    """Each row's score and information."""


def panel_pilot(
    training: Observations, degrees: Array, beta_sd: float, tau_prior: tuple[float, float], static: bool
) -> PanelPilot:
    """Penalised quasi-likelihood with independent firm effects, by Newton steps on one block at a time.

    Unless the effects are ``static`` they are left at 0, which gives the marginal logit.
    """
    periods, firms, outcome, x = training.period, training.node, training.outcome, training.covariates
    count, size = int(periods.max()) + 1, len(degrees)
    overall = scipy.special.logit(outcome.mean())
    beta, effects, predictor = np.zeros(x.shape[1]), np.zeros(size), np.full(len(x), overall)
    for sweep in range(_SWEEPS):
        residual, weight = _residuals_and_weights(predictor, outcome)
        mass = np.bincount(periods, weight, count) + 1e-9
        centres = _sums(periods, x * weight[:, None], count) / mass[:, None]
        centres[mass < 1e-8] = np.average(x, axis=0, weights=weight)
        centred = x - centres[periods]
        levels = np.bincount(periods, weight * predictor, count) / mass
        shift = np.bincount(periods, residual, count) - (levels - overall) / (25 * _LEVEL_VARIANCE)
        shift = np.clip(shift / (mass + 1 / _LEVEL_VARIANCE), -_LONGEST_STEP, _LONGEST_STEP)
        precision = (centred.T * weight) @ centred + np.eye(len(beta)) / beta_sd**2
        step = _newton(precision, centred.T @ residual - beta / beta_sd**2, centred)
        beta, predictor = beta + step, predictor + shift[periods] + centred @ step

        residual, weight = _residuals_and_weights(predictor, outcome)
        information = np.bincount(firms, weight, size)
        scores = np.bincount(firms, residual, size) + information * effects
        tau = _likeliest_tau(information, scores, degrees, tau_prior)
        if static and sweep >= 2:
            change = np.clip(scores / (information + tau * degrees) - effects, -_LONGEST_STEP, _LONGEST_STEP)
            effects, predictor = effects + change, predictor + change[firms]

    slopes = -_sums(firms, centred * weight[:, None], size).T
    between = centres - centres.mean(axis=0)
    precision = (centred.T * weight) @ centred + np.eye(len(beta)) / beta_sd**2
    precision += between.T @ between / _LEVEL_VARIANCE - (slopes / (information + tau * degrees)) @ slopes.T
    levels = np.where(mass < 1e-8, overall, levels)
    return PanelPilot(
        tau, beta, precision, levels, centres, information, scores - beta @ slopes, slopes, residual, weight
    )


def _residuals_and_weights(predictor: Array, outcome: Array) -> tuple[Array, Array]:
    probability = scipy.special.expit(np.clip(predictor, -15, 15))
    return outcome - probability, probability * (1 - probability)


def _newton(precision: Array, gradient: Array, design: Array) -> Array:
    """A Newton step, shortened where it would move the typical predictor far."""
    root = covariance_root(precision)
    step = root @ (root.T @ gradient)
    return step / max(1.0, np.abs(design @ step).mean() / _LONGEST_STEP)


def _sums(groups: Array, values: Array, count: int) -> Array:
    return np.array([np.bincount(groups, column, count) for column in values.T]).reshape(-1, count).T


def _likeliest_tau(information: Array, scores: Array, degrees: Array, prior: tuple[float, float]) -> float:
    own = _TAUS[:, None] * degrees
    evidence = 0.5 * (scores**2 / (own + information) - np.log1p(information / own)).sum(axis=1)
    return float(_TAUS[np.argmax(evidence + prior[0] * np.log(_TAUS) - prior[1] * _TAUS)])
