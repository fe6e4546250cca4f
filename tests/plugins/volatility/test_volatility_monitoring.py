"""Monitoring a VaR model and a calibrated surface."""

import numpy as np
import pandas as pd
import pytest
import scipy

import riskdeck
from books import found
from riskdeck.plugins.discovery import get_registry
from riskdeck_volatility import IndexHistory, SimulatedSurface
from riskdeck_volatility.history.monitoring import shortfall_test


def prices(breaches, days=250):
    """300 training days, then calm ones with this many crashes."""
    later = np.random.default_rng(1).normal(0, 0.01, days).clip(-0.015)
    later[10 : 10 + 20 * breaches : 20] = -0.04
    returns = np.r_[np.random.default_rng(0).normal(0, 0.01, 300), later]
    return pd.DataFrame(
        {"date": pd.bdate_range("2020", periods=len(returns)), "close": 100 * np.exp(returns.cumsum())}
    )


def fitted(name):
    return get_registry().models[name]().fit(IndexHistory.from_frame(prices(0)[:300]))


# The Basel Committee's zones, with the cumulative probability of one breach fewer.
@pytest.mark.parametrize(
    ("breaches", "light", "cumulative"),
    [(4, "green", 0.7581), (5, "amber", 0.8922), (9, "amber", 0.9989), (10, "red", 0.9997)],
)
def test_basels_zones_and_kupiec(breaches, light, cumulative):
    result = riskdeck.monitor(fitted("normal"), prices(breaches))
    basel = found(result, "basel")
    assert (basel.statistic, basel.light) == (breaches, light)
    assert 1 - basel.p_value == pytest.approx(cumulative, abs=1e-4)
    ratio = scipy.stats.power_divergence([breaches, 250 - breaches], [2.5, 247.5], lambda_="log-likelihood")
    assert found(result, "kupiec").p_value == pytest.approx(ratio.pvalue)


def test_fewer_than_250_days_are_not_green():
    assert found(riskdeck.monitor(fitted("normal"), prices(1, days=100)), "basel").light == "grey"


def test_a_later_return_changes_no_earlier_forecast():
    frame, fit = prices(2, days=60), fitted("ewma")
    changed = frame.assign(close=frame["close"] * np.where(frame.index >= 340, 0.9, 1))
    first, second = (riskdeck.monitor(fit, table).forecasts["var_0.01"] for table in (frame, changed))
    assert first[:41].tolist() == second[:41].tolist()
    assert second[41] > 1.05 * first[41]


def test_the_shortfall_test_agrees_with_simulation():
    rng = np.random.default_rng(0)
    pits = rng.random(250) ** 1.15
    ratio, p_value = shortfall_test(pits, 0.025)
    simulated = np.maximum(1 - rng.random((20_000, 250)) / 0.025, 0).mean(axis=1) / 0.0125
    assert p_value == pytest.approx(np.mean(simulated >= ratio), abs=0.007)
    assert shortfall_test(np.array([0.01]), 0.025)[1] == pytest.approx(0.01)
    assert shortfall_test(np.zeros(1000), 0.025)[1] == 0


def test_a_surface_is_red_where_it_has_moved():
    fit = get_registry().models["ssvi"]().fit(SimulatedSurface().load(), 0)
    quotes = SimulatedSurface(seed=1).load().to_frame()
    assert riskdeck.monitor(fit, quotes).light == "green"
    quotes.loc[long := quotes["maturity"] > 1, "implied_vol"] += 0.03
    result = riskdeck.monitor(fit, quotes)
    errors = fit.forecast(data=fit.new_data(riskdeck.read_table(quotes)))["forecast"] - quotes["implied_vol"]
    test = found(result, "surface_error", "over a year")
    assert (test.light, test.statistic) == ("red", pytest.approx((errors[long] ** 2).mean() ** 0.5))
    assert found(result, "surface_error", "up to 3 months").light == "green"
    with pytest.raises(riskdeck.InputError, match="nothing that the fit has not seen"):
        riskdeck.monitor(fit, fit.quotes.to_frame())
