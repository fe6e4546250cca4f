import libpysal
import numpy as np
import pandas as pd
import pytest
import scipy
import spreg
import statsmodels.api as sm

from riskdeck import InputError, evaluate, read_table
from riskdeck_spatial import SARAR, SEM, SLM, Edges, InputOutput, SimulatedRatings, ZScoreOLS
from spatial_cases import dense, rated_firms, ratings, sector_firms, standardised


def peer_weights(w):
    return libpysal.weights.WSP(scipy.sparse.csr_matrix(w)).to_W(silence_warnings=True)


def assert_agrees_with_spreg(model, data, w):
    arguments = {
        "y": data.outcome[:, None],
        "x": data.covariates,
        "w": peer_weights(w),
        "slx_lags": int(model.wx),
    }
    if model.name != "sem":
        arguments["w_lags"] = model.instrument_order
    peer = {"slm": spreg.GM_Lag, "sem": spreg.GM_Error, "sarar": spreg.GM_Combo}[model.name](**arguments)
    estimates = model.fit(data).estimates
    # spreg's search for λ stops at about this precision.
    tolerance = 1e-9 if model.name == "slm" else 1e-4
    np.testing.assert_allclose(estimates["estimate"][:-1], peer.betas.ravel(), atol=tolerance)
    np.testing.assert_allclose(estimates["se"][: len(peer.vm)], np.sqrt(peer.vm.diagonal()), atol=tolerance)


@pytest.mark.parametrize("wx", [False, True])
@pytest.mark.parametrize(
    ("kind", "settings"),
    [(SEM, {}), *((kind, {"instrument_order": k}) for kind in (SLM, SARAR) for k in (1, 2, 3))],
)
def test_estimates_and_errors_are_those_of_spregs_user_classes(kind, settings, wx):
    frame, edges, w = rated_firms(isolated=8)
    assert_agrees_with_spreg(kind(wx=wx, isolated="zero", **settings), ratings(frame, edges), w)


def test_an_input_output_network_gives_what_its_dense_matrix_gives():
    frame, flows, raw = sector_firms(120)
    w, rng = standardised(raw), np.random.default_rng(0)
    rating = np.linalg.solve(np.eye(120) - 0.4 * w, 5 * frame["a"] + rng.standard_normal(120))
    data = ratings(frame.drop(columns="default").assign(rating=rating), InputOutput(), links=flows)
    assert_agrees_with_spreg(SARAR(), data, w)


def test_an_unbalanced_panel_with_a_network_a_period_is_block_diagonal():
    years = {year: rated_firms(size, seed=year) for year, size in {2001: 90, 2002: 120, 2003: 100}.items()}
    frame, edges = (
        pd.concat(case[part].assign(year=year) for year, case in years.items()) for part in (0, 1)
    )
    data = ratings(frame, Edges(per_period=True), links=edges)
    w = scipy.linalg.block_diag(*(case[2] for case in years.values()))
    np.testing.assert_allclose(dense(data.weights), w)
    assert_agrees_with_spreg(SARAR(errors="classical", instrument_order=2), data, w)


def test_the_diagnostics_are_spregs():
    frame, edges, w = rated_firms(isolated=8)
    data = ratings(frame.assign(dummy=frame.index % 2), edges)
    peer = spreg.OLS(
        data.outcome[:, None], data.covariates, peer_weights(w), spat_diag=True, moran=True, white_test=True
    )
    fit = ZScoreOLS().fit(data)
    expected = {
        "jarque_bera": (peer.jarque_bera["jb"], peer.jarque_bera["pvalue"]),
        "breusch_pagan": (peer.breusch_pagan["bp"], peer.breusch_pagan["pvalue"]),
        "koenker": (peer.koenker_bassett["kb"], peer.koenker_bassett["pvalue"]),
        "white": (peer.white["wh"], peer.white["pvalue"]),
        "moran_i": peer.moran_res[::2],
        "moran_z": peer.moran_res[1:],
        "lm_lag": peer.lm_lag,
        "lm_error": peer.lm_error,
        "robust_lm_lag": peer.rlm_lag,
        "robust_lm_error": peer.rlm_error,
    }
    np.testing.assert_allclose(
        fit.tables()["diagnostics"][["statistic", "p_value"]], list(expected.values()), rtol=1e-7
    )
    np.testing.assert_allclose(fit.estimates["se"][:-1], peer.std_err)
    assert fit.statistics["aic"] == pytest.approx(peer.aic)


