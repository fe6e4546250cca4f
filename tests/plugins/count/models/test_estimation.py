import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize
import scipy.signal
import scipy.stats

from riskdeck import InputError
from riskdeck_count import ContagionParx, CountData, LogPar, Par, Parx, SimulatedCounts
from riskdeck_count.models.intensity.equation import TRANSFORMS
from riskdeck_count.models.intensity.feedback import autoregressive_filter
from riskdeck_count.models.intensity.likelihood import Likelihood
from riskdeck_count.models.intensity.search import _start

DATA = SimulatedCounts(periods=120).load()
VARIANTS = list(itertools.product([Parx, ContagionParx], ["conditional", "marginal"], ["poisson", "negbin"]))


def series(counts, **others):
    return CountData(target="y", counts=np.asarray(counts, dtype=float), **others)


def loop_intensities(fit, coefficients):
    """The model's equation, one period at a time."""
    equation, data = fit.parameters.equation, fit.history
    scaled = np.log1p(data.counts) if equation.log_link else data.counts
    terms = [(TRANSFORMS[r.transform](data.regressors[r.series]), r.lag) for r in equation.regressors]
    effects = coefficients[1 : equation.alpha.start]
    constant = coefficients[0] + sum(c * x.mean() for c, (x, _) in zip(effects, terms, strict=True))
    level = constant / (1 - coefficients[equation.dynamic].sum())
    eta = list(scaled[: equation.lags_needed])
    for t in range(equation.lags_needed, len(data)):
        value = coefficients[0]
        for c, (x, lag) in zip(effects, terms, strict=True):
            value += c * (x[t - lag] if t >= lag else x.mean())
        for c, lag in zip(coefficients[equation.alpha], equation.own_lags, strict=True):
            value += c * (scaled[t - lag] if t >= lag else level)
        for c, lag in zip(coefficients[equation.beta], equation.feedback_lags, strict=True):
            value += c * (eta[t - lag] if t >= lag else level)
        eta.append(value)
    return (np.exp(eta) if equation.log_link else np.array(eta))[-fit.statistics["nobs"] :]


def loop_loglik(fit, values):
    size = fit.parameters.equation.size
    means = loop_intensities(fit, values[:size])
    counts = fit.history.counts[-len(means) :]
    if len(values) == size:
        return scipy.stats.poisson.logpmf(counts, means).sum()
    return scipy.stats.nbinom.logpmf(counts, 1 / values[-1], 1 / (1 + values[-1] * means)).sum()


@pytest.mark.parametrize(("kind", "start", "distribution"), VARIANTS)
def test_the_fit_maximises_the_likelihood_written_as_a_loop(kind, start, distribution):
    fit = kind(p=[1, 4], q=1, start=start, distribution=distribution, presample=5).fit(DATA)
    values = fit.estimates["estimate"].to_numpy()
    assert fit.converged
    assert fit.statistics["nobs"] == 115
    assert loop_loglik(fit, values) == pytest.approx(fit.statistics["loglik"], abs=1e-6)
    np.testing.assert_allclose(
        fit.fitted().mean(), loop_intensities(fit, fit.parameters.coefficients), rtol=1e-7
    )
    for position, sign in itertools.product(range(len(values)), (-1, 1)):
        moved = values.copy()
        moved[position] += sign * 1e-4 * fit.model_errors[position]
        if kind is ContagionParx or moved[position] > 0:
            assert loop_loglik(fit, moved) < fit.statistics["loglik"] + 1e-7


@pytest.mark.parametrize(("kind", "start", "distribution"), VARIANTS)
def test_analytic_derivatives_match_finite_differences(kind, start, distribution):
    model = kind(p=2, q=[1, 3], start=start)
    likelihood = Likelihood(model._equation(DATA), DATA, 4)
    x = _start(likelihood, 0.3, 0.4, 100.0) + 0.01
    x = np.append(x, -3.0) if distribution == "negbin" else x
    derivatives = likelihood(x).derivatives()
    steps = 1e-6 * np.diag(np.maximum(np.abs(x), 0.1))
    pairs = [(likelihood(x + step), likelihood(x - step), 2 * step.sum()) for step in steps]
    gradient = [(up.value - down.value) / width for up, down, width in pairs]
    hessian = np.array(
        [(up.derivatives().gradient - down.derivatives().gradient) / width for up, down, width in pairs]
    )
    scale = np.sqrt(np.abs(hessian.diagonal()))
    np.testing.assert_allclose(derivatives.gradient / scale, gradient / scale, atol=1e-3, rtol=1e-5)
    np.testing.assert_allclose(
        (derivatives.negative_hessian + hessian) / np.outer(scale, scale), 0, atol=1e-5
    )


