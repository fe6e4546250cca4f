"""Sampling each model's posterior, and naming its draws."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from riskdeck import Array, Seed
from riskdeck.bayes import Chains, Posterior
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.default.models.bayesian.fits import AstFit, BayesLogitFit, CarFit
from riskdeck_spatial.default.models.bayesian.identification import weak_identification
from riskdeck_spatial.default.models.bayesian.inputs import cross_section_inputs, panel_inputs, pooled_inputs
from riskdeck_spatial.default.models.bayesian.observations import Observations
from riskdeck_spatial.default.models.bayesian.predictors import Predictor
from riskdeck_spatial.default.models.bayesian.programs import (
    cross_section_program,
    panel_program,
    pooled_program,
)
from riskdeck_spatial.default.models.logistic import separation
from riskdeck_spatial.firms.models.algebra import standardizing_matrix
from riskdeck_spatial.firms.models.preparation import Preparation

if TYPE_CHECKING:
    from riskdeck_spatial.default.models.bayesian.models import Ast, BayesLogit, Car


def fit_pooled(model: BayesLogit, data: DefaultData, rng: Seed) -> BayesLogitFit:
    preparation = model.prepare(data)
    covariates, outcome = preparation.apply(data.covariates[data.observed]), data.outcome[data.observed]
    chains = model.sample(pooled_program, pooled_inputs(covariates, outcome, model.priors()), rng)
    posterior = Posterior.from_draws(
        _by_name(preparation.parameter_names, chains.draws["beta"]),
        stats=chains.stats,
        log_likelihood=_regression(chains, covariates).log_likelihood(2 * outcome - 1),
    )
    return BayesLogitFit(recent=data, **_results(model, preparation, posterior, covariates, outcome))


def fit_cross_section(model: Car, data: DefaultData, rng: Seed) -> CarFit:
    last = data.select(data.period == data.last_observed)
    if data.periods is not None:
        last = replace(last, label=f"{data.label} in period {data.periods[data.last_observed]}")
    preparation = model.prepare(last)
    seen = Observations.of(last, preparation, model.weighted)
    chains = model.sample(cross_section_program, cross_section_inputs(seen, model.priors()), rng)
    # An effect all but reveals its one outcome, which breaks importance sampling, so it is integrated out.
    pulls = seen.graph.pull(chains.pooled("effect").T, chains.pooled("alpha"))
    predictor = replace(_regression(chains, seen.covariates), effects=pulls, nodes=seen.node)
    terms = predictor.integrated_log_likelihood(
        seen.signs, seen.graph.degrees[seen.node], chains.pooled("tau")
    )
    scalars = _by_name(preparation.parameter_names, chains.draws["beta"])
    scalars |= {name: chains.draws[name] for name in ("alpha", "tau")}
    posterior = _with_effects(model, seen, chains, scalars, chains.draws["effect"], terms)
    results = _results(model, preparation, posterior, seen.covariates, seen.outcome)
    return CarFit(recent=data, weight_unit=seen.weight_unit, **results)


def fit_panel(model: Ast, data: DefaultData, rng: Seed) -> AstFit:
    assert data.periods is not None
    preparation, priors, periods = model.prepare(data), model.priors(), data.periods[: data.last_observed + 1]
    seen = Observations.of(data, preparation, model.weighted)
    chains = model.sample(panel_program, panel_inputs(seen, priors), rng)
    draws = chains.draws | _by_name(["intercept", "trend"], chains.draws["intercept_and_trend"])
    scalars = {"intercept": draws["intercept"]} | _by_name(preparation.parameter_names[1:], draws["beta"])
    scalars |= {name: draws[name] for name in ("trend", "alpha", "tau", "gamma", "rho") if name in priors}
    scalars["sigma"] = np.sqrt(draws["sigma2"])
    terms = (
        block for rows, part in _by_period(chains, seen) for block in part.log_likelihood(seen.signs[rows])
    )
    posterior = _with_effects(model, seen, chains, scalars, draws["effect"][:, :, -1], terms, periods)
    in_sample = None
    if "gamma" in priors:
        in_sample = np.concatenate([part.probabilities() for _, part in _by_period(chains, seen)], axis=1)
    results = _results(model, preparation, posterior, seen.covariates, seen.outcome)
    if np.ptp(np.diff(periods.astype("int64"))) > 0:
        results["warnings"].append(
            "The periods are not evenly spaced. Each counts as one step after the last."
        )
    return AstFit(recent=data, weight_unit=seen.weight_unit, in_sample=in_sample, **results)


def _by_name(names: list[str], vectors: Array) -> dict[str, Array]:
    return {name: vectors[:, :, position] for position, name in enumerate(names)}


def _regression(chains: Chains, covariates: Array) -> Predictor:
    coefficients = chains.pooled("beta").T
    return Predictor(covariates=covariates, slopes=coefficients[1:], level=coefficients[0])


def _by_period(chains: Chains, seen: Observations) -> Iterator[tuple[Array, Predictor]]:
    slopes, levels, effects = chains.pooled("beta").T, chains.pooled("level"), chains.pooled("effect")
    for period in range(levels.shape[1]):
        if period < effects.shape[1]:
            current = np.ascontiguousarray(effects[:, period].T)
        rows = np.flatnonzero(seen.period == period)
        yield (
            rows,
            Predictor(
                covariates=seen.covariates[rows],
                slopes=slopes,
                level=levels[:, period],
                effects=current,
                nodes=seen.node[rows],
            ),
        )


def _with_effects(
    model: Car,
    seen: Observations,
    chains: Chains,
    scalars: dict[str, Array],
    effects: Array,
    log_likelihood: Iterator[Array],
    periods: Any = None,
) -> Posterior:
    by_id = np.argsort(seen.ids)
    levels = {} if periods is None else {"level": chains.draws["level"]}
    return Posterior.from_draws(
        scalars,
        {"effect": effects[:, :, by_id]} | levels,
        dims={"effect": ["firm"], "level": ["period"]},
        coords={"firm": seen.ids[by_id]} | ({} if periods is None else {"period": periods}),
        stats=chains.stats,
        log_likelihood=log_likelihood,
        megabytes=model.posterior_mb,
    )


def _results(
    model: BayesLogit, preparation: Preparation, posterior: Posterior, covariates: Array, outcome: Array
) -> dict[str, Any]:
    """The fields that every fit has."""
    names, estimates = preparation.parameter_names, posterior.estimates()
    design = np.column_stack([np.ones(len(outcome)), covariates])
    transform = standardizing_matrix(design)
    point = np.linalg.solve(transform, estimates.loc[names, "estimate"].to_numpy())
    separated = separation(design @ transform, outcome, point, names)
    return {
        "model": model,
        "preparation": preparation,
        "posterior": posterior,
        "estimates": estimates,
        "statistics": {"nobs": len(outcome)},
        "converged": posterior.converged and not separated,
        "warnings": [*(separated or weak_identification(posterior, model.priors())), *posterior.warnings],
    }
