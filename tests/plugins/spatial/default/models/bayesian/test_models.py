from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy
import yaml

import riskdeck
from car_cases import awkward_panel
from riskdeck import Backtest, InputError, read_table
from riskdeck.plugins.bundled import bundled_folder
from riskdeck_spatial import DefaultData, FirmQuery, LinkNetwork, Logit, NetNaive, shock
from riskdeck_spatial.default.models.bayesian import Ast, AstDynamic, AstTrend, BayesLogit, Car, SimulatedCar
from riskdeck_spatial.default.models.bayesian.kernels.panel import panel_density
from riskdeck_spatial.default.studies.car_simulation import findings

SHORT = {"chains": 2, "draws": 250, "tune": 150}
SMALL = SimulatedCar(firms=144, periods=6)


@pytest.fixture(scope="module")
def ast():
    return AstTrend(**SHORT).fit(SMALL.load(), 0)


@pytest.fixture(scope="module")
def dynamic():
    return AstDynamic(**SHORT, tau_prior=(2, 2)).fit(replace(SMALL, scenario="dynamic").load(), 0)


@pytest.mark.parametrize("kind", [BayesLogit, Car, Ast, AstTrend, AstDynamic])
def test_simulated_parameters_are_recovered(kind):
    model = kind(**SHORT)
    data, truth = model.recovery_case(np.random.default_rng(0))
    estimates = model.fit(data, 0).estimates
    assert set(truth) == set(estimates.index)
    assert ((estimates["estimate"] - pd.Series(truth)).abs() < 4 * estimates["se"]).all()


def test_bayes_logit_agrees_with_maximum_likelihood():
    data = SimulatedCar(firms=900, periods=1).load()
    fit, peer = BayesLogit().fit(data, 0), Logit().fit(data)
    assert fit.converged and fit.warnings == []
    assert ((fit.estimates["estimate"] - peer.estimates["estimate"]).abs() < 0.2 * peer.estimates["se"]).all()
    assert list(fit.estimates["se"]) == pytest.approx(list(peer.estimates["se"]), rel=0.06)
    assert fit.posterior.diagnostics["elpd_loo"] == pytest.approx(-peer.statistics["aic"] / 2, abs=0.5)


def test_car_matches_brute_force_integration_and_exact_loo():
    """Four firms on a path, of which the third has no outcome, against weighted draws from the prior."""
    weights, outcome = np.eye(4, k=1) + np.eye(4, k=-1), np.array([1, 1, np.nan, 0])
    network = LinkNetwork.from_adjacency(scipy.sparse.csr_array(weights), list("abcd"))
    data = DefaultData.from_arrays(ids=list("abcd"), outcome=outcome, covariates={}, network=network)
    fit = Car(intercept_prior=(0, 1), alpha_prior=(4, 2), tau_prior=(3, 6), draws=2000).fit(data, 0)

    rng, count = np.random.default_rng(0), 100_000
    alpha, tau = rng.beta(4, 2, count), rng.gamma(3, 1 / 6, count)
    precision = tau[:, None, None] * (np.diag(weights.sum(axis=1)) - alpha[:, None, None] * weights)
    effects = np.linalg.solve(np.linalg.cholesky(precision, upper=True), rng.normal(size=(count, 4, 1)))
    probability = scipy.special.expit(rng.normal(size=(count, 1)) + effects[:, :, 0])
    terms = np.where(outcome == 1, probability, 1 - probability)[:, [0, 1, 3]]
    mass = terms.prod(axis=1)
    assert list(fit.estimates["estimate"][["alpha", "tau"]]) == pytest.approx(
        mass @ np.c_[alpha, tau] / mass.sum(), abs=0.015
    )
    assert list(fit.forecast()["forecast"]) == pytest.approx(mass @ probability / mass.sum(), abs=0.03)
    exact = np.log(mass.mean() / (mass[:, None] / terms).mean(axis=0)).sum()
    assert fit.posterior.diagnostics["elpd_loo"] == pytest.approx(exact, abs=0.1)


