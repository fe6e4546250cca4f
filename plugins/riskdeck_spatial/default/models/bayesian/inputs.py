"""Each model's fast density: a kernel, with the data and the pilot estimates that set its coordinates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from riskdeck import Array
from riskdeck.bayes import Density
from riskdeck_spatial.default.models.bayesian.kernels import LOGISTIC_VARIANCE
from riskdeck_spatial.default.models.bayesian.log_determinant import log_determinant_table
from riskdeck_spatial.default.models.bayesian.observations import Observations
from riskdeck_spatial.default.models.bayesian.pilot import (
    PanelPilot,
    covariance_root,
    cross_section_pilot,
    panel_pilot,
    pooled_mode,
)

Prior = tuple[float, float]
Priors = Mapping[str, Prior]


def pooled_density(covariates: Array, outcome: Array, priors: Priors) -> Density:
    from riskdeck_spatial.default.models.bayesian.kernels import compiling, logistic

    design, mean, sd = _design_and_prior(covariates, priors)
    mode, precision = pooled_mode(design, outcome, mean, sd)
    inputs = {"design": design.T, "signs": 2 * outcome - 1, "beta_mean": mean, "beta_sd": sd}
    inputs |= {"pilot_beta": mode, "beta_root": covariance_root(precision)}
    shapes = {"intercept": (), "beta": covariates.shape[1:]}
    return compiling.bind(logistic.pooled_density, inputs, shapes, np.zeros(len(mode)), shared=len(mode))


def _design_and_prior(covariates: Array, priors: Priors) -> tuple[Array, Array, Array]:
    """The covariates after a constant, and each coefficient's prior mean and standard deviation."""
    mean, sd = np.array([priors["intercept"], *[priors["beta"]] * covariates.shape[1]]).T
    return np.column_stack([np.ones(len(covariates)), covariates]), mean, sd


def cross_section_density(training: Observations, priors: Priors) -> Density:
    from riskdeck_spatial.default.models.bayesian.kernels import compiling, cross_section

    graph, (design, mean, sd) = training.graph, _design_and_prior(training.covariates, priors)
    # Rounding depends on the number of threads, and it chooses among eigenvectors of one eigenvalue.
    with threadpool_limits(1):
        eigenvalues, modes, cutoff = graph.smooth_modes
        pilot = cross_section_pilot(design, modes[:, training.node], training.outcome, mean, sd)
    by_node, signs = np.zeros((len(mean), graph.size)), np.zeros(graph.size)
    by_node[:, training.node], signs[training.node] = design.T, training.signs
    linked_share, typical_variance = graph.linked[training.node].mean(), 1 / np.median(graph.degrees)
    inputs = _field_inputs(training, graph.degrees) | {
        "design": by_node,
        "signs": signs,
        "pilot_beta": pilot.beta,
        "beta_root": covariance_root(pilot.precision),
        "beta_mean": mean,
        "beta_sd": sd,
        "priors": np.array([priors["alpha"], priors["tau"]]),
        "contrast": graph.linked - linked_share,
        "linked_share": linked_share,
        "effect_to_noise": typical_variance / LOGISTIC_VARIANCE,
        "spectrum": np.array([eigenvalues, pilot.information, pilot.scores]),
        "cutoff": cutoff,
        "loadings": modes - pilot.absorbed @ by_node,
        "projections": modes * graph.degrees,
        "absorbed": pilot.absorbed,
    }
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(("alpha", "tau", "intercept"), ())
    shapes |= {"beta": (len(mean) - 1,), "effect": (graph.size,), "_amplitudes": eigenvalues.shape}
    zeros = np.zeros(1 + len(mean) + len(modes) + graph.size)
    start = np.r_[scipy.special.logit(0.6), np.log(typical_variance), zeros]
    return compiling.bind(cross_section.cross_section_density, inputs, shapes, start, shared=2)


