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
from riskdeck_spatial.default.models.bayesian.observations import Observations
from riskdeck_spatial.default.models.bayesian.predictors import Predictor
from riskdeck_spatial.default.models.logistic import separation
from riskdeck_spatial.firms.models.algebra import standardizing_matrix
from riskdeck_spatial.firms.models.preparation import Preparation

if TYPE_CHECKING:
    from riskdeck_spatial.default.models.bayesian.models import Ast, BayesLogit, Car


def fit_pooled(model: BayesLogit, data: DefaultData, rng: Seed) -> BayesLogitFit:
    preparation = model.prepare(data)
    covariates, outcome = preparation.apply(data.covariates[data.observed]), data.outcome[data.observed]
    chains = model.sample_posterior(data, rng, tuple(model.priors()))
    terms = _regression(chains, covariates).log_likelihood(2 * outcome - 1)
    posterior = Posterior.from_draws(
        _scalars(chains, preparation),
        stats=chains.stats,
        log_likelihood=None if chains.in_backtest else terms,
    )
    return BayesLogitFit(recent=data, **_results(model, preparation, posterior, covariates, outcome))


def fit_cross_section(model: Car, data: DefaultData, rng: Seed) -> CarFit:
    training, chains = (
        model.observations(data),
        model.sample_posterior(data, rng, (*model.priors(), "effect")),
    )
    # An effect all but reveals its one outcome, which breaks importance sampling, so it is integrated out.
    means = training.graph.conditional_mean(chains.pooled("effect").T, chains.pooled("alpha"))
    predictor = replace(_regression(chains, training.covariates), effects=means, nodes=training.node)
    terms = predictor.integrated_log_likelihood(
        training.signs, training.graph.degrees[training.node], chains.pooled("tau")
    )
    posterior = _with_effects(model, training, chains, chains.draws["effect"], terms)
    results = _results(model, training.preparation, posterior, training.covariates, training.outcome)
    return CarFit(recent=data, weight_unit=training.weight_unit, **results)


def fit_panel(model: Ast, data: DefaultData, rng: Seed) -> AstFit:
    assert data.periods is not None
    training, periods = model.observations(data), data.periods[: data.last_observed + 1]
    chains = model.sample_posterior(data, rng, (*model.priors(), "effect", "level"))
    terms = (
        block
        for rows, part in _by_period(chains, training)
        for block in part.log_likelihood(training.signs[rows])
    )
    effects, in_sample = chains.draws["effect"], None
    if effects.ndim == 4:
        effects = effects[:, :, -1]
        in_sample = np.concatenate([part.probabilities() for _, part in _by_period(chains, training)], axis=1)
    posterior = _with_effects(model, training, chains, effects, terms, periods)
    results = _results(model, training.preparation, posterior, training.covariates, training.outcome)
    if np.ptp(np.diff(periods.astype("int64"))) > 0:
        results["warnings"].append(
            "The periods are not evenly spaced. Each counts as one step after the last."
        )
    return AstFit(recent=data, weight_unit=training.weight_unit, in_sample=in_sample, **results)


def _scalars(chains: Chains, preparation: Preparation) -> dict[str, Array]:
    """The coefficients by covariate, the model's other parameters, then any that a subclass has added."""
    scalars = {name: values for name, values in chains.draws.items() if values.ndim == 2}
    if "sigma2" in scalars:
        scalars["sigma"] = np.sqrt(scalars.pop("sigma2"))
    scalars |= dict(
        zip(preparation.parameter_names[1:], np.moveaxis(chains.draws["beta"], 2, 0), strict=True)
    )
    usual = (*preparation.parameter_names, "trend", "alpha", "tau", "gamma", "rho", "sigma")
    return {name: scalars[name] for name in usual if name in scalars} | scalars


def _regression(chains: Chains, covariates: Array) -> Predictor:
    return Predictor(covariates=covariates, slopes=chains.pooled("beta").T, level=chains.pooled("intercept"))


def _by_period(chains: Chains, training: Observations) -> Iterator[tuple[Array, Predictor]]:
    slopes, levels, effects = chains.pooled("beta").T, chains.pooled("level"), chains.pooled("effect")
    effects = effects.reshape(len(effects), -1, training.graph.size)
    for period in range(levels.shape[1]):
        if period < effects.shape[1]:
            current = np.ascontiguousarray(effects[:, period].T)
        rows = np.flatnonzero(training.period == period)
        yield (
            rows,
            Predictor(
                covariates=training.covariates[rows],
                slopes=slopes,
                level=levels[:, period],
                effects=current,
                nodes=training.node[rows],
            ),
        )


def _with_effects(
    model: Car,
    training: Observations,
    chains: Chains,
    effects: Array,
    log_likelihood: Iterator[Array],
    periods: Any = None,
) -> Posterior:
    by_id = np.argsort(training.ids)
    levels = {} if periods is None else {"level": chains.draws["level"]}
    return Posterior.from_draws(
        _scalars(chains, training.preparation),
        {"effect": effects[:, :, by_id]} | levels,
        dims={"effect": ["firm"], "level": ["period"]},
        coords={"firm": training.ids[by_id]} | ({} if periods is None else {"period": periods}),
        stats=chains.stats,
        log_likelihood=None if chains.in_backtest else log_likelihood,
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
        "warnings": [
            *(separated or weak_identification(posterior, model.known_priors())),
            *posterior.warnings,
        ],
    }
