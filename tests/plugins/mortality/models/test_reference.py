"""Real populations, against an independent computation of the thesis's protocol and against StMoMo."""

import numpy as np
import pytest

import riskdeck_mortality as mortality
from riskdeck import evaluate

POPULATIONS = ["uk_female", "uk_male", "aus_female", "aus_male"]
THESIS_MODELS = {
    "wills_sherris": mortality.WillsSherris(paths=100),
    "lee_carter": mortality.LeeCarter(paths=15_000),
    "ou": mortality.OrnsteinUhlenbeck(paths=15_000),
    "feller_exact": mortality.Feller(paths=100),
    "feller_euler": mortality.Feller(paths=100, scheme="euler"),
}


@pytest.fixture(scope="module")
def england_wales(reference):
    path = reference("data/mortality/england_wales_male.csv")
    return mortality.MortalityTable(path=path, ages=(55, 89)).load()


@pytest.mark.parametrize("name", POPULATIONS)
@pytest.mark.parametrize("model", THESIS_MODELS)
def test_backtest_of_the_thesis(model, name, thesis_populations, answers):
    metrics = evaluate(THESIS_MODELS[model], thesis_populations[name]).metrics
    expected = answers["recomputed"]
    assert metrics["test.nobs"] == 190
    assert metrics["test.mare"] == pytest.approx(expected["mare"][model][name], abs=1e-4)
    if model in expected["coverage_90"]:
        assert metrics["test.coverage_90"] == pytest.approx(expected["coverage_90"][model][name], abs=0.03)


def test_estimates_for_uk_females(thesis_populations, answers):
    data, expected = thesis_populations["uk_female"].between(1970, 1999), answers["recomputed"]["uk_female"]
    for model in (mortality.LeeCarter(), mortality.WillsSherris()):
        estimates = model.fit(data).estimates["estimate"].to_dict()
        assert estimates == pytest.approx(expected[model.name], rel=1e-3)
    for model in (mortality.OrnsteinUhlenbeck(), mortality.Feller()):
        cohorts = model.fit(data).cohorts.set_index("cohort")
        for age in (42, 60):
            ours, theirs = cohorts.loc[1970 - age], expected[f"aged_{age}_in_1970"][model.name]
            for key, last_digit in {"a": 1e-4, "sigma": 1e-5, "loglik": 1e-2}.items():
                assert ours[key] == pytest.approx(theirs[key], abs=last_digit)


@pytest.mark.parametrize(
    ("key", "model"),
    [
        ("lc", mortality.PoissonLeeCarter),
        ("apc", mortality.APC),
        ("cbd", mortality.CBD),
        ("m7", mortality.M7),
    ],
)
def test_poisson_fits_equal_stmomo(key, model, england_wales, answers):
    statistics = model().fit(england_wales).statistics
    for name in ("deviance", "loglik", "npar", "nobs"):
        assert statistics[name] == pytest.approx(answers["stmomo"][key][name], abs=1e-5)


def test_renshaw_haberman_fits_at_least_as_well_as_stmomo(england_wales, answers):
    fit, theirs = mortality.RenshawHaberman().fit(england_wales), answers["stmomo"]["rh"]
    assert fit.converged
    assert theirs["deviance"] - 1 < fit.statistics["deviance"] <= theirs["deviance"]
    assert (fit.statistics["npar"], fit.statistics["nobs"]) == (theirs["npar"], theirs["nobs"])


def test_poisson_lee_carter_forecast_equals_stmomo(england_wales, answers):
    fit, theirs = mortality.PoissonLeeCarter(paths=20).fit(england_wales), answers["stmomo"]["lc"]
    forecast = fit.forecast(10).set_index(["age", "year"])["forecast"]
    ours = [forecast[65, 2021], fit.alpha[0], fit.beta[0, 0], *fit.kappa[0, [0, -1]]]
    expected = [theirs["m_65_2021"], theirs["ax_55"], theirs["bx_55"], *theirs["kt_first_last"]]
    np.testing.assert_allclose(ours, expected, rtol=1e-6)


@pytest.mark.parametrize("name", POPULATIONS)
def test_poisson_lee_carter_backtest_equals_stmomo(name, thesis_populations, answers):
    error = evaluate(mortality.PoissonLeeCarter(paths=20), thesis_populations[name]).metrics["test.mare"]
    assert error == pytest.approx(answers["stmomo"]["poisson_lee_carter_mare"][name], abs=1e-4)


def test_the_ensemble_beats_the_reference_models_and_its_intervals_hold(thesis_populations, answers):
    runs = [evaluate(mortality.MortalityEnsemble(), data).metrics for data in thesis_populations.values()]
    rivals = [*answers["recomputed"]["mare"].values(), answers["stmomo"]["poisson_lee_carter_mare"]]
    assert np.mean([run["test.mare"] for run in runs]) < min(np.mean([*rival.values()]) for rival in rivals)
    assert 0.85 <= np.mean([run["test.coverage_90"] for run in runs]) <= 0.95


def test_every_age_of_a_real_file_fits(reference):
    data = mortality.HMD(
        deaths=reference("data/mortality/AUS.Deaths_1x1.txt"), sex="male", ages=(0, 110)
    ).load()
    fit = mortality.PoissonLeeCarter(paths=50).fit(data)
    assert fit.converged and any("Age 110" in warning for warning in fit.warnings)
    assert np.isfinite(fit.forecast().to_numpy()).all()
