"""Each fast density against its PyMC statement and against dense normals, through a numerical Jacobian."""

import functools
import itertools
from unittest import mock

import numpy as np
import pytest
import scipy
from scipy import stats

from car_cases import awkward_panel, dense_precision
from riskdeck_spatial.default.models.bayesian import (
    Ast,
    AstDynamic,
    AstTrend,
    BayesLogit,
    Car,
    SimulatedCar,
    inputs,
)
from riskdeck_spatial.default.models.bayesian.kernels.car import field_density
from riskdeck_spatial.default.models.bayesian.kernels.elementary import exp_minus_abs, log1p_unit
from riskdeck_spatial.default.models.bayesian.predictors import logistic_normal
from statements import interpreted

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


def panel(model):
    return awkward_panel(4 if isinstance(model, Ast) else 1)


@functools.cache
def compiled(model):
    training = (
        Car().observations(panel(model)) if type(model) is BayesLogit else model.observations(panel(model))
    )
    # One graph for both sides: another's modes could be a rotation of these.
    with mock.patch.object(type(model), "observations", return_value=training, create=True):
        return training, model.fast_density(panel(model))


def natural(density, point, training):
    """The model's parameters at a point of the sampler, with those that only the sampler has."""
    values = dict(density.variables(point))
    if "_common" in values:
        path, gamma = values.pop("_common"), values.get("gamma", 0.0)
        values["common"] = np.r_[path[0], (path[1:] - gamma * path[:-1]) / np.sqrt(1 - gamma**2)]
    elif "alpha" in values:
        variance = values["alpha"] / (1 - values["alpha"]) / values["tau"] / training.graph.weights.sum()
        values["common"] = point[2:3] * np.sqrt(variance)
    return values


def jacobian(function, point):
    steps = 1e-5 * np.eye(len(point))
    return np.array([(function(point + step) - function(point - step)) / 2e-5 for step in steps])


def dense_density(model, training, values):
    priors, intercept, slopes = model.priors(), values["intercept"], values["beta"]
    total = (
        stats.norm.logpdf(intercept, *priors["intercept"]) + stats.norm.logpdf(slopes, *priors["beta"]).sum()
    )
    levels = values.get("level", intercept[None])
    if "level" in values:
        mean = intercept + values.get("trend", 0) * np.arange(1, len(levels) + 1)
        rho, variance = values["rho"], values["sigma2"]
        covariance = scipy.linalg.toeplitz(rho ** np.arange(len(levels))) * variance / (1 - rho**2)
        total += stats.multivariate_normal.logpdf(levels, mean, covariance)
        total += stats.norm.logpdf(values["trend"], *priors["trend"]) if "trend" in priors else 0
        total += stats.beta.logpdf((1 + rho) / 2, *priors["rho"])
        total += stats.beta.logpdf(values["gamma"], *priors["gamma"]) if "gamma" in priors else 0
        total += stats.invgamma.logpdf(variance, priors["sigma2"][0], scale=priors["sigma2"][1])
    predictor = levels[training.period] + training.covariates @ slopes
    if "effect" in values:
        effects, alpha, tau = np.atleast_2d(values["effect"]), values["alpha"], values["tau"]
        predictor += effects[np.minimum(training.period, len(effects) - 1), training.node]
        over_time = scipy.linalg.toeplitz(values.get("gamma", 0.0) ** np.arange(len(effects)))
        covariance = np.kron(over_time, np.linalg.inv(dense_precision(training.graph.weights, alpha, tau)))
        total += stats.multivariate_normal.logpdf(effects.ravel(), cov=covariance)
        total += stats.beta.logpdf(alpha, *priors["alpha"])
        total += stats.gamma.logpdf(tau, priors["tau"][0], scale=1 / priors["tau"][1])
    return total + stats.bernoulli.logpmf(training.outcome, scipy.special.expit(predictor)).sum()


@functools.cache
def statement(model):
    return interpreted(model.to_pymc(panel(model)))


def stated_density(model, training, values):
    """Of the recorded variables. The statement draws the effects as a linear map of z, which is inverted."""
    evaluate, free, log_jacobian = statement(model), dict(values), 0
    if "level" in values:
        trend = values.get("trend", 0) * np.arange(1, len(values["level"]) + 1)
        free |= {"_rho": (1 + values["rho"]) / 2, "_detrended": values["level"] - trend}
    if "effect" in values:
        shape = values["effect"].shape
        units = np.eye(values["effect"].size)
        linear = np.array([evaluate(free | {"_z": z.reshape(shape)}, "effect").ravel() for z in units]).T
        free["_z"] = np.linalg.solve(linear, values["effect"].ravel()).reshape(shape)
        log_jacobian = np.linalg.slogdet(linear)[1]
    return evaluate(free) - log_jacobian


