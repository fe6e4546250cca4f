import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from riskdeck import InputError
from riskdeck_volatility import (
    CirProxy,
    HestonIterative,
    HestonML,
    IndexHistoryFile,
    SimulatedIndex,
    heston_price,
)
from riskdeck_volatility.history.models.diffusion.fit import reported

SOURCE = SimulatedIndex(days=2000)
TRUTH = reported(SOURCE.dynamics())


@pytest.fixture(scope="module")
def history():
    return SOURCE.load()


@pytest.fixture(scope="module")
def fit(history):
    return HestonML().fit(history)


def standardised_errors(histories):
    fits = [HestonML().fit(history) for history in histories]
    assert all(fit.converged for fit in fits)
    tables = [fit.estimates.loc[list(TRUTH)] for fit in fits]
    return np.array([(table["estimate"] - list(TRUTH.values())) / table["se"] for table in tables])


def with_persistent_errors(seed):
    history = replace(SOURCE, maturity=("30d", "6m"), noise=0, seed=seed).load()
    errors = signal.lfilter([1], [1, -0.9], np.random.default_rng([seed, 1]).normal(0, 0.002, len(history)))
    return replace(history, implied_vol=history.implied_vol + np.outer(errors, [0, 1]))


def test_ml_recovers_the_parameters_and_the_variance_path(fit):
    assert fit.converged
    assert (
        np.abs(fit.estimates["estimate"] - fit.estimates.index.map(TRUTH)) < 3 * fit.estimates["se"]
    ).all()
    assert fit.variance.to_numpy() == pytest.approx(SOURCE.simulate(SOURCE.seed)[1], rel=0.1, abs=1e-3)


@pytest.mark.system
def test_standard_errors_have_the_right_size():
    errors = standardised_errors(replace(SOURCE, seed=seed).load() for seed in range(10))
    assert 0.7 < np.sqrt(np.nanmean(errors**2)) < 1.4


@pytest.mark.system
@pytest.mark.parametrize("make", [lambda seed: replace(SOURCE, seed=seed).load(), with_persistent_errors])
def test_intervals_cover_the_truth(make):
    errors = standardised_errors(map(make, range(80)))
    coverage = (np.abs(errors) < 1.96).sum(axis=0) / np.isfinite(errors).sum(axis=0)
    print(dict(zip(TRUTH, coverage.round(2).tolist(), strict=True)), np.isnan(errors).any(axis=1).sum())
    # Of 80 honest 95% intervals, fewer than 68 cover in under one case in a thousand.
    assert coverage.min() >= 0.85


def test_a_second_maturity_identifies_the_risk_neutral_drift(fit):
    both = HestonML().fit(replace(SOURCE, maturity=("30d", "eurex5")).load())
    estimate, error = both.estimates.loc["kappa_q", ["estimate", "se"]]
    assert error < fit.estimates.at["kappa_q", "se"] / 10
    assert estimate == pytest.approx(TRUTH["kappa_q"], abs=4 * error)
    assert both.statistics["iv_rmse"] == pytest.approx(SOURCE.noise, rel=0.05)


def test_weak_identification_is_reported():
    weak = HestonML().fit(SimulatedIndex(days=250, lambda2=-9).load())
    assert any("weakly identified" in warning for warning in weak.warnings)


def test_a_bound_that_binds_is_reported_and_has_no_standard_error(history, fit):
    bound = HestonML(kappa_q_bounds=(8, 20)).fit(history)
    assert bound.converged
    assert bound.dynamics.kappa_q == 8
    assert np.isnan(bound.estimates.at["kappa_q", "se"])
    assert any("kappa_q is on its bound of 8" in warning for warning in bound.warnings)
    assert bound.statistics["loglik"] < fit.statistics["loglik"]
    assert HestonML(kappa_q_bounds=(8, 8)).fit(history).statistics["loglik"] == pytest.approx(
        bound.statistics["loglik"], abs=0.01
    )


def test_the_expansion_gives_the_estimates_of_the_exact_density_and_euler_does_not(history):
    weekly = replace(history.rows(slice(0, 1000, 5)), periods_per_year=50)
    exact, series, euler = (HestonML(density=name).fit(weekly) for name in ("exact", "expansion", "euler"))
    distance = [abs(each.estimates["estimate"] - exact.estimates["estimate"]) for each in (series, euler)]
    assert (distance[0] / exact.estimates["se"]).max() < 0.01
    assert (distance[1] / exact.estimates["se"]).max() > 0.1


@pytest.mark.parametrize("model", [HestonML(), HestonIterative()])
def test_the_two_measures_agree_through_the_prices_of_risk(model, history):
    p = model.fit(history).estimates["estimate"]
    assert p["kappa"] == pytest.approx(p["kappa_q"] - p["lambda2"] * p["sigma"])
    assert p["kappa"] * p["theta"] == pytest.approx(p["kappa_q"] * p["theta_q"])
    assert p["premium"] == pytest.approx(p["lambda1"] * (1 - p["rho"] ** 2) + p["lambda2"] * p["rho"])