def test_a_forecast_averages_over_the_shocks_to_come(dynamic):
    """Against 40 futures a draw. The forecast takes one, so it is judged over all the firms."""
    draw, rng = dynamic.posterior.pooled, np.random.default_rng(0)
    weights = dynamic.recent.network.adjacency().toarray()
    degrees = weights.sum(axis=1)
    roots, vectors = np.linalg.eigh(weights / np.sqrt(np.outer(degrees, degrees)))
    variance = (vectors**2 / degrees[:, None]) @ (1 / (1 - np.outer(roots, draw("alpha")))) / draw("tau")
    period = np.tile(draw("level")[:, -1] - draw("intercept"), (40, 1, 1))
    firm = np.tile(draw("effect").T, (40, 1, 1))
    known = draw("intercept") + dynamic.recent.covariates @ [draw("beta_x1"), draw("beta_x2")]
    for _, ours in dynamic.forecast(3).groupby("period"):
        period = draw("rho") * period + draw("sigma") * rng.normal(size=period.shape)
        shocks = np.sqrt((1 - draw("gamma") ** 2) * variance) * rng.normal(size=firm.shape)
        firm = draw("gamma") * firm + shocks
        index = known + period + firm
        errors = ours["forecast"] - scipy.special.expit(index).mean(axis=(0, 2))
        assert np.sqrt(np.mean(errors**2)) < 0.02
        for end, level in (("lower", 0.05), ("upper", 0.95)):
            errors = scipy.special.logit(ours[end]) - np.quantile(index, level, axis=(0, 2))
            assert abs(errors.mean()) < 0.3 and errors.std() < 0.35


def test_the_trend_is_carried_on(ast):
    draw = ast.posterior.pooled
    fading = draw("rho") ** 5 * (draw("level")[:, -1] - draw("intercept") - 6 * draw("trend"))
    assert ast._level(5).mean() == pytest.approx(
        (draw("intercept") + 11 * draw("trend") + fading).mean(), abs=0.2
    )
    np.testing.assert_allclose(ast._level(-2), draw("level")[:, 3], atol=1e-4)


def test_a_new_borrower_inherits_risk_from_its_neighbours(ast):
    effects = ast.tables()["firm_effects"]["mean"]
    risky, safe = list(effects.nlargest(3).index), list(effects.nsmallest(3).index)
    links = LinkNetwork.from_links(["near risky"] * 3 + ["near safe"] * 3, risky + safe)
    rows = {"x1": [0.5] * 3, "x2": [0.5] * 3}
    newer = DefaultData.from_arrays(
        ids=["near risky", "alone", "near safe"], outcome=[np.nan] * 3, covariates=rows, network=links
    )
    table = ast.forecast(data=newer).set_index("id")
    assert list(table.sort_values("rank").index) == ["near risky", "alone", "near safe"]
    assert table.loc["near risky", "from_network"] > 0.1 and table.loc["near safe", "from_network"] < -0.1
    assert table.loc["alone", "from_network"] == pytest.approx(0, abs=1e-6)


def test_the_watch_list_ranks_and_splits_risk(ast):
    everyone, watched = ast.forecast(2), ast.watch_list(5, horizon=2)
    assert list(watched["rank"]) == [1, 2, 3, 4, 5] * 2
    assert list(watched["forecast"][:5]) == list(everyone["forecast"][:144].nlargest(5))
    np.testing.assert_allclose(
        everyone[["baseline", "from_firm", "from_network"]].sum(axis=1), everyone["forecast"]
    )
    assert (everyone["lower"] < everyone["upper"]).all()


