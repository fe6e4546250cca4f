"""The statistics against peers and against their textbook forms."""

import math

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from arch.bootstrap import MCS

from areas import of_auc
from riskdeck import Dependence, Metric
from riskdeck.comparison.statistics import estimates
from riskdeck.comparison.statistics.clusters import CannotTell, Clusters, covariance
from riskdeck.comparison.statistics.multiple_testing import compare_losses, interval
from riskdeck.plugins.discovery import get_registry


def clusters_of(labels, serial=False, overlap=1):
    return Clusters.of(pd.DataFrame({"period": labels}), Dependence("period", serial, overlap))


def contest_of(losses, clusters=None):
    clusters = clusters or clusters_of(range(len(losses)))
    return compare_losses([estimates.of_mean(column, clusters) for column in losses.T])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_independent_rows_give_the_paired_t_test_and_its_interval(rng):
    losses = rng.normal([0, 0.5], 1, (15, 2))
    result = contest_of(losses)
    peer = scipy.stats.ttest_rel(*losses.T).pvalue
    assert result.p_value.min() == pytest.approx(peer)
    assert result.p_pairwise.min() == pytest.approx(peer)
    ends = interval(estimates.of_mean(losses[:, 0], clusters_of(range(15))))
    assert ends == pytest.approx(tuple(scipy.stats.ttest_1samp(losses[:, 0], 0).confidence_interval()))


def test_equal_clusters_give_the_t_test_of_their_means(rng):
    labels = rng.permutation(np.repeat(list("abcdefgh"), 5))
    losses = rng.normal(size=(40, 2))
    means = pd.DataFrame(losses).groupby(labels).mean()
    result = contest_of(losses, clusters_of(labels))
    assert result.p_value.min() == pytest.approx(scipy.stats.ttest_rel(means[0], means[1]).pvalue)
    assert result.degrees_of_freedom == pytest.approx(7)


def test_the_long_run_variance_of_a_moving_average_is_recovered(rng):
    periods, overlap = 3000, 5
    shocks = rng.normal(size=(periods + overlap - 1, 60))
    series = sum(shocks[lag : lag + periods] for lag in range(overlap))
    degrees_of_freedom = clusters_of(range(periods), True, overlap).degrees_of_freedom()
    spread, _ = covariance((series - series.mean(axis=0)) / periods, overlap, degrees_of_freedom)
    assert np.diag(spread).mean() == pytest.approx(overlap**2 / periods, rel=0.05)


def test_periods_are_put_in_time_order_whatever_the_order_of_rows(rng):
    losses, order = rng.normal(size=(50, 2)).cumsum(axis=0), rng.permutation(50)
    periods = pd.period_range("2001Q1", periods=50, freq="Q")
    in_order = contest_of(losses, clusters_of(periods, serial=True))
    shuffled = contest_of(losses[order], clusters_of(periods[order], serial=True))
    assert shuffled.p_value == pytest.approx(in_order.p_value)


def test_auc_matches_delong_from_all_pairs_with_ties(rng):
    event = rng.random(150) < 0.3
    scores = np.round(rng.normal(size=(150, 2)) + event[:, None] * [1, 0.4], 1)
    kernel = (np.sign(scores[event, None] - scores[None, ~event]) + 1) / 2
    peer = np.cov(kernel.mean(axis=1).T) / event.sum() + np.cov(kernel.mean(axis=0).T) / (~event).sum()
    ours = [of_auc(event * 1.0, column, clusters_of(range(150))) for column in scores.T]
    contributions = np.column_stack([score.contributions for score in ours])
    assert [score.value for score in ours] == pytest.approx(kernel.mean(axis=(0, 1)))
    assert contributions.T @ contributions == pytest.approx(peer)


def test_auc_within_periods_is_the_logged_score_and_ignores_their_levels(rng):
    table = pd.DataFrame({"period": rng.integers(30, size=400), "observed": (rng.random(400) < 0.1) * 1.0})
    table["prediction"] = rng.normal(size=400) + table["observed"]
    shifted = table.assign(prediction=table["prediction"] + rng.normal(0, 5, 30)[table["period"]])
    metric, clusters = get_registry().metrics["auc"], clusters_of(range(400))
    plain, lucky = (estimates.estimate("influence", metric, rows, clusters) for rows in (table, shifted))
    assert plain.value == pytest.approx(metric.value(table))
    assert lucky.contributions == pytest.approx(plain.contributions)


def test_repeating_each_firm_adds_no_evidence(rng):
    event = (rng.random(80) < 0.3) * 1.0
    scores = rng.normal(size=80) + event
    once = of_auc(event, scores, clusters_of(range(80)))
    repeated = Clusters.of(pd.DataFrame({"id": np.tile(np.arange(80), 4)}), Dependence())
    assert interval(of_auc(np.tile(event, 4), np.tile(scores, 4), repeated)) == pytest.approx(interval(once))


def test_the_bootstrap_of_a_mean_agrees_with_its_formula(rng):
    labels = np.repeat(np.arange(100), rng.integers(1, 6, 100))
    table = pd.DataFrame({"period": labels, "x": rng.normal(size=100)[labels] + rng.normal(size=len(labels))})
    clusters = clusters_of(labels)
    resampled = estimates.by_bootstrap(Metric("m", "min", score=lambda t: t["x"].mean()), table, clusters)
    exact = estimates.of_mean(table["x"].to_numpy(), clusters)
    assert np.linalg.norm(resampled.contributions) == pytest.approx(
        np.linalg.norm(exact.contributions), rel=0.15
    )


