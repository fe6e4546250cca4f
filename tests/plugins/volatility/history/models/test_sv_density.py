"""The fast density of bayes_sv against its PyMC statement, through a numerical Jacobian."""

import numpy as np
import pytest
from scipy import stats

from riskdeck_volatility import BayesSV, SimulatedIndex
from statements import interpreted


def jacobian(function, point, step=1e-5):
    return np.array(
        [(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(len(point))]
    )


def test_the_density_and_gradient_are_those_of_the_statement():
    model, data = BayesSV(window=36), SimulatedIndex(days=60).load()
    density, statement = model.fast_density(data), interpreted(model.to_pymc(data))

    def flat(point):
        return np.concatenate([np.ravel(value) for value in density.variables(point).values()])

    def stated(point):
        values = density.variables(point)
        total = statement(values | {"_deviation": values["log_variance"] - values["level"]})
        return total + np.linalg.slogdet(jacobian(flat, point))[1]

    points = density.initial_point + np.random.default_rng(0).uniform(-1, 1, (4, 40))
    assert np.ptp([density.log_density(point)[0] - stated(point) for point in points]) < 1e-5
    # The Jacobian inside is itself a difference, whose rounding a small step would magnify.
    differences = jacobian(stated, points[0], step=1e-3)
    assert density.log_density(points[0])[1] == pytest.approx(differences, rel=1e-4, abs=1e-4)


def test_the_padding_adds_only_an_unobserved_period_of_the_prior():
    """37 returns are sampled as 40 periods."""
    model, data = BayesSV(window=37), SimulatedIndex(days=60).load()
    density, statement = model.fast_density(data), interpreted(model.to_pymc(data))
    posterior = density.log_density.__self__

    def flat(point):
        return np.hstack([point[0], *posterior.states(point)[:4]])

    gaps = []
    for point in density.initial_point + np.random.default_rng(0).uniform(-1, 1, (4, 44)):
        values, (phi, sigma, level, h, *_) = density.variables(point), posterior.states(point)
        total = statement(values | {"_deviation": values["log_variance"] - values["level"]})
        total += stats.norm.logpdf(h[37:], level + phi * (h[36:-1] - level), sigma).sum()
        value, gradient = density.log_density(point)
        gaps.append(value - total - np.linalg.slogdet(jacobian(flat, point))[1])
        assert gradient == pytest.approx(jacobian(lambda x: density.log_density(x)[0], point), abs=1e-6)
    assert np.ptp(gaps) < 1e-5
