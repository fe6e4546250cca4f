import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskdeck import Normal
from riskdeck.metrics import auc, merge_ties, qrec, qrec_bound, rg, rga
from riskdeck.metrics.shared import SHARED_METRICS

METRICS = {metric.name: metric for metric in SHARED_METRICS}


def test_rg_matches_the_reference(reference):
    for case in json.loads(reference("reference/counts.json").read_text())["rg"]:
        assert rg(case["y"], case["prediction"]) == pytest.approx(case["rg"], abs=1e-9)


def test_rg_rewards_a_reversed_order_and_rga_does_not():
    outcomes = np.array([1, 2, 3, 4, 10])
    assert rg(outcomes, -outcomes) > rg(outcomes, outcomes)
    assert [rga(outcomes, order) for order in (outcomes, -outcomes, np.ones(5))] == pytest.approx([1, 0, 0.5])


def test_auc_is_the_mann_whitney_statistic_under_ties():
    rng = np.random.default_rng(1)
    scores = rng.integers(0, 6, 300)
    events = rng.random(300) < scores / 10
    statistic = stats.mannwhitneyu(scores[events], scores[~events]).statistic
    assert auc(events, scores) == pytest.approx(statistic / events.sum() / (~events).sum())
    assert math.isnan(auc([0, 0], [1, 2]))
    assert math.isnan(auc([0, 2], [1, 2]))


def test_qrec_counts_a_tie_across_the_cut_pro_rata():
    events, scores = np.array([1, 1, 0, 0, 0, 1]), np.array([9, 5, 5, 5, 5, 1])
    # Three are inspected: the first, and two of the four that tie and hold one default.
    assert qrec(events, scores, 0.5) == qrec(events[::-1], scores[::-1], 0.5) == pytest.approx(1.5 / 3)


def test_qrec_bound_is_not_thrown_by_rounding():
    assert qrec_bound(np.arange(100) < 10, 0.07) == pytest.approx(0.7)


def test_qrec_is_averaged_over_the_periods_that_have_a_default():
    table = pd.DataFrame(
        {"period": [1, 1, 2, 2, 3, 3], "observed": [1, 0, 1, 1, 0, 0], "prediction": [0.9, 0.1] * 3}
    )
    assert METRICS["qrec_0.5"].value(table) == pytest.approx((1 + 0.5) / 2)


def test_auc_compares_a_default_only_with_the_survivors_of_its_period():
    table = pd.DataFrame(
        {
            "period": [1, 1, 1, 2, 2, 2, 3, 4],
            "observed": [1, 0, 0, 1, 1, 0, 0, 1],
            "prediction": [2.0, 1, 3, 5, 6, 4, 9, 0],
        }
    )
    shocked = table.assign(prediction=table["prediction"] - 10 * table["period"])
    assert METRICS["auc"].value(table) == METRICS["auc"].value(shocked) == pytest.approx((0.5 + 1 + 1) / 3)
    series = table.assign(period=range(8))
    assert METRICS["auc"].value(series) == auc(table["observed"], table["prediction"])
    assert math.isnan(METRICS["auc"].value(table.assign(observed=0)))


def test_losses_of_a_known_forecast():
    predictive, observed = Normal(np.zeros(2), 1), np.array([1.0, -3.0])
    table = pd.DataFrame({name: m.loss(predictive, observed) for name, m in METRICS.items() if m.loss})
    table["observed"] = observed
    edge = stats.norm.ppf(0.95)
    expected = {
        "rmse": 5**0.5,
        "mae": 2,
        "mare": 1,
        "coverage_90": 0.5,
        "interval_score_90": 2 * edge + 20 * (3 - edge) / 2,
        "log_score": -stats.norm.logpdf(observed).mean(),
    }
    assert {name: METRICS[name].value(table) for name in expected} == pytest.approx(expected)


def test_predictions_that_differ_by_rounding_are_tied():
    observed, tied = [1, 0, 1, 0, 0, 1], np.array([0.3, 0.3, 0.7, 0.7, 0.1, np.inf])
    for direction in (-np.inf, np.inf):
        rounded = np.where([True, False, True, False, False, False], np.nextafter(tied, direction), tied)
        assert len(set(merge_ties(rounded))) == 4
        assert (auc(observed, rounded), rg(observed, rounded)) == (auc(observed, tied), rg(observed, tied))
    assert auc(observed, tied) == pytest.approx(7 / 9)
    assert auc([0, 1, 0, 1], [1e-300, 2e-300, 0.5, 0.5 + 1e-11]) == pytest.approx(3 / 4)
    assert merge_ties([]).size == 0