@pytest.mark.parametrize(
    ("kind", "start"), [(ContagionParx, "marginal"), (Parx, "marginal"), (Par, "conditional")]
)
def test_standard_errors_with_feedback_match_numerical_derivatives(kind, start):
    model = kind(q=1, start=start)
    fit = model.fit(model.recovery_case(np.random.default_rng(1))[0].rows(0, 400))
    values, means = fit.parameters.coefficients, fit.fitted().mean()
    derivatives = scipy.optimize.approx_fprime(values, lambda at: loop_intensities(fit, at))
    bread = np.linalg.inv(derivatives.T / means @ derivatives)
    scores = derivatives.T * (fit.history.counts[-len(means) :] / means - 1)
    errors = fit.standard_errors()
    np.testing.assert_allclose(errors["se_model"], np.sqrt(bread.diagonal()), rtol=1e-4)
    np.testing.assert_allclose(
        errors["se_sandwich"] ** 2, (bread @ scores @ scores.T @ bread).diagonal(), rtol=1e-4
    )


def regression(data):
    other, gdp, own = np.log1p(data.contagion["trade"]), data.covariates["gdp"], np.log1p(data.counts)
    return data.counts[2:], np.c_[np.ones(len(data) - 2), other[1:-1], other[:-2], gdp[1:-1], own[1:-1]]


def test_the_negative_binomial_matches_statsmodels():
    from statsmodels.discrete.discrete_model import NegativeBinomial

    model = NegativeBinomial(*regression(DATA))
    peer = model.fit(model.fit(maxiter=200, disp=False).params, method="newton", disp=False)
    fit = ContagionParx(distribution="negbin").fit(DATA)
    np.testing.assert_allclose(fit.estimates["estimate"], peer.params, atol=1e-6)
    assert fit.statistics["loglik"] == pytest.approx(peer.llf, abs=1e-7)
    assert fit.statistics["aic"] == pytest.approx(peer.aic, abs=1e-6)
    # The peer inverts the observed information, where riskdeck takes the expected.
    np.testing.assert_allclose(fit.model_errors, peer.bse, rtol=0.05)


def test_tests_and_deviance_match_statsmodels():
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    counts, design = regression(DATA)
    full, without = (GLM(counts, x, Poisson()).fit(tol=1e-12) for x in (design, design[:, [0, 3, 4]]))
    fit = ContagionParx().fit(DATA)
    row = fit.tests().loc["trade"]
    assert (row["df"], row["lr"]) == (2, pytest.approx(2 * (full.llf - without.llf)))
    assert row["lr_p_value"] == pytest.approx(scipy.stats.chi2.sf(row["lr"], 2), rel=1e-9, abs=0)
    assert fit.statistics["deviance"] == pytest.approx(full.deviance)
    assert fit.statistics["pearson_dispersion"] == pytest.approx(full.pearson_chi2 / full.df_resid)
    scores = design.T * (counts - full.mu) / (1 - full.get_hat_matrix_diag())
    block = (full.cov_params() @ scores @ scores.T @ full.cov_params())[1:3, 1:3]
    assert row["wald"] == pytest.approx(full.params[1:3] @ np.linalg.solve(block, full.params[1:3]), rel=1e-5)


def test_only_the_wald_test_keeps_its_size_under_overdispersion():
    rng, trials = np.random.default_rng(0), 200
    rejected = np.zeros(2)
    for _ in range(trials):
        own, other = rng.negative_binomial(25, 25 / 325, (2, 78)).astype(float)
        tests = ContagionParx().fit(series(own, contagion={"z": other})).tests()
        rejected += tests.loc["z", ["wald_p_value", "lr_p_value"]].to_numpy() < 0.05
    assert scipy.stats.binomtest(int(rejected[0]), trials, 0.05).pvalue > 0.001
    assert rejected[1] > trials / 2


