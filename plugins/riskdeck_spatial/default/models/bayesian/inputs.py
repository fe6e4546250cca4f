"""The data that each PyMC program is run with."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from riskdeck import Array
from riskdeck_spatial.default.models.bayesian.kernels import LOGISTIC_VARIANCE
from riskdeck_spatial.default.models.bayesian.log_determinant import log_determinant_table
from riskdeck_spatial.default.models.bayesian.observations import Observations
from riskdeck_spatial.default.models.bayesian.pilot import colouring, panel_pilot, pooled_mode

Prior = tuple[float, float]
Priors = Mapping[str, Prior]


def pooled_inputs(covariates: Array, outcome: Array, priors: Priors) -> dict[str, Any]:
    design = np.column_stack([np.ones(len(outcome)), covariates])
    mean, sd = np.array([priors["intercept"], *[priors["beta"]] * covariates.shape[1]]).T
    mode, precision = pooled_mode(design, outcome, mean, sd)
    return {
        "design": design.T,
        "signs": 2 * outcome - 1,
        "pilot_beta": mode,
        "colouring": colouring(precision),
        "beta_mean": mean,
        "beta_sd": sd,
    }


def cross_section_inputs(seen: Observations, priors: Priors) -> dict[str, Any]:
    graph, inputs = seen.graph, pooled_inputs(seen.covariates, seen.outcome, priors)
    for name in ("design", "signs"):
        by_row, inputs[name] = inputs[name], np.zeros((*inputs[name].shape[:-1], graph.size))
        inputs[name][..., seen.node] = by_row
    linked_share, typical_variance = graph.linked[seen.node].mean(), 1 / np.median(graph.degrees)
    inputs |= _field_inputs(seen, graph.degrees) | _prior_inputs(priors, "alpha", "tau")
    return inputs | {
        "contrast": graph.linked - linked_share,
        "absorbed": linked_share * np.eye(len(inputs["pilot_beta"]))[0],
        "effect_to_noise": typical_variance / LOGISTIC_VARIANCE,
        "pilot_tau": typical_variance,
    }


def panel_inputs(seen: Observations, priors: Priors) -> dict[str, Any]:
    """There is a trend if ``priors`` has one for it, and effects are dynamic if it has one for γ."""
    beta_mean, beta_sd = priors["beta"]
    pilot = panel_pilot(seen, seen.graph.degrees, beta_sd, priors["tau"])
    periods, count, static = len(pilot.levels), len(pilot.beta), "gamma" not in priors
    inputs = _field_inputs(seen, seen.graph.degrees + static * pilot.information / pilot.tau)
    inputs |= _prior_inputs(priors, "alpha", "tau", "gamma", "rho", "sigma2")
    return inputs | {
        "design": (seen.covariates - pilot.centres[seen.period]).T,
        "signs": seen.signs,
        "firms": seen.node.astype(np.uint32),
        "starts": np.searchsorted(seen.period, np.arange(periods + 1)),
        "centres": pilot.centres,
        "times": np.arange(1.0, periods + 1) * ("trend" in priors),
        "level_priors": np.array([priors["intercept"], priors.get("trend", (0.0, 1.0))]),
        "slices": 1 if static else periods,
        "information": pilot.information * static,
        "scores": pilot.scores * static,
        "score_slopes": pilot.score_slopes * static,
        "pooling": pilot.information / pilot.information.sum(),
        "effect_to_noise": 0.0 if static else 1 / (np.median(seen.graph.degrees) * LOGISTIC_VARIANCE),
        "pilot_tau": pilot.tau,
        "pilot_levels": pilot.levels,
        "pilot_beta": pilot.beta,
        "colouring": colouring(pilot.precision),
        "beta_mean": np.full(count, beta_mean),
        "beta_sd": np.full(count, beta_sd),
    }


def _field_inputs(seen: Observations, stiffness: Array) -> dict[str, Any]:
    """The arguments of the CAR density. ``stiffness`` is each effect's conditional precision over τ."""
    graph, starts = seen.graph, np.searchsorted(seen.group, np.arange(seen.group.max() + 2))
    earlier, later, weights = graph.edges()
    linked_degrees = graph.degrees * graph.linked
    return {
        "ends": np.column_stack([earlier, later]).astype(np.uint32),
        "weights": weights.astype(float),
        "degrees": graph.degrees,
        "shares": linked_degrees / linked_degrees.sum(),
        "volume": np.array([linked_degrees.sum()]),
        "table": log_determinant_table(graph),
        "groups": np.column_stack([starts, np.searchsorted(later, starts)]).astype(np.uint64),
        "feedback": np.bincount(earlier, weights**2 / stiffness[later], graph.size),
    }


def _prior_inputs(priors: Priors, *names: str) -> dict[str, float]:
    """Each prior's two numbers. One that the model does not use is uniform."""
    pairs = {name: priors.get(name, (1.0, 1.0)) for name in names}
    return {f"{name}_{part}": pair[i] for name, pair in pairs.items() for i, part in enumerate("ab")}
