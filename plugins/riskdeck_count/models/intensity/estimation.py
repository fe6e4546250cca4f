"""Maximum likelihood for an intensity model, with standard errors and a verdict on the result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskdeck import Array, Storable
from riskdeck_count.data import CountData
from riskdeck_count.models.dispersion import log_dispersion_errors
from riskdeck_count.models.intensity.equation import Equation
from riskdeck_count.models.intensity.likelihood import Likelihood
from riskdeck_count.models.intensity.search import MARGIN, admissible_region, search
from riskdeck_count.predictive.negative_binomial import log_mass

# An intensity this small under the log link means that a coefficient is on its way to infinity.
_VANISHING = 2e-8
_SINGULAR = 1e-12
# With this standard error, the interval of a β covers most of its range.
_VAGUE_FEEDBACK = 0.4
# With this many times the Poisson variance, a 90% interval covers half of the counts.
_GROSS_OVERDISPERSION = 6.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters(Storable):
    """All that is needed to run the recursion."""

    equation: Equation
    coefficients: Array
    dispersion: float = 0.0
    level: float = 0.0
    """g(y) and η before a marginal start."""
    means: Array
    """Each regressor before a marginal start."""


class Covariances(NamedTuple):
    """Of the coefficients, with NaN for the unidentified. I is the conditional information, s a score."""

    model: Array
    """I⁻¹."""
    sandwich: Array
    """I⁻¹ (Σ s s′) I⁻¹, which holds whatever the counts' variance."""
    jackknife: Array
    """The sandwich with each score divided by one minus its leverage (HC3), for short series."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    parameters: Parameters
    loglik: float
    intensity: Array
    pearson_dispersion: float
    covariances: Covariances
    dispersion_errors: tuple[float, float]
    converged: bool
    stationary: bool
    warnings: list[str]


def estimate(equation: Equation, data: CountData, first: int, negbin: bool) -> Estimate:
    likelihood = Likelihood(equation, data, first)
    region, bounds = admissible_region(equation)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        best = search(likelihood, region, negbin)
    counts, intensity, kappa = (
        likelihood.counts,
        likelihood.intensity(best.at),
        likelihood.dispersion(best.at),
    )
    values, jacobian = likelihood.coefficients(best.at)
    if not equation.log_link:
        values = np.maximum(values, 0)
    covariances = _covariances(likelihood, best.at, intensity, jacobian[:-1])
    errors = log_dispersion_errors(counts, intensity, kappa) if kappa else (math.nan, math.nan)
    root = equation.largest_root(values[:-1])
    stationary = root < 1 - 100 * MARGIN
    vanishing = equation.log_link & (intensity < _VANISHING)
    # Where a default occurred, a vanishing intensity lowers the likelihood: an outlier has forced it there.
    distorted = counts[vanishing].any()
    exists = counts.any() and (distorted or not vanishing.any())
    pearson = float(((counts - intensity) ** 2 / (intensity * (1 + kappa * intensity))).sum())
    pearson /= len(counts) - equation.size
    variances = dict(zip(equation.names, covariances.model.diagonal(), strict=True))
    unidentified = [name for name, variance in variances.items() if np.isnan(variance)]
    vague = [name for name in equation.names[equation.beta] if variances[name] > _VAGUE_FEEDBACK**2]
    binding = list(dict.fromkeys(bounds[row] for row in best.binding if row < len(bounds)))
    complaints = [
        (not best.converged, "The optimiser reached no maximum inside the stable region. Try fewer lags."),
        (
            not exists,
            "The likelihood has no maximum, because the model can drive the intensity to zero where the "
            "counts are zero. There are too few defaults: try longer periods or fewer terms.",
        ),
        (distorted, "The fit all but rules out counts that occurred. Look for an outlier in the data."),
        (
            not negbin and pearson > _GROSS_OVERDISPERSION,
            "The counts vary far more than Poisson counts (see fit.pearson_dispersion), so forecast "
            "intervals are much too narrow. Use model.distribution=negbin.",
        ),
        (not stationary, f"The fit is not stationary (largest root {root:.3f}): far forecasts drift."),
        (binding, f"The fit lies on the bound {' and '.join(binding)}, where errors and tests are rough."),
        (unidentified, f"The data do not identify {', '.join(unidentified)}: terms are constant or alike."),
        (vague, f"The feedback is weakly identified ({', '.join(vague)}). Consider a lower model.q."),
        (negbin and not kappa, "The counts are not overdispersed, so this is the Poisson fit."),
    ]
    return Estimate(
        parameters=Parameters(
            equation=equation,
            coefficients=values[:-1],
            dispersion=kappa,
            level=float(values[-1]),
            means=likelihood.means,
        ),
        loglik=float(log_mass(counts, intensity, kappa).sum()),
        intensity=intensity,
        pearson_dispersion=pearson,
        covariances=covariances,
        dispersion_errors=(kappa * errors[0], kappa * errors[1]),
        converged=bool(best.converged and exists),
        stationary=stationary,
        warnings=[text for applies, text in complaints if applies],
    )


def _covariances(likelihood: Likelihood, x: Array, intensity: Array, jacobian: Array) -> Covariances:
    sd = np.sqrt(intensity * (1 + likelihood.dispersion(x) * intensity))
    design = likelihood.intensity_gradients(x) / sd
    information = design @ design.T
    scale = np.sqrt(information.diagonal())
    scale = np.where(scale > 0, scale, 1.0)
    eigenvalues, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    informed = eigenvalues > _SINGULAR
    loadings = (jacobian / scale) @ vectors
    root = loadings[:, informed] / np.sqrt(eigenvalues[informed])
    whitened = (vectors[:, informed] / np.sqrt(eigenvalues[informed])).T @ (design / scale[:, None])
    influence = root @ (whitened * ((likelihood.counts - intensity) / sd))
    blind = (loadings[:, ~informed] ** 2).sum(axis=1) > 1e-10 * (loadings**2).sum(axis=1)
    unknown = np.where(blind[:, None] | blind, np.nan, 0.0)
    left_out = influence / np.maximum(1 - (whitened**2).sum(axis=0), 1e-6)
    return Covariances(*(factor @ factor.T + unknown for factor in (root, influence, left_out)))