@pytest.mark.parametrize("name", ["ast", "dynamic"])
def test_a_saved_fit_forecasts_the_same(name, request, tmp_path):
    fit = request.getfixturevalue(name)
    fit.save(tmp_path / "fit")
    loaded = riskdeck.load_fit(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.forecast(2), fit.forecast(2))
    assert len(loaded.forecast(data=loaded.new_data(read_table(loaded.example_input())))) == 5
    assert {"watch_list", "marginal_coefficients", "period_levels"} < set(loaded.tables())
    loaded.plots()["prior_and_posterior"].savefig(tmp_path / "plot.png")


def test_dynamic_fitted_values_use_each_periods_own_effects(dynamic):
    data = replace(SMALL, scenario="dynamic").load()
    carried_back = dynamic.predict(FirmQuery.of(data, data.observed, data.period - 5)).probability
    fitted, last = dynamic.fitted(data).probability, data.period == 5
    np.testing.assert_allclose(fitted[last], carried_back[last], atol=1e-4)
    assert np.mean((fitted - data.outcome)[~last] ** 2) < 0.8 * np.mean(
        (carried_back - data.outcome)[~last] ** 2
    )


@pytest.mark.parametrize("kind", [Car, Ast, AstDynamic])
def test_awkward_networks_and_panels_are_fitted_whatever_the_unit_of_weight(kind):
    data, model = awkward_panel(4), kind(**SHORT, weighted=True, beta_prior=(0, 1), intercept_prior=(0, 2))
    scaled = replace(data, network=replace(data.network, layers=(data.network.layers[0] * 1024,)))
    fit = model.fit(data, 0)
    pd.testing.assert_frame_equal(fit.forecast(), model.fit(scaled, 0).forecast())
    assert fit.forecast()["forecast"].between(0.01, 0.99).all()
    assert {"F0001", "F0009", "F0012"} < set(fit.posterior.coords["firm"])
    assert any("alpha is weakly identified" in warning for warning in fit.warnings)


def test_a_backtest_of_every_panel_model_compiles_nothing_more(ast):
    for kind in (Ast, AstDynamic):
        run = riskdeck.evaluate(
            kind(chains=2, draws=30, tune=60), SMALL.load(), Backtest(origins=2, horizon=1)
        )
        assert run.metrics["fit.converged"] == 0 and run.metrics["posterior.ess_bulk_min"] < 400
        assert run.metrics["test.auc"] > 0.8
    assert len(panel_density.signatures) == 1


def test_warm_folds_forecast_as_cold_fits_do_and_know_nothing_of_later_periods(monkeypatch):
    data, backtest = SimulatedCar(firms=36, periods=6).load(), Backtest(origins=2, horizon=1)

    def by_fold(data):
        table = riskdeck.evaluate(Ast(chains=2, draws=300, tune=120), data, backtest).predictions
        return [rows for _, rows in table.groupby("fold")]

    first, warm = by_fold(data)
    other = by_fold(replace(data, outcome=np.where(data.period >= 4, 1 - data.outcome, data.outcome)))
    assert other[0]["prediction"].equals(first["prediction"])
    assert not other[1]["prediction"].equals(warm["prediction"])
    monkeypatch.setattr(Ast, "fold_fitter", lambda model: model.fit)
    cold = by_fold(data)[1]
    # The Monte Carlo error of the difference, if each side's 600 draws are worth half as many.
    error = (cold["upper"] - cold["lower"]) / 3.29 * np.sqrt(2 / 300)
    assert 0 < ((warm["prediction"] - cold["prediction"]).abs() / error).max() < 4


def test_a_panel_needs_no_covariates_and_may_have_a_period_without_outcomes():
    data = SMALL.load()
    outcome = np.where(data.period == 2, np.nan, data.outcome)
    fit = Ast(**SHORT).fit(replace(data, names=(), covariates=data.covariates[:, :0], outcome=outcome), 0)
    levels = fit.tables()["period_levels"]
    assert (levels["upper"] - levels["lower"]).idxmax() == 3
    assert list(fit.estimates.index) == ["intercept", "alpha", "tau", "rho", "sigma"]


