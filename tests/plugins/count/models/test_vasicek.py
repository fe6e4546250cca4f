import numpy as np
import pytest
import scipy

from riskdeck_count import CountData, Vasicek
from riskdeck_count.predictive.probit_binomial import ProbitBinomial

FACTOR = np.linspace(-9, 9, 6001)
WEIGHTS = scipy.special.softmax(-(FACTOR**2) / 2)


def portfolio(counts, obligors, **more):
    counts = np.asarray(counts, float)
    return CountData(target="y", counts=counts, exposure=np.zeros(len(counts)) + obligors, **more)


@pytest.mark.parametrize(("obligors", "centre", "sd"), [(40, -1, 0.3), (300, -2.8, 0.7), (20_000, -2, 0.2)])
def test_the_distribution_matches_dense_integration(obligors, centre, sd):
    chance = scipy.special.ndtr(centre + sd * FACTOR)
    predictive = ProbitBinomial(np.array([obligors]), np.array([centre], float), sd)
    assert predictive.mean()[0] == pytest.approx(obligors * chance @ WEIGHTS)
    for level in (0.05, 0.5, 0.999):
        count = predictive.quantile(level)
        below, at = scipy.stats.binom.cdf([count - 1, count], obligors, chance) @ WEIGHTS
        assert below < level <= at
        assert predictive.cdf(count)[0] == pytest.approx(at, abs=1e-5)
        assert np.exp(predictive.log_density(count)[0]) == pytest.approx(at - below, rel=1e-4)


@pytest.mark.parametrize("outcome", [0, 25, 190])
def test_without_a_factor_the_crps_is_the_binomials(outcome):
    counts = np.arange(201)
    expected = ((scipy.stats.binom.cdf(counts, 200, 0.1) - (counts >= outcome)) ** 2).sum()
    predictive = ProbitBinomial(np.array([200]), scipy.special.ndtri([0.1]), 0.0)
    assert predictive.crps(np.array([outcome]))[0] == pytest.approx(expected, rel=1e-5)


def test_a_large_book_has_the_closed_form_estimates_and_quantile():
    rng = np.random.default_rng(0)
    counts = rng.binomial(2_000_000, scipy.special.ndtr((-2.2 + 0.3 * rng.standard_normal(30)) / 0.91**0.5))
    probits = scipy.special.ndtri(counts / 2e6)
    rho = probits.var() / (1 + probits.var())
    threshold = probits.mean() * np.sqrt(1 - rho)
    fit = Vasicek(lgd=0.45).fit(portfolio(counts, 2e6))
    assert fit.converged
    assert fit.estimates["estimate"][["threshold", "rho"]].tolist() == pytest.approx(
        [threshold, rho], rel=2e-3
    )
    assert fit.estimates["se"]["rho"] == pytest.approx(rho * (1 - rho) * np.sqrt(2 / 30), rel=0.01)
    loss = 0.45 * scipy.special.ndtr((threshold + np.sqrt(rho) * 3.090232) / np.sqrt(1 - rho))
    assert fit.statistics["large_book_loss_quantile"] == pytest.approx(loss, rel=3e-3)
    assert fit.forecast(1)["loss_quantile"][0] == pytest.approx(loss, rel=3e-3)


def test_a_scenario_gives_the_stressed_pd():
    data, _ = Vasicek().recovery_case(np.random.default_rng(0))
    fit = Vasicek().fit(data)
    threshold, gamma = fit.estimates["estimate"][:2]
    rates = fit.forecast(2, scenario={"x": [-3.0]})["rate"].to_numpy()
    assert rates == pytest.approx(
        scipy.special.ndtr(threshold + gamma * np.array([data.covariates["x"][-1], -3]))
    )


def test_doubtful_fits_say_so():
    assert not Vasicek().fit(portfolio([0] * 12, 100)).converged
    steady = Vasicek().fit(portfolio([20, 21, 19] * 8, 1000))
    assert steady.converged
    assert "bound of 0" in " ".join(steady.warnings)
    flat = Vasicek().fit(portfolio([5, 30, 12] * 8, 1000, covariates={"x": np.full(24, 2.0)}))
    assert "do not identify" in " ".join(flat.warnings)


def test_it_needs_whole_obligors():
    assert "data.exposure" in Vasicek().unsuitable(CountData(target="y", counts=np.ones(9)))
    assert "no fewer than the defaults" in Vasicek().unsuitable(portfolio([1, 2, 9, 1], 5))