def test_simulation_under_q_prices_options(fit):
    index, _ = fit.simulate(60, 50_000, "Q", rng=0)
    forward = fit.history.price[-1] * np.exp(SOURCE.rate * 60 / 250)
    for strike in forward * np.array([0.01, 0.9, 1.0, 1.1]):
        payoff = np.maximum(index[:, -1] - strike, 0)
        price = heston_price(fit.risk_neutral, fit.variance.iloc[-1], 60 / 250, strike, forward)
        assert payoff.mean() == pytest.approx(price, abs=4 * payoff.std() / np.sqrt(len(payoff)))


def test_simulation_under_p_shows_rho_and_matches_the_forecast(fit):
    index, variance = fit.simulate(250, 20_000, "P", rng=0)
    first = np.corrcoef(np.log(index[:, 0]), variance[:, 0])[0, 1]
    assert first == pytest.approx(fit.dynamics.rho, abs=0.015)
    for row in fit.forecast().iloc[[0, 9, 249]].to_dict("records"):
        returns = np.log(index[:, row["horizon"] - 1] / fit.history.price[-1])
        assert returns.mean() == pytest.approx(row["forecast"], abs=4 * row["sd"] / np.sqrt(20_000))
        assert returns.std() == pytest.approx(row["sd"], rel=0.025)
        for level in (0.005, 0.01, 0.05):
            tail = returns[returns < -row[f"var_{level}"]]
            assert len(tail) == pytest.approx(20_000 * level, abs=4 * np.sqrt(20_000 * level))
            assert -tail.mean() == pytest.approx(row[f"es_{level}"], abs=4 * tail.std() / np.sqrt(len(tail)))


def test_a_forecast_from_an_unreachable_quote_warns(fit, history):
    calm = replace(history, implied_vol=np.full_like(history.implied_vol, 0.03))
    with pytest.warns(UserWarning, match="below the lowest"):
        fit.forecast(1, calm)


def test_the_iteration_logs_its_steps_and_says_that_one_maturity_identifies_nothing(history, fit):
    fits = [HestonIterative(lambda2_start=start).fit(history) for start in (-3, 3)]
    for start, each in zip((-3, 3), fits, strict=True):
        assert each.converged
        assert len(each.iterations) == each.statistics["iterations"] >= 2
        assert each.iterations["rho"].iloc[-1] == each.estimates.at["rho", "estimate"]
        assert each.statistics["sse"] < 1e-3
        assert each.estimates.at["lambda2", "estimate"] == pytest.approx(start, abs=1)
        assert each.statistics["loglik"] <= fit.statistics["loglik"]
        assert any("not the data" in warning for warning in each.warnings)


def test_the_iteration_finds_the_risk_neutral_drift_from_two_maturities():
    found = HestonIterative().fit(replace(SOURCE, maturity=("30d", "1y"), noise=0.001).load())
    assert found.converged
    assert found.iterations["sse"].iloc[-1] < found.iterations["sse"].iloc[0]
    assert found.dynamics.kappa_q == pytest.approx(TRUTH["kappa_q"], rel=0.1)
    assert found.dynamics.theta_q == pytest.approx(TRUTH["theta_q"], rel=0.1)


def test_an_iteration_cut_short_is_not_converged(history):
    short = HestonIterative(start="proxy", sigma_bounds=(0.2, 0.3), max_iterations=1).fit(history)
    assert not short.converged
    assert "model.max_iterations=1" in short.warnings[0]


@pytest.mark.parametrize("model", [HestonML(), HestonIterative(), CirProxy(proxy="implied")])
def test_prices_alone_are_refused_by_name(model, history):
    with pytest.raises(InputError, match=r"data\.implied_vol"):
        model.fit(history.prices_only())


def test_the_proxy_has_no_risk_neutral_measure(history):
    with pytest.raises(InputError, match="measure 'Q'"):
        CirProxy().fit(history).simulate(measure="Q")


def test_the_proxy_recovers_a_variance_that_is_observed():
    history, truth = CirProxy().recovery_case(np.random.default_rng(0))
    estimates = CirProxy().fit(history).estimates.loc[list(truth)]
    assert (np.abs(estimates["estimate"] - list(truth.values())) < 3 * estimates["se"]).all()


def test_the_realised_proxy_is_the_mean_square_of_the_window(history):
    path = CirProxy(proxy="realised", window=10).fit(history).variance
    assert path.index[-1] == history.dates[-1]
    assert path.iloc[-1] == pytest.approx(250 * np.mean(history.returns[-10:] ** 2))


@pytest.mark.parametrize("frequency", ["daily", "weekly"])
def test_cir_on_the_squared_vstoxx_matches_the_reference(reference, frequency):
    expected = json.loads(reference("reference/heston.json").read_text())["cir_on_squared_vstoxx"]
    source = IndexHistoryFile(path=reference("data/market/eurostoxx_history.csv"), frequency=frequency)
    estimates = CirProxy().fit(source.load()).estimates["estimate"]
    wanted = expected["recomputed"][frequency]
    assert estimates[expected["order"]].tolist() == pytest.approx(wanted, rel=1e-4, abs=1e-4)


def test_ml_converges_on_the_euro_stoxx_and_beats_the_iteration(reference):
    data = IndexHistoryFile(path=reference("data/market/eurostoxx_history.csv")).load()
    joint, iterated = HestonML().fit(data), HestonIterative().fit(data)
    assert joint.converged
    assert iterated.converged
    assert joint.statistics["loglik"] > iterated.statistics["loglik"]
    assert -0.85 < joint.dynamics.rho < -0.6
