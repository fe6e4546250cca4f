import json
from argparse import ArgumentParser

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit

from riskdeck import InputError
from riskdeck_spatial import SEM, SLM, Logit, SpatialLogit, liquidity_cascade, merton_losses, shock
from riskdeck_spatial.commands.stress import STRESS
from spatial_cases import borrowers, defaults, rated_firms, ratings

CHAIN = pd.DataFrame({"debtor": list("ABB"), "creditor": list("BCD"), "amount": [200, 100, 100]})


@pytest.fixture(scope="module")
def fitted():
    frame, edges, w = borrowers(200)
    return SpatialLogit().fit(defaults(frame, edges)), w


def response(w, rho, firm):
    """Each firm's move when ``firm`` moves by 1, feedback included."""
    column = np.linalg.inv(np.eye(len(w)) - rho * w)[:, firm]
    return column / column[firm]


def test_a_default_spreads_as_the_dense_model_says(fitted):
    fit, w = fitted
    table = shock(fit, ["00007"])
    rows, moves = table["id"].astype(int), logit(table["after"]) - logit(table["before"])
    assert (table.loc[0, "id"], table.loc[0, "after"]) == ("00007", pytest.approx(0.99))
    np.testing.assert_allclose(moves, moves[0] * response(w, fit.parameters[-1], 7)[rows], atol=1e-8)
    assert table["change"][1:].is_monotonic_decreasing
    graph = networkx.from_numpy_array(w, create_using=networkx.DiGraph)
    assert (
        dict(zip(rows, table["links_away"], strict=True)).items()
        <= dict(networkx.single_target_shortest_path_length(graph, 7)).items()
    )


@pytest.mark.parametrize("model", [SLM(), SEM()])
def test_a_downgrade_spreads_through_rho_or_lambda(model):
    frame, edges, w = rated_firms(100)
    fit = model.fit(ratings(frame, edges))
    table = shock(fit, "00003", by=2)
    np.testing.assert_allclose(
        table["change"], 2 * response(w, fit.rho + fit.lam, 3)[table["id"].astype(int)], atol=1e-8
    )


def test_a_covariate_shock_is_a_forecast_with_that_covariate(fitted):
    fit, _ = fitted
    frame, edges, _ = borrowers(200)
    frame.loc[7, "a"] = 4.0
    table = shock(fit, ["00007"], covariates={"a": 4.0})
    np.testing.assert_allclose(
        table["after"], fit.fitted(defaults(frame, edges)).point()[table["id"].astype(int)]
    )


def test_impossible_shocks_are_refused(fitted):
    with pytest.raises(InputError, match="no firm '7'"):
        shock(fitted[0], ["7"])
    with pytest.raises(InputError, match="strictly between 0 and 1"):
        shock(fitted[0], ["00007"], to=1)
    with pytest.raises(InputError, match="does not act on another's"):
        shock(Logit().fit(fitted[0].recent), ["00007"])


@pytest.mark.parametrize("shortage", [{"cash": {"A": 120}}, {"shortfall": {"A": 0.4}}])
def test_the_thesis_credit_chain(shortage):
    table = liquidity_cascade(CHAIN, recovery=0.5, **shortage)
    assert table["receives"].to_dict() == pytest.approx({"A": 0, "B": 160, "C": 90, "D": 90})
    assert table["defaults_in_round"].dropna().to_dict() == {"A": 1, "B": 2}


def test_cash_absorbs_the_shock():
    table = liquidity_cascade(CHAIN, cash={"A": 120, "B": 40})
    assert table["loss"].to_dict() == {"B": 40, "A": 0, "C": 0, "D": 0}


def test_a_ring_of_debts_clears_at_its_fixed_point():
    ring = pd.DataFrame({"debtor": list("AB"), "creditor": list("BA"), "amount": 100})
    # A's unpaid share u solves u = 0.3 + u / 4.
    assert liquidity_cascade(ring, shortfall={"A": 0.3})["pays"].to_dict() == pytest.approx(
        {"A": 60, "B": 80}
    )


def book(size):
    return pd.DataFrame(
        {"id": range(size), "assets": 150.0, "debt": 100.0, "volatility": 0.25, "drift": 0.03}
    )


def test_merton_probabilities_and_loadings():
    firms = merton_losses(book(6), networkx.star_graph(4), years=2, max_loading=0.6, paths=1000).firms
    assets = stats.lognorm(0.25 * np.sqrt(2), scale=150 * np.exp((0.03 - 0.25**2 / 2) * 2))
    np.testing.assert_allclose(firms["pd"], assets.cdf(100))
    np.testing.assert_allclose(firms["loading"].sort_index(), [0.6, 0.3, 0.3, 0.3, 0.3, 0])


def test_equal_loadings_give_the_mixed_binomial_loss():
    result = merton_losses(book(40), networkx.cycle_graph(40), max_loading=0.6, lgd=1, paths=40_000)
    distance, counts = result.firms["distance_to_default"].iloc[0], np.arange(41)
    factor, weights = np.polynomial.hermite_e.hermegauss(80)
    given = stats.norm.cdf((-distance - 0.6 * factor) / 0.8)
    exact = stats.binom.cdf(counts[:, None], 40, given) @ weights / weights.sum()
    assert np.abs((result.losses[:, None] <= 100 * counts).mean(axis=0) - exact).max() < 1.63 / 200
    summary = result.summary()
    assert summary.loc["var_95", "loss"] == 100 * np.searchsorted(exact, 0.95)
    assert summary.loc["var_99", "if_independent"] == 100 * stats.binom.ppf(
        0.99, 40, stats.norm.cdf(-distance)
    )


def test_volatility_in_percent_is_refused():
    with pytest.raises(InputError, match=r"write 25% as 0\.25"):
        merton_losses(book(3).assign(volatility=25), networkx.path_graph(3))


def stress(*words):
    parser = ArgumentParser()
    STRESS.add_arguments(parser)
    assert STRESS.run(parser.parse_args(map(str, words))) == 0


def test_the_command_runs_each_test(fitted, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fitted[0].save("fit")
    stress("shock", "fit", "--firms", "00007,00009", "--by", 1, "--out", "risen.csv")
    listed = pd.read_csv("risen.csv", dtype={"id": str})
    np.testing.assert_allclose(listed["after"], shock(fitted[0], ["00007", "00009"], by=1)["after"])

    CHAIN.to_csv("debts.csv", index=False)
    stress("cascade", "debts.csv", "--firms", "A", "--shortfall", 0.4, "--format", "json")
    assert json.loads(capsys.readouterr().out)[0]["receives"] == 160

    book(4).assign(id=list("ABCD")).to_csv("book.csv", index=False)
    CHAIN.set_axis(["payer", "payee", "amount"], axis="columns").to_csv("paid.csv", index=False)
    stress(
        "merton",
        "book.csv",
        "--payments",
        "paid.csv",
        "--paths",
        1000,
        "--format",
        "json",
        "--plot",
        "loss.png",
    )
    assert json.loads(capsys.readouterr().out)[0]["measure"] == "expected_loss"
    assert (tmp_path / "loss.png").stat().st_size > 0