def auxiliary_density(training, values):
    """Given the model's parameters, those of the sampler alone have a proper density, and integrate out."""
    if "common" not in values:
        return 0
    effects, weights = np.atleast_2d(values["effect"]), training.graph.weights
    alpha, tau, gamma = values["alpha"], values["tau"], values.get("gamma", 0.0)
    shocks = np.vstack([effects[:1], (effects[1:] - gamma * effects[:-1]) / np.sqrt(1 - gamma**2)])
    averages = np.average(shocks, axis=1, weights=weights.sum(axis=1))
    common = stats.norm.logpdf(values["common"], alpha * averages, np.sqrt(alpha / tau / weights.sum()))
    total = common.sum() + stats.norm.logpdf(values.get("_trend", 0))
    if "_amplitudes" in values:
        eigenvalues, modes, cutoff = training.graph.smooth_modes
        assert len(modes) >= 2
        along, rest = modes @ (training.graph.degrees * effects[0]), 1 / (tau * (1 - alpha * cutoff))
        share = 1 - rest * tau * (1 - alpha * eigenvalues)
        total += stats.norm.logpdf(values["_amplitudes"], share * along, np.sqrt(share * rest)).sum()
    return total


def in_the_samplers_coordinates(reference, model, point):
    training, density = compiled(model)

    def flat(point):
        return np.concatenate([np.ravel(value) for value in natural(density, point, training).values()])

    values, log_jacobian = natural(density, point, training), np.linalg.slogdet(jacobian(flat, point))[1]
    return reference(model, training, values) + auxiliary_density(training, values) + log_jacobian


def points(density):
    return density.initial_point + np.random.default_rng(0).uniform(-1, 1, (4, len(density.initial_point)))


@pytest.mark.parametrize("reference", [stated_density, dense_density])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@pytest.mark.system
def test_the_log_density_is_that_of_the_model(model, reference):
    _, density = compiled(model)
    gaps = [
        density.log_density(x)[0] - in_the_samplers_coordinates(reference, model, x) for x in points(density)
    ]
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_the_gradient_is_that_of_the_statement(model):
    _, density = compiled(model)
    point = points(density)[0]
    step = 1e-4 * np.random.default_rng(1).normal(size=len(point))
    after, before = (
        in_the_samplers_coordinates(stated_density, model, x) for x in (point + step, point - step)
    )
    assert density.log_density(point)[1] @ step == pytest.approx((after - before) / 2, rel=1e-4)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_the_gradient_matches_differences(model):
    _, density = compiled(model)
    for point in points(density):
        differences = jacobian(lambda x: density.log_density(x)[0], point)
        assert density.log_density(point)[1] == pytest.approx(differences, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("alpha", [1e-9, 0.02, 0.5, 0.93, 1 - 1e-6, 1 - 1e-10])
def test_the_car_density_equals_a_dense_normal_for_every_alpha(alpha):
    training, _ = compiled(MODELS[2])
    given, weights = inputs._field_inputs(training, training.graph.degrees), training.graph.weights
    field, degrees = np.random.default_rng(0).normal(size=training.graph.size), weights.sum(axis=1)
    arguments = [given[name] for name in ("ends", "weights", "degrees", "shares")]
    value = field_density(field, alpha, 0.7, *arguments, given["volume"], given["table"], field.copy())[0]
    precision = (
        dense_precision(weights, alpha, 0.7) + 0.7 * alpha * np.outer(degrees, degrees) / degrees.sum()
    )
    dense = 0.5 * (np.linalg.slogdet(precision / (2 * np.pi))[1] - field @ precision @ field)
    assert value + 0.5 * np.log(given["degrees"] / (2 * np.pi)).sum() == pytest.approx(dense, abs=2e-5)


def test_the_polynomials_match_the_library():
    grid = np.r_[np.linspace(-40, 40, 2001), 699]
    assert [exp_minus_abs(x) for x in grid] == pytest.approx(np.exp(-np.abs(grid)), rel=1e-13, abs=0)
    unit = np.r_[np.linspace(0, 1, 101), 1e-20]
    assert [log1p_unit(x) for x in unit] == pytest.approx(np.log1p(unit), rel=1e-13, abs=0)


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
        gradients, clutter = set(), []
        for call in range(40):
            # Holding on to some arrays moves those of the next call.
            clutter += [np.zeros(rng.integers(1, 40)) for _ in range(rng.integers(20))]
            if call % 8 == 0:
                density = model.fast_density(data)
            start = density.initial_point
            outputs = density.log_density(start + np.sin(np.arange(len(start))))
            clutter.append(outputs[rng.integers(len(outputs))])
            gradients.add(outputs[1].tobytes())
        assert len(gradients) == 1