def test_separation_is_flagged():
    x = np.linspace(-1, 1, 60)
    fit = BayesLogit(**SHORT).fit(
        DefaultData.from_arrays(ids=range(60), outcome=x > 0, covariates={"leak": x}), 0
    )
    assert not fit.converged and "separation by leak" in fit.warnings[0]


def test_a_prior_that_the_units_make_tight_is_flagged():
    data = SimulatedCar(firms=400, periods=1).load()
    fit = BayesLogit(**SHORT).fit(replace(data, covariates=data.covariates * [1e-4, 1]), 0)
    assert "shrinks beta_x1." in fit.warnings[0]


def test_unsuitable_data_is_refused_with_the_reason():
    data = SMALL.load()
    unlinked = replace(data, network=LinkNetwork.from_links([], [], ids=data.ids))
    elsewhere = replace(data, network=LinkNetwork.from_links(["x"], ["y"], ids=data.ids))
    for model, given, words in [
        (Car(), replace(data, network=None), "needs a network"),
        (Ast(), unlinked, "no links"),
        (Ast(), elsewhere, "no firm with an outcome has a link"),
        (Ast(), replace(SMALL, periods=1).load(), "at least 2 periods"),
        (Car(), replace(data, outcome=data.outcome * (data.period < 5)), "in period 6"),
    ]:
        with pytest.raises(InputError, match=words):
            model.fit(given)


@pytest.mark.parametrize(
    "setting", [{"tau_prior": (0, 1)}, {"beta_prior": (0, -1)}, {"winsorize": 0.9}, {"chains": 1}]
)
def test_senseless_settings_are_refused(setting):
    with pytest.raises(InputError, match=f"model.{next(iter(setting))}"):
        Ast(**setting)


def test_a_shorter_simulation_is_the_start_of_a_longer_one():
    short, long = (replace(SMALL, scenario="dynamic", periods=periods).load() for periods in (3, 6))
    np.testing.assert_array_equal(short.outcome, long.outcome[: len(short)])


def test_the_study_sets_our_figures_beside_the_papers():
    published = yaml.safe_load((bundled_folder("experiments") / "car_simulation.yaml").read_text())[
        "published"
    ]
    backtest, runs = Backtest(kind="expanding", origins=2, step=4, gap=3, horizon=1), []
    for source, test in [(SimulatedCar(), backtest), (SimulatedCar(periods=10), Backtest(kind="none"))]:
        runs += [
            replace(riskdeck.evaluate(model, source.load(), test), source=source)
            for model in (Logit(), NetNaive())
        ]
    assert sorted(set(runs[0].predictions["period"])) == [14, 18]
    estimates, _, tested = findings(runs, published).tables.values()
    slope = runs[2].fit.estimates.loc["beta_x1", "estimate"]
    assert estimates.loc["logit", "beta_x1"].iloc[1].startswith(f"{slope:.3g} (")
    assert estimates.loc[("logit", "beta_x1"), "paper"] == "2.46 (2.35, 2.57)"
    average = 50 * sum(fold["auc"] for fold in runs[0].fold_metrics)
    assert tested.loc[("space_time", "logit"), "AUC"] == f"{average:.2f} [81.76]"
    other = findings([replace(runs[0], source=SimulatedCar(graph="scale_free"))], published)
    assert "[" not in "".join(table.to_csv() for table in other.tables.values())
    assert findings([], published).tables == {}


def test_a_shock_moves_the_other_effects_by_their_conditional_mean(ast):
    table = shock(ast, "F0030", by=2).sort_values("id")
    links = SMALL.load().network.adjacency().toarray()
    precision = np.diag(links.sum(axis=1)) - ast.estimates.loc["alpha", "estimate"] * links
    covariance = np.linalg.inv(precision)[29]
    moves = scipy.special.logit(table["after"]) - scipy.special.logit(table["before"])
    rows = table["id"].str[1:].astype(int) - 1
    assert len(table) > 20
    np.testing.assert_allclose(moves, 2 * covariance[rows] / covariance[29], atol=1e-7)
