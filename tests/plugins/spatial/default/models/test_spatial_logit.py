import json

import numpy as np
import pandas as pd
import pytest
import scipy
from scipy.special import expit

from riskdeck import Backtest, InputError, evaluate, read_table
from riskdeck_spatial import Edges, Firms, InputOutput, Logit, NearestNeighbours, SimulatedFirms, SpatialLogit
from spatial_cases import borrowers, defaults

THREE_DECIMALS = 5e-4
NO_BACKTEST = Backtest(kind="none")


@pytest.fixture(scope="module")
def expected(reference):
    return json.loads(reference("reference/spatial.json").read_text())


@pytest.fixture(scope="module")
def italian(reference):
    network = InputOutput(path=reference("data/network/wiod_2014.csv"), sector="WIOT_CODE", size="turnover")
    ratios = ["ratio012", "ratio018", "ratio027"]
    return Firms(path=reference("data/network/italian_smes.csv"), covariates=ratios, network=network).load()


def katrina(reference, network):
    path = reference("data/network/katrina_firms.csv")
    return Firms(
        path=path, target="y1", covariates=list(pd.read_csv(path).columns[3:11]), network=network
    ).load()


def assert_matches(model, data, expected):
    result = evaluate(model, data, NO_BACKTEST)
    estimates = result.fit.estimates
    ours = {
        "coef": estimates["estimate"],
        "se": estimates["se"],
        "se_rho": estimates["se"].iloc[-1],
        "J": result.metrics.get("fit.j_statistic"),
        "auc": result.metrics["train.auc"],
    }
    assert result.fit.converged
    for name in expected.keys() - {"published_auc"}:
        np.testing.assert_allclose(ours[name], expected[name], atol=THREE_DECIMALS, rtol=0, err_msg=name)


@pytest.mark.parametrize(
    ("variant", "model"),
    [
        ("logit", Logit()),
        ("default", SpatialLogit()),
        ("identity_first_step", SpatialLogit(first_step="identity")),
        ("identity_first_step_heteroskedastic", SpatialLogit(first_step="identity", heteroskedastic=True)),
    ],
)
def test_the_italian_firms(italian, expected, variant, model):
    assert_matches(model, italian, expected["italian_smes"][variant])


@pytest.mark.parametrize("variant", ["default", "heteroskedastic"])
def test_the_new_orleans_firms(reference, expected, variant):
    data = katrina(reference, Edges(path=reference("data/network/katrina_edges.csv")))
    assert_matches(SpatialLogit(heteroskedastic=variant != "default"), data, expected["katrina_y1"][variant])


def test_nearest_neighbours_give_nearly_the_published_new_orleans_links(reference):
    given = katrina(reference, Edges(path=reference("data/network/katrina_edges.csv"))).network.adjacency()
    ours = katrina(reference, NearestNeighbours(k=11)).network.adjacency()
    assert ours.nnz == given.nnz and ours.multiply(given).sum() > 0.99 * given.nnz


def dense_probability(point, x, w, heteroskedastic):
    spread = np.linalg.inv(np.eye(len(w)) - point[-1] * w)
    return expit(spread @ x @ point[:-1] / (np.linalg.norm(spread, axis=1) if heteroskedastic else 1))


@pytest.mark.parametrize("heteroskedastic", [False, True])
def test_a_dense_gmm_with_a_numerical_jacobian_agrees(heteroskedastic):
    frame, edges, w = borrowers(200, isolated=10)
    x = np.column_stack([np.ones(200), frame[["a", "b"]]])
    z, y = np.column_stack([x, w @ x[:, 1:]]), frame["default"].to_numpy()

    def contributions(point):
        return z * (y - dense_probability(point, x, w, heteroskedastic))[:, None]

    def whitened(point, columns):
        return np.linalg.solve(np.linalg.cholesky(columns.T @ columns), contributions(point).sum(axis=0))

    tight = {"xtol": 1e-12, "ftol": 1e-14, "bounds": ([-np.inf] * 3 + [-0.999], [np.inf] * 3 + [0.999])}
    first = scipy.optimize.least_squares(whitened, np.zeros(4), args=(z,), **tight).x
    second = scipy.optimize.least_squares(whitened, first, args=(contributions(first),), **tight)
    slope = scipy.optimize.approx_fprime(second.x, whitened, 1e-7, contributions(second.x))
    fit = SpatialLogit(heteroskedastic=heteroskedastic, isolated="zero").fit(defaults(frame, edges))
    np.testing.assert_allclose(fit.estimates["estimate"], second.x, atol=1e-5)
    np.testing.assert_allclose(fit.estimates["se"] ** 2, np.linalg.inv(slope.T @ slope).diagonal(), rtol=1e-4)
    assert fit.statistics["j_statistic"] == pytest.approx(2 * second.cost, rel=1e-4)

    def effects(point):
        base = dense_probability(point, x, w, heteroskedastic)
        spread = np.linalg.inv(np.eye(200) - point[-1] * w)
        scale = np.linalg.norm(spread, axis=1)[:, None] if heteroskedastic else 1
        nudges = (
            expit(scipy.special.logit(base)[:, None] + 1e-5 * point[1] * spread / scale) - base[:, None]
        ) / 1e-5
        return np.array([nudges.trace(), nudges.sum() - nudges.trace()]) / 200

    ours, slopes = fit.effects().loc["a"], scipy.optimize.approx_fprime(second.x, effects, 1e-4)
    np.testing.assert_allclose(ours[["direct", "indirect"]], effects(second.x), rtol=1e-3)
    variances = (slopes @ np.linalg.inv(slope.T @ slope) @ slopes.T).diagonal()
    np.testing.assert_allclose(ours[["direct_se", "indirect_se"]], np.sqrt(variances), rtol=1e-2)