@pytest.mark.parametrize("uses_labels", [False, True])
def test_a_period_drawn_twice_counts_twice_unless_the_metric_reads_its_label(rng, uses_labels):
    table = pd.DataFrame({"period": np.repeat(np.arange(2000, 2012), 2), "x": rng.normal(size=24)})
    seen = []

    def score(sample):
        seen.append(set(sample["period"]))
        return sample.groupby("period")["x"].max().mean() + uses_labels * sample["period"].min()

    estimates.by_bootstrap(Metric("m", "min", score=score), table, clusters_of(table["period"]))
    assert seen[-1] <= set(table["period"]) if uses_labels else len(seen[-1]) == 12


@pytest.mark.parametrize(
    ("name", "method"),
    [("mae", "mean"), ("rmse", "root_mean"), ("mare", "mean"), ("auc", "influence"), ("rga", "bootstrap")],
)
def test_the_method_follows_from_what_the_metric_is(name, method):
    table = pd.DataFrame({"observed": [0, 2.0, 4], "prediction": [1, 4.0, 7]})
    table = table.assign(mae=[1, 2, 3.0], rmse=[1, 4, 9.0], mare=[math.nan, 1, 0.75])
    assert estimates.choose_method(get_registry().metrics[name], table) == method


def test_a_long_backtest_gives_the_set_that_arch_gives_from_the_raw_losses(rng):
    losses = rng.normal([0, 0.005, 0.01, 0.3, 0.5], 1, (1500, 5)) + rng.normal(0, 3, (1500, 1))
    peer = MCS(losses, 0.05, block_size=1, seed=1)
    peer.compute()
    assert list(np.flatnonzero(contest_of(losses).in_set)) == sorted(peer.included) == [0, 1, 2]


def test_with_many_rows_the_adjustment_is_tukeys(rng):
    losses = rng.normal(size=(4000, 6))
    losses += [0, 0.01, 0.02, 0.03, 0.04, 0.06] - losses.mean(axis=0)
    assert contest_of(losses).p_value[5] == pytest.approx(
        scipy.stats.tukey_hsd(*losses.T).pvalue[0, 5], abs=0.02
    )


def test_hopeless_runs_cost_the_close_contest_nothing(rng):
    losses = rng.normal([0, 0.4, *[9] * 10], 1, (100, 12))
    result = contest_of(losses)
    assert result.p_value[1] == pytest.approx(contest_of(losses[:, :2]).p_value[1])
    assert list(result.in_set) == [True] + [False] * 11


def test_identical_runs_share_their_fate_and_count_once(rng):
    good, bad = rng.normal([0, 1], 1, (60, 2)).T
    result = contest_of(np.column_stack([good, good + 1e-10 * rng.normal(size=60), bad, bad]))
    assert list(result.same_as) == [0, 0, 2, 2]
    assert list(result.in_set) == [True, True, False, False]
    assert result.p_value == pytest.approx(contest_of(np.column_stack([good, bad])).p_value[[0, 0, 1, 1]])


@pytest.mark.parametrize("noise", [0, 1])
def test_runs_that_differ_by_a_constant_are_told_apart(rng, noise):
    result = contest_of(noise * rng.normal(size=(30, 1)) + np.array([0, 1.0, 2]))
    assert list(result.in_set) == [True, False, False]
    assert result.p_value == pytest.approx([1, 0, 0])


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_unit_of_the_losses_does_not_matter(rng, scale):
    losses = rng.normal([0, 0.2, 0.9], 1, (50, 3))
    assert contest_of(scale * losses).p_value == pytest.approx(contest_of(losses).p_value, abs=0.02)
    assert list(contest_of(scale * losses).in_set) == list(contest_of(losses).in_set)


def test_losses_that_never_vary_get_no_interval():
    assert interval(estimates.of_mean(np.ones(20), clusters_of(range(20)))) is None


def test_an_interval_stays_inside_what_the_score_can_be():
    assert interval(estimates.of_mean(np.r_[np.ones(9), 0], clusters_of(range(10))))[1] == 1
    assert interval(estimates.of_mean(np.r_[np.zeros(9), 50], clusters_of(range(10))))[0] > 0


@pytest.mark.parametrize(
    "clusters",
    [
        clusters_of(range(4)),
        clusters_of(np.repeat(range(10), 40), serial=True, overlap=10),
        clusters_of([0] * 400 + list(range(1, 20))),
    ],
    ids=["few rows", "one long horizon", "one cluster outweighs the rest"],
)
def test_too_little_data_is_refused(rng, clusters):
    with pytest.raises(CannotTell, match="too little independent data"):
        estimates.of_mean(rng.normal(size=len(clusters.codes)), clusters)


def test_infinite_losses_and_too_few_events_are_refused():
    clusters = clusters_of(range(50))
    with pytest.raises(CannotTell, match="not finite"):
        estimates.of_mean(np.r_[np.ones(49), np.inf], clusters)
    with pytest.raises(CannotTell, match="2 events among 50"):
        of_auc(np.r_[np.zeros(48), 1, 1], np.arange(50.0), clusters)
