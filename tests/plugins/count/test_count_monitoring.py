"""Monitoring a count model."""

import numpy as np
import pandas as pd
import pytest
import scipy

import riskdeck
from books import found
from riskdeck.plugins.discovery import get_registry
from riskdeck_count import CountData
from riskdeck_count.monitoring import cusum, cusum_p_value, total_p_value


@pytest.fixture(scope="module")
def frame():
    counts = np.random.default_rng(0).poisson(np.r_[[40] * 68, [75] * 8])
    return pd.DataFrame({"quarter": pd.period_range("2000Q1", periods=76, freq="Q"), "n": counts})


@pytest.fixture(scope="module")
def fit(frame):
    return get_registry().models["log_par"]().fit(CountData.from_frame(frame[:60]))


def test_each_count_is_forecast_from_those_before_it(fit, frame):
    result = riskdeck.monitor(fit, frame[60:])
    stepped = [fit.forecast(1, CountData.from_frame(frame[:stop]))["forecast"][0] for stop in range(60, 76)]
    assert result.forecasts["prediction"].tolist() == pytest.approx(stepped)
    total, test = frame["n"][60:].sum(), found(result, "actual_over_expected")
    assert test.statistic == pytest.approx(total / sum(stepped))
    assert riskdeck.monitor(fit, frame).data_hash == result.data_hash


def test_the_cusum_dates_a_break(fit, frame):
    test = found(riskdeck.monitor(fit, frame), "cusum")
    assert test.light == "red"
    assert "above the forecasts from 2017Q1" in test.detail


def test_a_short_file_is_grey_and_one_after_a_gap_warms_up(fit, frame):
    assert riskdeck.monitor(fit, frame[60:62]).light == "grey"
    late = riskdeck.monitor(fit, frame[62:68])
    assert late.outcomes < 6
    assert any("only as lags" in note for note in late.notes)


def test_the_statistics_agree_with_their_definitions():
    scores, sums = np.random.default_rng(0).normal(0.4, 1, 50), [0.0]
    for score in scores:
        sums.append(max(0, sums[-1] + score - 0.5))
    assert cusum(scores, 0.5) == pytest.approx(sums[1:])
    assert cusum_p_value(1.5, 1, 0.5) == pytest.approx(2 * scipy.stats.norm.sf(2), abs=0.005)
    assert total_p_value(60, 50, 50) == pytest.approx(2 * scipy.stats.poisson.sf(59, 50))
    # Five negative binomials with the same odds sum to one.
    assert total_p_value(80, 50, 100) == pytest.approx(2 * scipy.stats.nbinom.sf(79, 50, 0.5))