def test_the_overdispersion_test_compares_with_the_poisson_fit():
    poisson, negbin = (LogPar(distribution=name).fit(DATA) for name in ("poisson", "negbin"))
    row = negbin.tests().loc["overdispersion"]
    assert row["lr"] == pytest.approx(2 * (negbin.statistics["loglik"] - poisson.statistics["loglik"]))
    assert row["lr_p_value"] == pytest.approx(scipy.stats.chi2.sf(row["lr"], 1) / 2, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "model",
    [
        Par(),
        Par(q=1, distribution="negbin", start="marginal"),
        Parx(q=1),
        LogPar(p=[1, 4], q=[2], distribution="negbin"),
        ContagionParx(q=1, covariate_lags=2, start="marginal"),
    ],
    ids=lambda model: model.name,
)
def test_simulated_parameters_are_recovered(model):
    data, truth = model.recovery_case(np.random.default_rng(0))
    estimates = model.fit(data).estimates
    assert list(truth) == list(estimates.index)
    assert (np.abs(estimates["estimate"] - list(truth.values())) < 4 * estimates["se"]).all()
    assert estimates.loc["alpha", "se"] < 0.05


def test_the_simulated_source_has_the_links_that_it_states():
    fit = ContagionParx(distribution="negbin").fit(SimulatedCounts(periods=3000).load())
    truth = {
        "alpha": 0.45,
        "zeta_trade_1": 0.15,
        "zeta_trade_2": 0.4,
        "gamma_gdp_1": -0.05,
        "dispersion": 0.02,
    }
    found = fit.estimates.loc[list(truth)]
    assert (np.abs(found["estimate"] - list(truth.values())) < 4 * found["se"]).all()


@pytest.mark.parametrize("kind", [Par, LogPar])
@pytest.mark.parametrize("settings", [{}, {"q": 1}, {"q": 1, "distribution": "negbin", "start": "marginal"}])
def test_zeros_and_all_zero_stretches_fit(kind, settings):
    counts = np.random.default_rng(3).poisson(2.0, 120)
    counts[:20] = counts[50:80] = counts[-10:] = 0
    fit = kind(**settings).fit(series(counts))
    assert fit.converged
    assert loop_loglik(fit, fit.estimates["estimate"].to_numpy()) == pytest.approx(
        fit.statistics["loglik"], abs=1e-4
    )
    assert 0 < fit.forecast()["forecast"][0] < 1


@pytest.mark.parametrize(
    "model", [Par(), LogPar(), LogPar(q=1, distribution="negbin"), Par(q=1, start="marginal")]
)
def test_a_series_of_zeros_forecasts_zero_and_says_that_there_is_no_maximum(model):
    fit = model.fit(series(np.zeros(30)))
    assert not fit.converged
    assert any("no maximum" in warning for warning in fit.warnings)
    assert fit.forecast()[["forecast", "upper"]].max(axis=None) < 1e-5


def test_a_coefficient_on_its_way_to_infinity_is_not_called_converged():
    assert not LogPar().fit(series([0, 0, 1, 0, 0, 0, 1, 0] * 4)).converged


@pytest.mark.parametrize("kind", [Par, LogPar])
@pytest.mark.parametrize("level", [1e5, 1e9])
def test_large_counts_fit(kind, level):
    rng = np.random.default_rng(0)
    counts = np.round(level * np.exp(np.convolve(rng.normal(0, 0.03, 219), 0.8 ** np.arange(20), "valid")))
    for distribution in ("poisson", "negbin"):
        fit = kind(distribution=distribution).fit(series(counts))
        assert fit.converged
        assert fit.estimates.loc["alpha", "estimate"] == pytest.approx(
            np.polyfit(counts[:-1], counts[1:], 1)[0], abs=0.02
        )


def test_underdispersed_counts_give_the_poisson_fit():
    data = series(np.random.default_rng(0).binomial(20, 0.7, 80))
    fit = LogPar(distribution="negbin").fit(data)
    assert fit.converged
    assert fit.estimates.loc["dispersion", "estimate"] == 0
    assert fit.statistics["loglik"] == pytest.approx(LogPar().fit(data).statistics["loglik"])
    assert "not overdispersed" in fit.warnings[0]


def test_an_explosive_series_is_flagged():
    fit = Par().fit(series(np.round(5 * 1.1 ** np.arange(40))))
    assert fit.statistics["stationary"] == 0
    assert any("not stationary" in warning for warning in fit.warnings)


def test_a_binding_bound_is_named_and_gives_the_smaller_model():
    data = series([2, 9, 3, 8, 1, 10, 2, 7, 4, 9, 2, 8])
    fit = Par().fit(data)
    np.testing.assert_allclose(fit.estimates["estimate"], [data.counts[1:].mean(), 0], atol=1e-7)
    assert "alpha ≥ 0" in fit.warnings[0]


