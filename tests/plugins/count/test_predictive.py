import numpy as np
import pytest
import scipy.stats

from riskdeck_count import CountPredictive
from riskdeck_count.predictive.negative_binomial import dispersion_derivatives, log_mass


def masses(means, dispersion):
    """The support and the mixture's mass on it, by brute force."""
    means = np.atleast_1d(means)[:, None]
    law = (
        scipy.stats.nbinom(1 / dispersion, 1 / (1 + dispersion * means))
        if dispersion
        else scipy.stats.poisson(means)
    )
    support = np.arange(law.ppf(1e-13).min(), law.isf(1e-13).max() + 2)
    return support, law.pmf(support).mean(axis=0)


def paths(level, spread, count=60):
    return level * np.exp(spread * np.random.default_rng(0).standard_normal(count))


CASES = {
    "nearly zero": (1e-6, 0),
    "small": (0.3, 0),
    "poisson": (40.0, 0),
    "large poisson": (4e5, 0),
    "negbin": (40.0, 0.2),
    "heavy tail": (3.0, 8.0),
    "large negbin": (3e5, 1e-3),
    "nearly poisson": (40.0, 1e-5),
    "small mixture": (paths(0.5, 1, 500), 0),
    "mixture": (paths(50, 0.2, 500), 0),
    "negbin mixture": (paths(50, 0.3, 300), 0.1),
    "large mixture": (paths(2e5, 0.003), 0),
    "two modes": (np.array([20.0, 20.0, 150.0]), 0),
}


@pytest.mark.parametrize("case", CASES)
def test_scores_and_quantiles_match_sums_over_the_support(case):
    means, dispersion = CASES[case]
    support, mass = masses(means, dispersion)
    cdf = mass.cumsum()
    outcomes = support[np.searchsorted(cdf, [1e-6, 0.3, 0.9, 1 - 1e-6])]
    predictive = CountPredictive(np.tile(np.atleast_1d(means)[:, None], 4), dispersion)
    at = (outcomes - support[0]).astype(int)

    np.testing.assert_allclose(predictive.log_density(outcomes), np.log(mass[at]), atol=1e-8)
    np.testing.assert_allclose(predictive.cdf(outcomes + 0.5), cdf[at], atol=1e-6)
    crps = ((cdf - (support >= outcomes[:, None])) ** 2).sum(axis=1)
    np.testing.assert_allclose(predictive.crps(outcomes), crps, rtol=1e-5, atol=1e-9)
    np.testing.assert_allclose(predictive.mean(), support @ mass, rtol=1e-6)
    np.testing.assert_allclose(predictive.variance(), (support - support @ mass) ** 2 @ mass, rtol=1e-5)
    for level in (0.05, 0.5, 0.95, 0.999):
        assert (predictive.quantile(level) == support[np.searchsorted(cdf, level)]).all()


def test_crps_of_paths_far_apart_is_within_a_thousandth():
    means = paths(1e5, 0.1, 500)
    support = np.arange(6e4, 1.6e5, 100)
    cdf = scipy.stats.poisson.cdf(support + 49, means[:, None]).mean(axis=0)
    expected = 100 * ((cdf - (support >= 1e5)) ** 2).sum()
    assert CountPredictive(means[:, None]).crps(np.array([1e5])) == pytest.approx(expected, rel=1e-3)


def test_outcomes_with_different_distributions_do_not_disturb_each_other():
    means, dispersions = np.c_[paths(0.1, 0.5), paths(30, 0), paths(1e4, 0.05)], [0.0, 0.0, 0.01]
    outcomes, together = np.array([0.0, 35.0, 9000.0]), CountPredictive(means, dispersions)
    for i in range(3):
        alone = CountPredictive(means[:, [i]], dispersions[i])
        for method in ("crps", "cdf", "log_density"):
            assert getattr(together, method)(outcomes)[i] == pytest.approx(
                getattr(alone, method)(outcomes[[i]])[0]
            )
        assert together.quantile(0.9)[i] == alone.quantile(0.9)[0]


def test_impossible_outcomes_and_extreme_levels():
    predictive = CountPredictive([2.0, 2.0])
    assert predictive.log_density(np.array([-1, 0.5])).tolist() == [-np.inf, -np.inf]
    assert predictive.cdf(np.array([-1, 1e6])).tolist() == [0, 1]
    assert (predictive.quantile(0)[0], predictive.quantile(1)[0]) == (0, np.inf)


@pytest.mark.parametrize(("intensity", "dispersion"), [([np.nan], 0), ([-1.0], 0), ([1.0], -1), ([], 0)])
def test_invalid_parameters_are_refused(intensity, dispersion):
    with pytest.raises(ValueError, match="must"):
        CountPredictive(intensity, dispersion)


@pytest.mark.parametrize("dispersion", [2.0, 1.001e-3, 0.999e-3, 1e-6])
def test_dispersion_derivatives_on_both_sides_of_the_switch_to_a_series(dispersion):
    counts, means, step = np.array([0.0, 3, 900, 1300]), np.array([2.0, 1, 1000, 1000]), 1e-2
    up, middle, down = (log_mass(counts, means, dispersion * np.exp(shift)) for shift in (step, 0, -step))
    derivatives = dispersion_derivatives(counts, means, dispersion)
    np.testing.assert_allclose(derivatives.first, (up - down) / (2 * step), rtol=1e-3, atol=1e-9)
    np.testing.assert_allclose(derivatives.second, (up - 2 * middle + down) / step**2, rtol=1e-3, atol=1e-7)