def test_parameters_are_recovered_on_a_large_panel():
    source = SimulatedFirms(firms=2500, periods=4, rho=0.6)
    estimates = SpatialLogit().fit(source.load()).estimates
    truth = pd.Series(source.coefficients() | {"rho": 0.6})
    assert ((estimates["estimate"] - truth).abs() < 3.5 * estimates["se"]).all()
    assert estimates.loc["rho", "se"] < 0.05


def test_repeating_a_cross_section_as_a_panel_adds_no_precision():
    frame, edges, _ = borrowers(300)
    panel = pd.concat([frame.assign(year=year) for year in (2001, 2002, 2003)])
    once, thrice = (SpatialLogit().fit(defaults(rows, edges)).estimates for rows in (frame, panel))
    pd.testing.assert_frame_equal(once, thrice, atol=1e-5)


def test_units_do_not_matter():
    frame, edges, _ = borrowers(300)
    plain, scaled = (
        SpatialLogit().fit(defaults(f, edges)) for f in (frame, frame.assign(a=1e9 * frame["a"] + 5e9))
    )
    np.testing.assert_allclose(plain.forecast()["upper"], scaled.forecast()["upper"], rtol=1e-5)


def test_rho_at_its_bound_is_flagged():
    frame, edges, w = borrowers(400)
    x = frame["a"].to_numpy()
    frame["default"] = np.random.default_rng(0).random(400) < expit(-6 * w @ x + 0.5 * x)
    fit = SpatialLogit().fit(defaults(frame, edges, covariates=["a"]))
    assert not fit.converged and "ρ is at its bound" in fit.warnings[0]


def test_rho_needs_a_covariate_that_differs_between_neighbours():
    ids = [f"{number:02d}" for number in range(40)]
    frame = pd.DataFrame({"id": ids, "a": np.arange(40) // 2, "default": np.arange(40) % 3 == 0})
    with pytest.raises(InputError, match="ρ is not identified"):
        SpatialLogit().fit(
            defaults(
                frame, Edges(symmetric=True), links=pd.DataFrame({"source": ids[::2], "target": ids[1::2]})
            )
        )


def test_an_intercept_for_isolated_firms_keeps_rho_apart_from_their_level():
    frame, edges, w = borrowers(2500, isolated=1000)
    index = -1.2 + frame["a"] - frame["b"] + 0.5 * -2.4 * (frame.index < 1000)
    spread = scipy.sparse.linalg.gmres(np.eye(2500) - 0.5 * w, index)[0]
    data = defaults(frame.assign(default=np.random.default_rng(0).random(2500) < expit(spread)), edges)
    own, zero = (SpatialLogit(isolated=kind).fit(data).estimates.loc["rho"] for kind in ("intercept", "zero"))
    assert own["lower"] < 0.5 < own["upper"] and own["se"] < zero["se"] / 2


def test_a_new_borrower_with_no_links_gets_average_neighbours():
    frame, edges, w = borrowers(300)
    fit = SpatialLogit().fit(defaults(frame, edges))
    new = fit.new_data(read_table(pd.DataFrame({"id": ["new"], "a": [1.0], "b": [0.0]})))
    intercept, slope, _, rho = fit.estimates["estimate"]
    neighbours = (w @ scipy.special.logit(fit.forecast()["forecast"])).mean()
    assert fit.forecast(data=new)["forecast"].item() == pytest.approx(
        expit(intercept + slope + rho * neighbours)
    )
    assert "Firms with no links: 1." in new.notes[-1]


def test_new_borrowers_are_scored_among_the_known_firms():
    frame, edges, w = borrowers(300)
    old = frame.iloc[20:]
    known = edges["source"].isin(old["id"]) & edges["target"].isin(old["id"])
    fit = SpatialLogit(isolated="zero").fit(defaults(old, edges[known]))
    new = fit.new_data(read_table(frame.iloc[:20].drop(columns="default")), network=edges[~known])
    x = np.column_stack([np.ones(300), frame[["a", "b"]]])
    expected = dense_probability(fit.estimates["estimate"].to_numpy(), x, w, False)[:20]
    np.testing.assert_allclose(fit.forecast(data=new)["forecast"], expected)