def test_feedback_without_dependence_converges_and_is_called_unidentified():
    fit = Par(q=1, start="marginal").fit(series([2, 9, 3, 8, 1, 10, 2, 7, 4, 9, 2, 8] * 3))
    assert fit.converged
    assert math.isnan(fit.estimates.loc["beta", "se"])
    assert any("do not identify" in warning for warning in fit.warnings)


@pytest.mark.parametrize("covariate", [np.full(120, 0.1), np.log1p(DATA.counts)])
def test_a_redundant_covariate_is_named_and_changes_no_forecast(covariate):
    fit = ContagionParx().fit(series(DATA.counts, covariates={"x": covariate}))
    assert fit.converged
    assert "gamma_x_1" in fit.warnings[0]
    assert math.isnan(fit.tests().loc["x", "wald"])
    np.testing.assert_allclose(fit.fitted().mean(), LogPar().fit(DATA).fitted().mean(), rtol=1e-6)


@pytest.mark.parametrize("start", ["conditional", "marginal"])
def test_the_units_of_a_covariate_do_not_matter(start):
    model, rescaled = (
        ContagionParx(q=1, start=start),
        replace(DATA, covariates={"gdp": 1e9 + 1e6 * DATA.covariates["gdp"]}),
    )
    np.testing.assert_allclose(
        model.fit(rescaled).fitted().mean(), model.fit(DATA).fitted().mean(), rtol=1e-7
    )


def test_names_follow_the_lags_and_transforms():
    names = Parx(p=[4, 1], q=2, contagion_lags=[2], transform="negative").fit(DATA).estimates.index
    assert list(names) == [
        "omega",
        "zeta_trade_2",
        "gamma_gdp_negative_1",
        "alpha",
        "alpha_4",
        "beta",
        "beta_2",
    ]
    positive = replace(DATA, contagion={}, covariates={"rate": np.abs(DATA.covariates["gdp"])})
    assert list(Parx(p=0).fit(positive).estimates.index) == ["omega", "gamma_rate_positive_1"]


@pytest.mark.parametrize(
    "settings", [{"p": -1}, {"q": [0]}, {"contagion_lags": [1, 1]}, {"paths": 0}, {"p": 10**9}]
)
def test_senseless_settings_are_refused_by_name(settings):
    with pytest.raises(InputError, match=f"model.{next(iter(settings))} must be"):
        ContagionParx(**settings)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (LogPar(p=[1, 8]), r"column 'y' is too short: it has 10 row\(s\), 1 to 10, and 12 are needed"),
        (LogPar(p=2, presample=1), "need model.presample=2"),
        (LogPar(p=0, q=1), "model.p=0"),
        (ContagionParx(), "data.contagion"),
        (Parx(transform=["square"]), "lists 1 for 0"),
    ],
)
def test_what_does_not_suit_the_data_is_explained(model, reason):
    with pytest.raises(InputError, match=reason):
        model.fit(series(range(10)))


@pytest.mark.parametrize("length", [7, 1000, 20_003])
@pytest.mark.parametrize(
    ("lags", "beta"), [((1,), [0.999]), ((1,), [-0.7]), ((1,), [0.0]), ((2, 12), [0.5, -0.3])]
)
def test_the_feedback_filter_matches_scipy(length, lags, beta):
    impulse = np.random.default_rng(0).standard_normal((3, length))
    expected = scipy.signal.lfilter([1], np.bincount([0, *lags], [1, *np.negative(beta)]), impulse)
    np.testing.assert_allclose(autoregressive_filter(impulse, lags, np.array(beta)), expected, atol=1e-10)
    np.testing.assert_allclose(
        autoregressive_filter(impulse[0], lags, np.array(beta)), expected[0], atol=1e-10
    )


def test_a_poisson_fit_warns_of_gross_overdispersion():
    def warns(model, dispersion):
        fit = model.fit(SimulatedCounts(dispersion=dispersion).load())
        return any("too narrow" in warning for warning in fit.warnings)

    assert warns(LogPar(), 0.2)
    assert not warns(LogPar(), 0.0)
    assert not warns(LogPar(distribution="negbin"), 0.2)


def test_an_outlier_is_not_mistaken_for_too_few_defaults():
    fit = LogPar().fit(series([2, 3, 1, 2] * 5 + [0, 5000] + [2, 3, 1, 2] * 3))
    assert fit.fitted().point().min() < 1e-8
    assert fit.converged
    assert any("outlier" in warning for warning in fit.warnings)