def panel_density(training: Observations, priors: Priors) -> Density:
    """There is a trend if ``priors`` has one for it, and effects are dynamic if it has one for γ."""
    from riskdeck_spatial.default.models.bayesian.kernels import compiling, panel

    beta_mean, beta_sd = priors["beta"]
    static, size = "gamma" not in priors, training.graph.size
    pilot = panel_pilot(training, training.graph.degrees, beta_sd, priors["tau"], static)
    periods, count = len(pilot.levels), len(pilot.beta)
    hyperparameters, slices = ("alpha", "tau", "gamma", "rho", "sigma2"), 1 if static else periods
    inputs = _field_inputs(training, training.graph.degrees + static * pilot.information / pilot.tau)
    inputs |= _wave_inputs(training, pilot, slices)
    inputs |= {
        "priors": np.array([priors.get(name, (1.0, 1.0)) for name in hyperparameters]),
        "design": (training.covariates - pilot.centres[training.period]).T,
        "signs": training.signs,
        "firms": training.node.astype(np.uint32),
        "starts": np.searchsorted(training.period, np.arange(periods + 1)),
        "centres": pilot.centres,
        "times": np.arange(1.0, periods + 1) * ("trend" in priors),
        "level_priors": np.array([priors["intercept"], priors.get("trend", (0.0, 1.0))]),
        "pooling": pilot.information / pilot.information.sum(),
        "linked_share": np.average(training.graph.linked, weights=pilot.information + 1e-9),
        "pilot_beta": pilot.beta,
        "beta_root": covariance_root(pilot.precision),
        "beta_mean": np.full(count, beta_mean),
        "beta_sd": np.full(count, beta_sd),
    }
    # An underscore hides a parameter that this model does not have.
    scalars = [name if name in priors else f"_{name}" for name in (*hyperparameters, "intercept", "trend")]
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(scalars, ())
    shapes |= {"beta": (count,), "level": (periods,), "effect": (size,) if static else (periods, size)}
    shapes["_common"] = (slices,)
    alpha, gamma, rho = scipy.special.logit([0.6, 0.7, 0.6])
    start = [alpha, np.log(pilot.tau), gamma, rho, -np.log(0.3), *np.zeros(2 + slices + count), *pilot.levels]
    point = np.r_[start, np.zeros(slices * size)]
    if static:
        return compiling.bind(panel.panel_density, inputs, shapes, point, shared=5)
    explained = inputs["effect_to_noise"] / (inputs["effect_to_noise"] + pilot.tau)
    point[[0, 2]] += explained * np.array([panel.ALPHA_RIDGE, panel.GAMMA_RIDGE])
    # τ gains no more from a trajectory after half a turn, which for n standard normals takes 2 n^¼ steps.
    depth = max(4, round(np.log2(2 * len(point) ** 0.25)))
    return compiling.bind(panel.panel_density, inputs, shapes, point, shared=5, depth=depth)


def _wave_inputs(training: Observations, pilot: PanelPilot, count: int) -> dict[str, Any]:
    """``count`` cosine waves over the periods, and what the outcomes say about each firm's amplitudes."""
    graph, waves = training.graph, scipy.fft.dct(np.eye(count), axis=0, norm="ortho")
    scores, dynamic = np.zeros((count, graph.size)), count > 1
    scores[np.minimum(training.period, count - 1), training.node] = pilot.residuals
    scores = waves @ scores
    later_scores = scores / graph.degrees @ scipy.sparse.tril(graph.weights, format="csr")
    scores[0] = pilot.scores * waves[0, 0]
    return {
        "waves": np.pad(waves, ((0, 0), (0, 3))),
        "by_period": np.pad(waves.T, ((0, 0), (0, 3))),
        "roughness": np.c_[(np.diff(waves) ** 2).sum(axis=1), waves[:, 0] ** 2 + waves[:, -1] ** 2],
        "information": pilot.information / count,
        "scores": scores,
        "score_slopes": pilot.score_slopes * waves[0, 0],
        "later_scores": dynamic * later_scores,
        "typical_information": dynamic * pilot.information.sum() / count / graph.degrees.sum(),
        "effect_to_noise": dynamic / (np.median(graph.degrees) * LOGISTIC_VARIANCE),
        "unexplained": 1 - LOGISTIC_VARIANCE * np.average(pilot.weights, weights=pilot.weights),
    }


def _field_inputs(training: Observations, precisions: Array) -> dict[str, Any]:
    """The arguments of the CAR density. ``precisions`` is each effect's conditional precision over τ."""
    graph, starts = training.graph, np.searchsorted(training.group, np.arange(training.group.max() + 2))
    earlier, later, weights = graph.edges()
    linked_degrees = graph.degrees * graph.linked
    return {
        "ends": np.column_stack([earlier, later]).astype(np.uint32),
        "weights": weights.astype(float),
        "degrees": graph.degrees,
        "shares": linked_degrees / linked_degrees.sum(),
        "volume": linked_degrees.sum(),
        "table": log_determinant_table(graph),
        "groups": np.column_stack([starts, np.searchsorted(later, starts)]).astype(np.uint64),
        "schur": np.bincount(earlier, weights**2 / precisions[later], graph.size),
    }