def test_panel_errors_are_clustered_by_firm():
    data = SimulatedRatings(firms=200, periods=5).load()
    clusters = {"groups": data.firm, "use_correction": False}
    peer = sm.OLS(data.outcome, sm.add_constant(data.covariates)).fit(cov_type="cluster", cov_kwds=clusters)
    np.testing.assert_allclose(ZScoreOLS().fit(data).estimates["se"][:-1], peer.bse)


def test_standard_errors_of_rho_and_lambda_match_their_spread_over_samples():
    scores = []
    for seed in range(120):
        data = SimulatedRatings(firms=400, periods=2, graded=False, seed=seed).load()
        estimates = SARAR().fit(data).estimates.loc[["rho", "lambda"]]
        scores.append((estimates["estimate"] - [0.3, 0.2]) / estimates["se"])
    assert (np.abs(np.mean(scores, axis=0)) < 0.3).all()
    np.testing.assert_allclose(np.std(scores, axis=0), 1, atol=0.2)


def test_unrated_neighbours_do_not_weaken_rho():
    data = SimulatedRatings(firms=4000, periods=3, rho=0.6, lam=0, graded=False).load()
    frame = data.to_frame()
    frame.loc[np.random.default_rng(0).random(len(frame)) < 0.4, "rating"] = np.nan
    fit = SLM().fit(ratings(frame, data.network, fill=False))
    assert fit.converged and fit.rho == pytest.approx(0.6, abs=3 * fit.estimates.loc["rho", "se"])
    assert fit.estimates.loc["rho", "se"] < 0.02


@pytest.mark.parametrize("isolated", [2, 60])
def test_with_isolated_firms_the_scales_origin_does_not_matter(isolated):
    frame, edges, _ = rated_firms(isolated=isolated)
    edges = edges[~edges["target"].isin(frame["id"][:isolated])] if isolated == 2 else edges
    low, high = (
        SARAR().fit(ratings(frame.assign(rating=frame["rating"] + shift), edges)) for shift in (0, 50)
    )
    np.testing.assert_allclose(high.forecast()["forecast"], low.forecast()["forecast"] + 50, atol=1e-3)


def test_forecasts_and_effects_follow_the_reduced_form():
    frame, edges, w = rated_firms()
    fit = SARAR(wx=True).fit(ratings(frame, edges))
    intercept, beta_a, beta_b, theta_a, theta_b, rho, lam, sigma = fit.estimates["estimate"]
    x, spread = frame[["a", "b"]].to_numpy(), np.linalg.inv(np.eye(300) - rho * w)
    forecast = fit.forecast()
    np.testing.assert_allclose(
        forecast["forecast"], spread @ (intercept + x @ [beta_a, beta_b] + w @ x @ [theta_a, theta_b])
    )
    sd = sigma * np.linalg.norm(spread @ np.linalg.inv(np.eye(300) - lam * w), axis=1)
    np.testing.assert_allclose(forecast["upper"] - forecast["forecast"], scipy.special.ndtri(0.95) * sd)
    impact = spread @ (beta_a * np.eye(300) + theta_a * w)
    np.testing.assert_allclose(
        fit.effects().loc["a", ["direct", "total"]], [impact.trace() / 300, impact.sum() / 300]
    )


def test_in_a_cross_section_rated_neighbours_inform_but_a_firms_own_rating_does_not():
    frame, edges, w = rated_firms(400, rho=0, lam=0.8)
    data = ratings(frame, edges)
    plain, spatial = (evaluate(model, data).metrics for model in (ZScoreOLS(), SEM()))
    filtering = np.eye(400) - 0.8 * w
    given_all_others = np.sqrt(np.mean(1 / (filtering.T @ filtering).diagonal()))
    assert given_all_others < spatial["test.rmse"] < plain["test.rmse"]
    assert spatial["test.coverage_90"] == pytest.approx(0.9, abs=0.05)
    fit = SEM().fit(data)
    again = fit.new_data(read_table(frame.iloc[:1]))
    before = fit.forecast(data=again)
    fit.recent.outcome[0] += 100
    pd.testing.assert_frame_equal(fit.forecast(data=again), before)


def test_rho_beyond_its_bound_is_flagged_and_still_forecasts():
    frame, edges, _ = rated_firms(rho=1.3, lam=0)
    fit = SLM().fit(ratings(frame, edges))
    assert not fit.converged and "at or beyond its bound" in fit.warnings[0]
    assert fit.estimates.loc["rho", "lower"] < 1.3 < fit.estimates.loc["rho", "upper"]
    assert np.isfinite(fit.forecast()["upper"]).all()


def test_a_covariate_that_is_the_rating_is_refused():
    frame, edges, _ = rated_firms(50)
    with pytest.raises(InputError, match="give the rating exactly"):
        ZScoreOLS().fit(ratings(frame.assign(leak=2 * frame["rating"]), edges))
