import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskdeck
from processes import ROOT
from riskdeck import Backtest
from riskdeck.metrics import auc
from riskdeck_spatial import Edges, Firms, Logit
from riskdeck_spatial.default.models.bayesian import Ast, AstDynamic, AstTrend, Car, SimulatedCar

pytestmark = pytest.mark.system

TAU, SIGMA2 = {"tau_prior": (2, 2)}, {"sigma2_prior": (2, 2)}


@pytest.mark.parametrize("graph", ["lattice", "scale_free"])
def test_ast_converges_with_default_settings_and_recovers_the_truth(graph):
    source = SimulatedCar(periods=10, graph=graph)
    fit = Ast().fit(source.load(), 0)
    assert fit.converged and fit.posterior.diagnostics["divergences"] == 0
    errors = (fit.estimates["estimate"] - pd.Series(source.parameters())) / fit.estimates["se"]
    assert errors.abs().max() < 3


def test_ast_dynamic_converges_with_default_settings_where_alpha_may_be_next_to_one():
    source = SimulatedCar(scenario="dynamic", firms=300, periods=8, graph="scale_free", intercept=-2, seed=1)
    fit = AstDynamic().fit(source.load(), 0)
    assert fit.converged and fit.estimates.loc["alpha", "upper"] > 0.99
    errors = (fit.estimates["estimate"] - pd.Series(source.parameters())) / fit.estimates["se"]
    assert errors.abs().max() < 3


@pytest.mark.parametrize(
    ("model", "scenario", "published"),
    [(Car(**TAU, draws=300), "space", 0.8517), (AstTrend(**TAU, **SIGMA2, draws=300), "trend", 0.8932)],
    ids=["car", "ast_trend"],
)
def test_auc_out_of_sample_is_within_two_points_of_the_papers_table_7(model, scenario, published):
    backtest = Backtest(kind="expanding", origins=2, step=4, gap=3, horizon=1)
    periods = riskdeck.evaluate(model, SimulatedCar(scenario=scenario).load(), backtest).predictions.groupby(
        "period"
    )
    assert np.mean([auc(rows["observed"], rows["prediction"]) for _, rows in periods]) == pytest.approx(
        published, abs=0.02
    )


def test_car_on_the_new_orleans_firms_says_what_the_data_leave_open(reference):
    path = reference("data/network/katrina_firms.csv")
    network = Edges(path=reference("data/network/katrina_edges.csv"))
    covariates = tuple(pd.read_csv(path).columns[3:11])
    data = Firms(path=path, id="id", target="y1", covariates=covariates, network=network).load()
    fit, plain = Car().fit(data, 0), Logit().fit(data).estimates
    assert fit.converged and "do not bound tau" in fit.warnings[0]
    assert fit.estimates.loc["alpha", "lower"] > 0.5
    flood = fit.tables()["marginal_coefficients"].loc["beta_flood_depth"]
    assert flood["lower"] < plain.loc["beta_flood_depth", "upper"] and flood["upper"] < 0


def test_car_converges_where_alpha_is_next_to_one(reference):
    path, network = (
        reference("data/network/katrina_firms.csv"),
        Edges(path=reference("data/network/katrina_edges.csv")),
    )
    data = Firms(
        path=path, id="id", target="y1", covariates=("flood_depth", "log_medinc"), network=network
    ).load()
    fit = Car().fit(data, 0)
    assert fit.converged and fit.posterior.summary.loc["alpha", "median"] > 0.99


def test_the_manuals_subclass_is_sampled_under_its_own_prior():
    """Against the built-in model's draws, weighted by the ratio of the two priors."""
    page = (ROOT / "docs/bayesian-defaults.md").read_text()
    exec(
        re.search(r'title="log_normal.py"\n(.*?)^```', page, re.DOTALL | re.MULTILINE)[1],
        example := {"__name__": __name__},
    )
    data, priors = SimulatedCar(firms=64, periods=1).load(), {"intercept_prior": (0, 3), "beta_prior": (0, 3)}
    fit = example["LogNormalCar"](**priors).fit(data, 0)
    built_in = Car(**priors, tau_prior=(1, 0.5), draws=2000).fit(data, 0).posterior.scalars
    tau = built_in["tau"].ravel()
    weights, sd = (
        stats.lognorm.pdf(tau, 1) / stats.expon.pdf(tau, scale=2),
        fit.posterior.scalars["effect_sd"],
    )
    assert fit.converged
    assert sd.mean() == pytest.approx(np.average(tau**-0.5, weights=weights), abs=0.1)
    np.testing.assert_allclose(sd**-2, fit.posterior.scalars["tau"])
    assert fit.forecast()["forecast"].between(0, 1).all()
    assert not fit.plots()["prior_and_posterior"].axes[0].lines
