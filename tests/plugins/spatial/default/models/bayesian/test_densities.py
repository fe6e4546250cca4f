"""Each compiled density against the model as written, with dense matrices and a numerical Jacobian."""

import itertools

import numpy as np
import pytest
import scipy
from scipy import stats

from car_cases import awkward_panel, dense_precision
from riskdeck.bayes.compiling import compile_density
from riskdeck_spatial.default.models.bayesian import (
    Ast,
    AstDynamic,
    AstTrend,
    BayesLogit,
    Car,
    SimulatedCar,
    inputs,
    programs,
)
from riskdeck_spatial.default.models.bayesian.kernels.car import field_density
from riskdeck_spatial.default.models.bayesian.kernels.elementary import decay, log1p_unit
from riskdeck_spatial.default.models.bayesian.observations import Observations
from riskdeck_spatial.default.models.bayesian.predictors import logistic_normal

PRIORS = {"intercept_prior": (-1, 3), "beta_prior": (0.5, 2)}
FIELD = PRIORS | {"alpha_prior": (2, 3), "tau_prior": (2, 1.5)}
PANEL = FIELD | {"rho_prior": (3, 2), "sigma2_prior": (2, 0.7)}
MODELS = [
    BayesLogit(**PRIORS),
    Car(**FIELD),
    Car(**FIELD, weighted=True),
    Ast(**PANEL),
    AstTrend(**PANEL, trend_prior=(0.2, 0.5), weighted=True),
    AstDynamic(**PANEL, gamma_prior=(4, 2)),
]


def compiled(model):
    data = awkward_panel(4 if isinstance(model, Ast) else 1)
    seen = Observations.of(data, model.prepare(data), getattr(model, "weighted", False))
    if isinstance(model, Ast):
        return seen, compile_density(programs.panel_program, inputs.panel_inputs(seen, model.priors()))
    if isinstance(model, Car):
        return seen, compile_density(
            programs.cross_section_program, inputs.cross_section_inputs(seen, model.priors())
        )
    return seen, compile_density(
        programs.pooled_program, inputs.pooled_inputs(seen.covariates, seen.outcome, model.priors())
    )


def natural(density, point, seen):
    """The model's parameters at a point of the sampler, with the common levels m that it adds."""
    values = dict(zip(density.names, density.evaluate(point)[2:], strict=True))
    if "alpha" in values:
        raw = point[-2 - len(values["effect"]) : -2] if "level" in values else point[2:3]
        volume = seen.graph.weights.sum()
        values["common"] = raw * np.sqrt(values["alpha"] / (1 - values["alpha"]) / values["tau"] / volume)
    return values


def jacobian(function, point):
    steps = 1e-5 * np.eye(len(point))
    return np.array([(function(point + step) - function(point - step)) / 2e-5 for step in steps])


def written_density(model, seen, values):
    priors, beta, total = model.priors(), values["beta"], 0.0
    if "level" in values:
        (intercept, trend), slopes, levels = values["intercept_and_trend"], beta, values["level"]
        times = np.arange(1, len(levels) + 1) * ("trend" in priors)
        rho, variance = values["rho"], values["sigma2"]
        covariance = scipy.linalg.toeplitz(rho ** np.arange(len(levels))) * variance / (1 - rho**2)
        total += stats.multivariate_normal.logpdf(levels, intercept + trend * times, covariance)
        total += stats.norm.logpdf(trend, *priors.get("trend", (0, 1)))
        total += stats.beta.logpdf((1 + rho) / 2, *priors["rho"])
        total += stats.beta.logpdf(values["gamma"], *priors.get("gamma", (1, 1)))
        total += stats.invgamma.logpdf(variance, priors["sigma2"][0], scale=priors["sigma2"][1])
    else:
        intercept, slopes, levels = beta[0], beta[1:], beta[:1]
    total += (
        stats.norm.logpdf(intercept, *priors["intercept"]) + stats.norm.logpdf(slopes, *priors["beta"]).sum()
    )
    predictor = levels[seen.period] + seen.covariates @ slopes
    if "effect" in values:
        effects = np.atleast_2d(values["effect"])
        predictor += effects[np.minimum(seen.period, len(effects) - 1), seen.node]
        total += written_field_density(priors, seen.graph.weights, effects, values)
    return total + stats.bernoulli.logpmf(seen.outcome, scipy.special.expit(predictor)).sum()


