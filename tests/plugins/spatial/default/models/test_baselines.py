import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from riskdeck import Backtest, evaluate
from riskdeck.metrics import auc
from riskdeck_spatial import AltmanZ, Logit, NetNaive, SimulatedFirms, SpatialLogit
from spatial_cases import borrowers, defaults


@pytest.mark.parametrize("periods", [1, 4])
def test_the_logit_is_statsmodels_with_errors_clustered_on_a_panel(periods):
    data = SimulatedFirms(firms=400, periods=periods).load()
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": data.firm, "use_correction": False}}
    peer = sm.Logit(data.outcome, sm.add_constant(data.covariates)).fit(
        disp=0, **clustered if periods > 1 else {}
    )
    fit = Logit().fit(data)
    np.testing.assert_allclose(fit.estimates[["estimate", "se"]].T, [peer.params, peer.bse], rtol=1e-6)
    assert fit.statistics["bic"] == pytest.approx(peer.bic)
    bounds = peer.get_prediction(sm.add_constant(data.covariates)).conf_int(alpha=0.1)
    np.testing.assert_allclose(np.transpose(fit.fitted(data).interval()), bounds, rtol=1e-6)


@pytest.mark.parametrize("model", [Logit(), SpatialLogit()])
@pytest.mark.parametrize("complete", [True, False])
def test_separation_is_flagged_by_covariate(model, complete):
    frame, edges, _ = borrowers(300)
    leak = frame["default"] + frame["a"] / 100 if complete else frame["default"] * (frame.index < 12)
    result = evaluate(model, defaults(frame.assign(leak=leak), edges), Backtest(kind="none"))
    assert result.metrics["fit.converged"] == 0
    assert "Perfect separation by leak" in result.warnings[0]


def test_an_outlier_is_not_mistaken_for_separation():
    frame = borrowers(300)[0]
    frame.loc[frame["default"].idxmax(), "a"] = 1e4
    assert Logit().fit(defaults(frame)).converged


def test_net_naive_ranks_by_the_neighbours_in_default_when_last_known():
    data = SimulatedFirms(firms=300, periods=6).load()
    result = evaluate(NetNaive(), data, Backtest(horizon=1, gap=2))
    adjacency, outcomes = data.network.adjacency(), data.outcome.reshape(6, 300)
    assert result.metrics["test.auc"] == pytest.approx(auc(outcomes[5], adjacency @ outcomes[2]))
    assert auc(outcomes[3], result.fitted["prediction"][900:1200]) == auc(
        outcomes[3], adjacency @ outcomes[2]
    )
    forecast = result.fit.forecast()
    np.testing.assert_array_equal(forecast["alert"], adjacency @ outcomes[5] > 0)


def test_net_naive_keeps_its_order_when_the_data_disagree():
    ids = [f"{number:02d}" for number in range(40)]
    frame = pd.DataFrame({"id": ids, "default": np.arange(40) % 2})
    ring = pd.DataFrame({"source": ids, "target": np.roll(ids, 1)})
    result = evaluate(NetNaive(exposure="share"), defaults(frame, ring), Backtest(kind="none"))
    assert result.metrics["train.auc"] == 0 and "at its bound" in result.warnings[0]


def test_altmans_score_and_zones():
    data = SimulatedFirms(firms=300, periods=1).load()
    score = data.covariates @ [1.2, 1.4, 3.3, 0.6, 0.999]
    forecast = AltmanZ().fit(data).forecast()
    np.testing.assert_allclose(forecast["z_score"], score)
    assert forecast["zone"].tolist() == [
        "distress" if z < 1.8 else "safe" if z > 2.99 else "grey" for z in score
    ]
    assert auc(data.outcome, forecast["forecast"]) == auc(data.outcome, -score)

    percent = pd.DataFrame(data.covariates * [100, 100, 100, 100, 1], columns=list("vwxyz"))
    renamed = defaults(percent[list("zyxwv")].assign(id=data.ids, default=data.outcome))
    np.testing.assert_allclose(
        AltmanZ(ratios=list("vwxyz"), percent=True).fit(renamed).forecast()["z_score"], score
    )
    doubts = " ".join(AltmanZ().fit(renamed).warnings)
    assert "taken in order" in doubts and "model.percent" in doubts


def test_models_say_what_they_lack():
    data = defaults(borrowers(50)[0])
    assert "five ratios" in AltmanZ().unsuitable(data)
    for model in (NetNaive(), SpatialLogit()):
        assert model.unsuitable(data) == "it needs a network: add one, as in network=edges network.path=FILE"
