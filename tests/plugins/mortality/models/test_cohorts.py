import numpy as np
import pytest
import scipy

from riskdeck_mortality import Feller, OrnsteinUhlenbeck, SimulatedMortality, WillsSherris
from riskdeck_mortality.models.cohorts.processes import Gaussian, SquareRoot


def ou_log_density(before, after, a, sigma):
    return scipy.stats.norm.logpdf(after, before * np.exp(a), sigma * np.sqrt(np.expm1(2 * a) / (2 * a)))


def feller_log_density(before, after, a, sigma):
    # With no degrees of freedom, the non-central χ² density is that of four with its arguments exchanged.
    c = 2 * a / (sigma**2 * np.expm1(a))
    return np.log(2 * c) + scipy.stats.ncx2.logpdf(2 * c * before * np.exp(a), 4, 2 * c * after)


@pytest.mark.parametrize(
    ("model", "log_density"), [(OrnsteinUhlenbeck(), ou_log_density), (Feller(), feller_log_density)]
)
def test_estimates_maximise_the_exact_likelihood(model, log_density, population):
    series = np.diag(population.rates)
    ours = model.fit(population).cohorts.set_index("cohort").loc[1920]
    best = scipy.optimize.minimize(
        lambda p: -log_density(series[:-1], series[1:], p[0], np.exp(p[1])).sum(),
        [0.05, -5],
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-10},
    )
    assert (ours.a, ours.sigma, ours.loglik) == pytest.approx(
        (best.x[0], np.exp(best.x[1]), -best.fun), rel=1e-5
    )


@pytest.mark.parametrize(
    ("process", "a", "sigma"),
    [(Gaussian(), 0.08, 0.015), (Gaussian(), 0.0, 0.015), (SquareRoot(), 0.08, 0.1)],
)
def test_closed_form_survival_agrees_with_simulation(process, a, sigma):
    rng, steps, years, start = np.random.default_rng(0), 100, 10.0, 0.05
    rates, hazard = np.full(20_000, start), 0
    for _ in range(steps):
        following = process.step(rates, a, sigma, rng, years / steps)
        hazard, rates = hazard + (rates + following) / 2 * years / steps, following
    alive = np.exp(-hazard)
    tolerance = 4 * alive.std() / np.sqrt(len(alive))
    assert process.survival(start, a, sigma, years) == pytest.approx(alive.mean(), abs=tolerance)
    assert abs(np.exp(-hazard.mean()) - alive.mean()) > 3 * tolerance, "the volatility must matter"
    assert rates.std() == pytest.approx(process.sd(start, a, sigma, years), rel=0.03)
    if isinstance(process, Gaussian):
        assert process.probability_negative(start, a, sigma, years) == pytest.approx(
            np.mean(rates < 0), abs=0.01
        )


@pytest.mark.parametrize("model", [OrnsteinUhlenbeck(), Feller()], ids=lambda model: model.name)
def test_a_fits_survival_probability_agrees_with_its_own_paths(model, population):
    fit, rows = model.fit(population), np.arange(10)
    paths = np.vstack(
        [np.full(model.paths, population.rates[10, -1]), fit.project(10).rates[11 + rows, rows]]
    )
    simulated = np.exp(-scipy.integrate.trapezoid(paths, axis=0)).mean()
    assert fit.survival_probability(75, 10)["survival"].iloc[-1] == pytest.approx(simulated, abs=0.002)


def test_the_residual_test_is_kolmogorov_and_smirnovs(population):
    ours = OrnsteinUhlenbeck(paths=20).fit(population).tables()["cohorts"].set_index("cohort").loc[1925]
    series = np.diag(population.rates, 5)
    residuals = series[1:] - series[:-1] * np.exp(ours.a)
    theirs = scipy.stats.kstest(residuals / np.sqrt(np.mean(residuals**2)), "norm")
    assert (ours.ks_statistic, ours.ks_pvalue) == pytest.approx((theirs.statistic, theirs.pvalue))


def test_ou_warns_where_the_intensity_may_turn_negative(population):
    noisy = SimulatedMortality(ages=(30, 45), years=(1995, 2009), births=20_000).load()
    assert "negative" in OrnsteinUhlenbeck().fit(noisy).warnings[0]
    assert not OrnsteinUhlenbeck().fit(population).warnings


def test_wills_sherris_shocks_have_the_residuals_correlation(population):
    fit = WillsSherris(paths=20_000).fit(population)
    changes = population.rates[1:, 1:] / population.rates[:-1, :-1]
    simulated = fit.project(1).rates[1:, 0] / population.rates[:-1, -1:]
    np.testing.assert_allclose(np.corrcoef(simulated), np.corrcoef(changes), atol=0.03)
    np.testing.assert_allclose(simulated.std(axis=1), fit.estimates.loc["sigma", "estimate"], rtol=0.03)


def test_one_component_moves_all_ages_together_at_full_variance(population):
    loadings = WillsSherris(components=1).fit(population).loadings
    np.testing.assert_allclose(np.abs(loadings @ loadings.T), 1)


@pytest.mark.parametrize("model", [WillsSherris(), OrnsteinUhlenbeck(), Feller(), Feller(scheme="euler")])
def test_the_point_forecast_is_the_mean_of_the_paths(model, population):
    projection = model.fit(population).project(8, paths=4000)
    error = projection.rates.std(axis=2) / np.sqrt(4000)
    assert (np.abs(projection.rates.mean(axis=2) - projection.central) < 4.5 * error).all()
