"""Maximum likelihood for an intensity model, with standard errors and a verdict on the result."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from riskdeck import Array, Storable
from riskdeck_count.data import CountData
from riskdeck_count.dispersion import log_dispersion_errors
from riskdeck_count.distributions import log_mass
from riskdeck_count.intensity.equation import Equation
from riskdeck_count.intensity.likelihood import Likelihood
from riskdeck_count.intensity.search import MARGIN, admissible_region, search

# An intensity this small under the log link means that a coefficient is on its way to infinity.
_VANISHING = 1e-9
_SINGULAR = 1e-12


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


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    parameters: Parameters
    loglik: float
    intensity: Array
    sandwich: Array
    """The covariance of the coefficients that holds whatever the counts' variance."""
    model_based: Array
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
    sandwich, model_based = _covariances(likelihood, best.at, intensity, jacobian[:-1])
    errors = log_dispersion_errors(counts, intensity, kappa) if kappa else (math.nan, math.nan)
    root = equation.largest_root(values[:-1])
    stationary = root < 1 - 100 * MARGIN
    exists = counts.any() and not (equation.log_link and intensity.min() < _VANISHING)
    unidentified = [
        name for name, v in zip(equation.names, model_based.diagonal(), strict=True) if np.isnan(v)
    ]
    binding = dict.fromkeys(bounds[row] for row in best.binding if row < len(bounds))
    complaints = {
        "The optimiser stopped before reaching a maximum. Try fewer lags.": not best.converged,
        "The likelihood has no maximum, because the model can drive the intensity of some zero counts to zero. "
        "There are too few defaults for it: try longer periods (data.frequency) or fewer terms.": not exists,
        f"The fitted process is not stationary (largest root {root:.3f}): far forecasts drift or explode.": (
            not stationary
        ),
        f"The estimates lie on the bound {' and '.join(binding)}, where standard errors and tests are only "
        "a guide.": bool(binding),
        f"The data do not identify {', '.join(unidentified)}: a term is constant, or repeats others.": bool(
            unidentified
        ),
        "The counts are not overdispersed: the dispersion is zero and this is the Poisson fit.": (
            negbin and not kappa
        ),
    }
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
        sandwich=sandwich,
        model_based=model_based,
        dispersion_errors=(kappa * errors[0], kappa * errors[1]),
        converged=bool(best.converged and exists),
        stationary=stationary,
        warnings=[text for text, applies in complaints.items() if applies],
    )


def _covariances(likelihood: Likelihood, x: Array, intensity: Array, jacobian: Array) -> tuple[Array, Array]:
    """I⁻¹ (Σ s s′) I⁻¹ and I⁻¹, for scores s and conditional information I. NaN marks the unidentified."""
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
    return influence @ influence.T + unknown, root @ root.T + unknown
