from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.api as sm

from riskdeck import InputError
from riskdeck_mortality import (
    APC,
    CBD,
    M7,
    LeeCarter,
    Plat,
    PoissonLeeCarter,
    RenshawHaberman,
    SimulatedMortality,
)
from riskdeck_mortality.models.factors.dynamics import CohortProcess, RandomWalk


@pytest.fixture(scope="module")
def small():
    data = SimulatedMortality(ages=(60, 71), years=(1998, 2009), births=400).load()
    assert (data.deaths == 0).any()
    return data


def dense_glm(model, data):
    cells = data.to_frame()
    age, year, cohort = (
        pd.get_dummies(v).to_numpy(float) for v in (cells.age, cells.year, cells.year - cells.age)
    )
    x = (cells.age - cells.age.mean()).to_numpy()[:, None]
    design = np.hstack(
        {
            "apc": [age, year, cohort],
            "cbd": [year, year * x],
            "m7": [year, year * x, year * x**2, cohort],
            "plat": [age, year, year * x, year * np.maximum(-x, 0), cohort],
        }[model.name]
    )
    kept = (cells.year - cells.age).between(1930, 1946) if model.name != "cbd" else cells.age > 0
    basis = scipy.linalg.orth(design[kept]) if model.name != "cbd" else design
    return sm.GLM(cells.deaths[kept], basis, sm.families.Poisson(), exposure=cells.exposure[kept]).fit()


@pytest.mark.parametrize("model", [APC(), CBD(), M7(), Plat()], ids=lambda model: model.name)
def test_linear_models_equal_a_dense_glm_with_zero_deaths(model, small):
    ours, glm = model.fit(small).statistics, dense_glm(model, small)
    assert (ours["deviance"], ours["loglik"]) == pytest.approx((glm.deviance, glm.llf), abs=1e-6)
    assert (ours["npar"], ours["nobs"]) == (len(glm.params), glm.nobs)


def test_standard_errors_equal_a_dense_glm(small):
    fit, glm = CBD(paths=20).fit(small), dense_glm(CBD(), small)
    se = fit.tables()["period_effects"][["kappa_1_se", "kappa_2_se"]].to_numpy().T.ravel()
    np.testing.assert_allclose(se, glm.bse * max(1, glm.deviance / glm.df_resid) ** 0.5, rtol=1e-4)


def test_renshaw_haberman_solves_its_score_equations_under_its_constraints(population):
    fit = RenshawHaberman(clip=0).fit(population)
    residuals = population.deaths - population.exposure * fit.fitted_rates()[0]
    scores = [residuals.sum(axis=1), residuals @ fit.kappa[0], fit.beta[:, 0] @ residuals]
    np.testing.assert_allclose(np.concatenate(scores), 0, atol=1e-3)
    sums = [fit.beta.sum() - 1, fit.kappa.sum(), fit.gamma.sum(), fit.gamma @ (fit.cohorts - 1900)]
    np.testing.assert_allclose(sums, 0, atol=1e-8)


def test_lee_carter_names_zero_deaths_and_the_alternative(small):
    row, column = np.argwhere(small.deaths == 0)[0]
    with pytest.raises(
        InputError, match=f"age {small.ages[row]} in {small.years[column]}.*poisson_lee_carter"
    ):
        LeeCarter().fit(small)


def test_an_age_or_cohort_without_deaths_stays_finite_and_says_so(population):
    deaths = population.deaths.copy()
    deaths[-1] = deaths[population.years - population.ages[:, None] == 1941] = 0
    fit = APC(paths=50).fit(replace(population, deaths=deaths))
    assert fit.converged and fit.alpha[-1] == fit.alpha[-2]
    for fact in ("Age 89", "cohort 1941", "weakly identified"):
        assert any(fact in warning for warning in fit.warnings)
    assert np.isfinite(fit.forecast().to_numpy()).all()


def test_a_fit_that_is_cut_short_says_so(population):
    fit = RenshawHaberman(max_iterations=1).fit(population)
    assert not fit.converged and "max_iterations" in fit.warnings[0]


def test_lee_carter_log_rates_have_variance_beta_squared_sigma_squared_h(population):
    fit = LeeCarter(paths=20_000).fit(population)
    variance = fit.beta**2 * fit.estimates.loc["innovation_variance", "estimate"] * np.arange(1, 5)
    np.testing.assert_allclose(np.log(fit.project(4).rates).var(axis=2), variance, rtol=0.04)


@pytest.mark.parametrize("model", [LeeCarter, PoissonLeeCarter])
def test_an_observed_jump_off_moves_the_last_observed_rates_by_the_drift(model, population):
    fit = model(jump_off="observed", paths=20).fit(population)
    expected = population.rates[:, -1] * np.exp(fit.beta[:, 0] * fit.estimates.loc["drift", "estimate"])
    np.testing.assert_allclose(fit.project(1).central[:, 0], expected)


def test_parameter_uncertainty_gives_the_random_walk_a_student_distribution():
    indices = np.random.default_rng(0).normal(size=(1, 11)).cumsum(axis=1)
    changes, horizon = np.diff(indices[0]), 6
    paths = RandomWalk.of(indices).simulate(horizon, 20_000, np.random.default_rng(1), uncertain=True)
    scale = changes.std(ddof=1) * np.sqrt(horizon + horizon**2 / len(changes))
    student = scipy.stats.t(len(changes) - 1, horizon * changes.mean(), scale)
    assert scipy.stats.kstest(paths[0, -1], student.cdf).pvalue > 0.001


@pytest.mark.parametrize("integrated", [False, True])
def test_cohort_effects_are_forecast_as_by_statsmodels(integrated):
    series = scipy.signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(0.1, 1, 400))
    effects = series.cumsum() if integrated else series
    arima = sm.tsa.ARIMA(effects, order=(1, int(integrated), 0), trend="t" if integrated else "c")
    process = CohortProcess.of(effects, integrated)
    theirs = arima.filter([process.mean, process.persistence, process.sd**2]).get_forecast(5)
    np.testing.assert_allclose(
        process.extended(effects[:, None], 5)[-5:, 0], theirs.predicted_mean, rtol=1e-6
    )
    paths = process.extended(np.tile(effects[-2:, None], 20_000), 5, np.random.default_rng(1))
    np.testing.assert_allclose(paths[-5:].std(axis=1), theirs.se_mean, rtol=0.02)
    assert process.persistence == pytest.approx(sm.tsa.AutoReg(series, 1).fit().params[1], abs=0.01)
