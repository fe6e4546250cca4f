import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from riskdeck import Bernoulli, Normal, Parametric, Predictive, Samples

OUTCOMES = np.array([0.0, 3.0, 40.0])


def integrated_crps(cdf, outcome):
    below = integrate.quad(lambda x: cdf(x) ** 2, -60, outcome)[0]
    return below + integrate.quad(lambda x: (1 - cdf(x)) ** 2, outcome, 90)[0]


def test_normal_agrees_with_scipy_and_the_crps_integral():
    ours, peer = Normal(np.full(3, 2.0), 1.5), stats.norm(2, 1.5)
    assert_allclose(ours.log_density(OUTCOMES), peer.logpdf(OUTCOMES))
    assert_allclose(ours.cdf(OUTCOMES), peer.cdf(OUTCOMES))
    assert_allclose(np.transpose(ours.interval(0.9))[0], peer.interval(0.9))
    assert_allclose(
        ours.crps(OUTCOMES), [integrated_crps(peer.cdf, outcome) for outcome in OUTCOMES], rtol=1e-7
    )


def test_the_crps_from_quantiles_is_close_to_the_exact_one():
    exact = Normal(np.full(3, 2.0), 1.5)
    assert_allclose(Predictive.crps(exact, OUTCOMES), exact.crps(OUTCOMES), rtol=1e-3)
    assert_allclose(
        Parametric(stats.norm(np.full(3, 2.0), 1.5)).crps(OUTCOMES), exact.crps(OUTCOMES), rtol=1e-3
    )


def test_discrete_crps_is_the_sum_over_the_support():
    support = np.arange(200)[:, None]
    expected = ((stats.poisson.cdf(support, [30, 4, 2]) - (support >= OUTCOMES)) ** 2).sum(axis=0)
    assert_allclose(Parametric(stats.poisson([30, 4, 2])).crps(OUTCOMES), expected, rtol=1e-7)


def test_samples_agree_with_numpy_and_the_pairwise_crps():
    draws = np.random.default_rng(0).gamma(2, size=(101, 3))
    original = draws.copy()
    samples = Samples(draws)
    assert_allclose(samples.quantile(0.137), np.quantile(draws, 0.137, axis=0))
    pairwise = np.abs(draws - OUTCOMES).mean(axis=0) - np.abs(draws[:, None] - draws).mean(axis=(0, 1)) / 2
    assert_allclose(samples.crps(OUTCOMES), pairwise)
    assert (draws == original).all()


def test_bernoulli_agrees_with_scipy():
    probability, events = np.array([0.02, 0.7]), np.array([1.0, 0.0])
    assert_allclose(Bernoulli(probability).log_density(events), stats.bernoulli.logpmf(events, probability))
    assert Bernoulli(probability).quantile(0.95) == pytest.approx(stats.bernoulli.ppf(0.95, probability))
