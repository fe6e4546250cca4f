import numpy as np
import pytest
import scipy

from riskdeck import evaluate
from riskdeck_mortality import MortalityEnsemble, PoissonLeeCarter, SimulatedMortality
from riskdeck_mortality.models.ensemble.calibration import Trial, calibrated_spread, stacked_weights
from riskdeck_mortality.models.ensemble.surface import TYPICAL_SD, Surface, _age_curves, _covariance, _kernels


def dense_covariance(ages, years):
    """Of every cell's log rate, noise aside, with the cells in rows of ages."""
    age, year = np.divmod(np.arange(len(ages) * years), years)
    cohort, shapes = year + len(ages) - 1 - age, _age_curves(ages)[:, 1:]
    level, shape = (_covariance(_kernels(name, years), TYPICAL_SD) for name in ("level", "shape"))
    cohorts = _covariance(_kernels("cohort", cohort.max() + 1), TYPICAL_SD)[np.ix_(cohort, cohort)]
    periods = np.kron(np.ones((len(ages), len(ages))), level) + np.kron(shapes @ shapes.T, shape)
    return 9.0 * (age[:, None] == age) + periods + cohorts


def test_the_surface_equals_dense_gaussian_process_regression():
    data = SimulatedMortality(ages=(70, 81), years=(1998, 2009), births=1e7).load()
    surface, horizon = Surface(data, TYPICAL_SD), 4
    prior = dense_covariance(data.midpoints, 12 + horizon)
    past = np.tile(np.arange(12 + horizon) < 12, 12)
    noise = np.diag(1 / data.deaths.ravel() + TYPICAL_SD["noise"] ** 2)
    gain = np.linalg.solve(prior[np.ix_(past, past)] + noise, prior[np.ix_(past, ~past)]).T
    baseline = np.log(data.rates).mean(axis=1, keepdims=True)
    mean = baseline + (gain @ (np.log(data.rates) - baseline).ravel()).reshape(12, horizon)
    variance = (
        np.diag(prior[np.ix_(~past, ~past)] - gain @ prior[np.ix_(past, ~past)]) + TYPICAL_SD["noise"] ** 2
    )
    np.testing.assert_allclose(surface.forecast(horizon), mean, atol=5e-4)
    np.testing.assert_allclose(surface.forecast_sd(horizon).ravel(), np.sqrt(variance), rtol=1e-3)


@pytest.mark.parametrize("age_width", [1, 5])
def test_simulated_errors_have_the_stated_spread(age_width, population):
    surface = Surface(population.grouped(age_width), TYPICAL_SD)
    errors = surface.errors(8, 10_000, np.random.default_rng(0))
    np.testing.assert_allclose(errors.std(axis=2), surface.forecast_sd(8), rtol=0.04)


def test_the_surface_learns_how_volatile_a_population_is():
    calm, wild = (
        Surface(SimulatedMortality(ages=(55, 70), volatility=volatility).load(), TYPICAL_SD, learn=True)
        for volatility in (0.0, 0.06)
    )
    assert calm.converged and wild.converged
    assert calm.sd["level_walk"] < TYPICAL_SD["level_walk"] < 0.03 < wild.sd["level_walk"]


def test_weights_minimise_the_penalised_error():
    rng, prior = np.random.default_rng(0), np.array([0.5, 0.3, 0.2])
    departures = rng.normal(size=(3, 500)) * [[0], [1], [1]]
    trial = Trial(departures[1] - departures[2], departures, np.full(500, 0.6), np.full(500, 0.8))
    best = scipy.optimize.minimize(
        lambda w: np.mean((trial.errors - w @ departures) ** 2) + np.sum((w - prior) ** 2),
        prior,
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    np.testing.assert_allclose(stacked_weights(trial, prior), best.x, atol=1e-4)


@pytest.mark.parametrize("factor", [0.5, 2.0])
def test_the_spread_moves_a_quarter_of_the_way_to_the_errors(factor):
    errors = np.random.default_rng(0).normal(0, factor, 20_000)
    trial = Trial(errors, np.zeros((1, len(errors))), np.ones(len(errors)), np.zeros(len(errors)))
    assert calibrated_spread(trial, np.ones(1)) == pytest.approx(factor**0.25, rel=0.02)


def test_in_small_populations_it_beats_lee_carter_and_its_intervals_hold():
    populations = [
        SimulatedMortality(ages=(60, 79), years=(1985, 2009), births=1500, seed=seed).load()
        for seed in range(8)
    ]
    ours, rival = (
        [evaluate(model(paths=400), data).metrics for data in populations]
        for model in (MortalityEnsemble, PoissonLeeCarter)
    )
    assert sum(run["test.crps"] for run in ours) < sum(run["test.crps"] for run in rival)
    assert 0.85 <= np.mean([run["test.coverage_90"] for run in ours]) <= 0.95


def test_members_that_do_not_suit_get_no_weight_and_short_data_says_so(population):
    fit = MortalityEnsemble().fit(population.grouped(5).between(2002, 2009))
    weights = fit.estimates["estimate"].filter(like="weight_")
    assert weights["weight_renshaw_haberman"] == 0 and weights.sum() == pytest.approx(1)
    assert "not calibrated" in fit.warnings[0]