def written_field_density(priors, weights, effects, values):
    alpha, tau, gamma = values["alpha"], values["tau"], values.get("gamma", 0.0)
    over_time = scipy.linalg.toeplitz(gamma ** np.arange(len(effects)))
    covariance = np.kron(over_time, np.linalg.inv(dense_precision(weights, alpha, tau)))
    total = stats.multivariate_normal.logpdf(effects.ravel(), cov=covariance)
    total += stats.beta.logpdf(alpha, *priors["alpha"])
    total += stats.gamma.logpdf(tau, priors["tau"][0], scale=1 / priors["tau"][1])
    # Given the effects, m has a proper density, so it integrates out.
    shocks = np.vstack([effects[:1], (effects[1:] - gamma * effects[:-1]) / np.sqrt(1 - gamma**2)])
    averages = np.average(shocks, axis=1, weights=weights.sum(axis=1))
    return (
        total
        + stats.norm.logpdf(values["common"], alpha * averages, np.sqrt(alpha / tau / weights.sum())).sum()
    )


def points(density):
    return density.centre + np.random.default_rng(0).uniform(-1, 1, (4, len(density.centre)))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_the_log_density_is_that_of_the_dense_model(model):
    seen, density = compiled(model)

    def flat(point):
        return np.concatenate([np.ravel(value) for value in natural(density, point, seen).values()])

    gaps = [
        density.evaluate(point)[0]
        - written_density(model, seen, natural(density, point, seen))
        - np.linalg.slogdet(jacobian(flat, point))[1]
        for point in points(density)
    ]
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_the_gradient_matches_differences(model):
    _, density = compiled(model)
    for point in points(density):
        differences = jacobian(lambda x: density.evaluate(x)[0], point)
        assert density.evaluate(point)[1] == pytest.approx(differences, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("alpha", [1e-9, 0.02, 0.5, 0.93, 1 - 1e-6, 1 - 1e-10])
def test_the_car_density_equals_a_dense_normal_for_every_alpha(alpha):
    seen, _ = compiled(MODELS[2])
    given, weights = inputs.cross_section_inputs(seen, MODELS[2].priors()), seen.graph.weights
    field, degrees = np.random.default_rng(0).normal(size=seen.graph.size), weights.sum(axis=1)
    arguments = [given[name] for name in ("ends", "weights", "degrees", "shares")]
    value = field_density.py_func(
        field, alpha, 0.7, *arguments, given["volume"][0], given["table"], field.copy()
    )[0]
    precision = (
        dense_precision(weights, alpha, 0.7) + 0.7 * alpha * np.outer(degrees, degrees) / degrees.sum()
    )
    dense = 0.5 * (np.linalg.slogdet(precision / (2 * np.pi))[1] - field @ precision @ field)
    assert value + 0.5 * np.log(given["degrees"] / (2 * np.pi)).sum() == pytest.approx(dense, abs=2e-5)


def test_the_polynomials_match_the_library():
    grid = np.r_[np.linspace(-40, 40, 2001), 699]
    assert [decay.py_func(x) for x in grid] == pytest.approx(np.exp(-np.abs(grid)), rel=1e-13, abs=0)
    unit = np.r_[np.linspace(0, 1, 101), 1e-20]
    assert [log1p_unit.py_func(x) for x in unit] == pytest.approx(np.log1p(unit), rel=1e-13, abs=0)


@pytest.mark.parametrize(("mean", "sd"), [(0.3, 0.01), (-4, 1), (2, 3), (-150, 200)])
def test_the_logistic_normal_integral_matches_quadrature(mean, sd):
    exact = scipy.integrate.quad(
        lambda noise: stats.logistic.pdf(noise) * stats.norm.cdf(mean + noise, scale=sd),
        -40,
        40,
        points=[-mean],
        limit=200,
    )[0]
    assert logistic_normal(np.array(mean), np.array(sd**2)) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("periods", [4, 5, 8])
def test_the_gradient_does_not_depend_on_where_arrays_lie_in_memory(periods):
    model, rng = AstTrend(), np.random.default_rng(0)
    for firms, slopes in itertools.product((9, 16, 25), (2, 5)):
        data = SimulatedCar(firms=firms, periods=periods, beta=(1.0,) * slopes, intercept=-slopes / 2).load()
        given = inputs.panel_inputs(Observations.of(data, model.prepare(data), False), model.priors())
        gradients, clutter = set(), []
        for call in range(40):
            # Holding on to some arrays moves those of the next call.
            clutter += [np.zeros(rng.integers(1, 40)) for _ in range(rng.integers(20))]
            if call % 8 == 0:
                density = compile_density(programs.panel_program, given)
            outputs = density.evaluate(density.centre + np.sin(np.arange(len(density.centre))))
            clutter.append(outputs[rng.integers(len(outputs))])
            gradients.add(outputs[1].tobytes())
        assert len(gradients) == 1
