"""Equally good runs are told apart about one time in twenty, and a clearly better one is found.

With ``-s`` the rates are printed.
"""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.signal
import scipy.stats
from arch.bootstrap import MCS

from areas import of_auc
from riskdeck import Dependence, Metric
from riskdeck.comparison.statistics import estimates
from riskdeck.comparison.statistics.clusters import Clusters
from riskdeck.comparison.statistics.multiple_testing import LEVEL, compare_losses, interval

PANEL = Dependence("period", serial=True, across="id")


def forecast_errors(rng, runs, edge, periods, overlap=1, persistence=0.0):
    """Errors that share the outcome's shock. ``edge`` takes that share off the first run's own part."""
    shocks = rng.standard_normal((periods + 100, runs + 1))
    series = scipy.signal.lfilter(np.ones(overlap), [1, -persistence], shocks, axis=0)[100:]
    series *= math.sqrt((1 - persistence**2) / overlap)
    return series[:, :1] + series[:, 1:] * np.r_[1 - edge, np.ones(runs - 1)]


def time_series(rng, runs, edge, periods, overlap=1, persistence=0.0):
    losses = np.abs(forecast_errors(rng, runs, edge, periods, overlap, persistence))
    clusters = Clusters.of(pd.DataFrame({"period": range(periods)}), Dependence("period", True, overlap))
    return [estimates.of_mean(column, clusters) for column in losses.T], 2 / math.sqrt(math.pi)


def unequal_clusters(rng, runs, edge):
    labels = np.repeat(np.arange(30), np.arange(30) % 10 + 1)
    errors = forecast_errors(rng, runs, edge, 30)[labels] + forecast_errors(rng, runs, edge, len(labels))
    clusters = Clusters.of(pd.DataFrame({"group": labels}), Dependence("group"))
    return [estimates.of_mean(column, clusters) for column in np.abs(errors).T], math.sqrt(8 / math.pi)


def repeated_firms(rng, runs, edge):
    """200 firms in four periods. A firm's fate mostly repeats, and so do a run's errors about it."""
    firm = np.tile(np.arange(200), 4)
    event = np.where(rng.random(800) < 0.8, rng.random(200)[firm], rng.random(800)) < 0.2
    noise = 0.9 * forecast_errors(rng, runs, edge, 200)[firm] + 0.19**0.5 * forecast_errors(
        rng, runs, edge, 800
    )
    clusters = Clusters.of(pd.DataFrame({"id": firm}), Dependence("id"))
    areas = [of_auc(event * 1.0, 1.5 * event + column, clusters) for column in noise.T]
    return [estimates.as_loss(area, "max") for area in areas], -scipy.stats.norm.cdf(0.75)


def shocked_periods(rng, runs, edge, periods, firms):
    """Default rates swing between periods, and each run guesses every period's level by luck."""
    period = np.arange(periods).repeat(firms)
    event = rng.random(len(period)) < rng.uniform(0.01, 0.15, periods)[period]
    noise = forecast_errors(rng, runs, edge, len(period)) + rng.normal(size=(periods, runs))[period]
    table = pd.DataFrame(
        {"id": np.tile(np.arange(firms), periods), "period": period, "observed": event * 1.0}
    )
    clusters = Clusters.of(table, PANEL, within_periods=True)
    areas = [of_auc(event * 1.0, 1.5 * event + column, clusters, period=period) for column in noise.T]
    return [estimates.as_loss(area, "max") for area in areas], -scipy.stats.norm.cdf(0.75)


def shocked_panel(rng, runs, edge, periods, shock=0.5, persistence=0.0, dependence=PANEL, firms=100):
    """Every run misses each period's level by luck, and each firm by an error of its own that lasts."""
    period, firm = np.divmod(np.arange(periods * firms), firms)
    errors = shock * forecast_errors(rng, runs, edge, periods, persistence=persistence)[period]
    errors += forecast_errors(rng, runs, edge, firms)[firm] + forecast_errors(rng, runs, edge, len(firm))
    clusters = Clusters.of(pd.DataFrame({"period": period, "id": firm}), dependence)
    return [estimates.of_mean(column, clusters) for column in (errors**2).T], 2 * (2 + shock**2)


def median_errors(rng, runs, edge):
    errors = forecast_errors(rng, runs, edge, 100, persistence=0.3)
    tables = [pd.DataFrame({"error": np.abs(column)}) for column in errors.T]
    clusters = Clusters.of(tables[0], Dependence(serial=True))
    metric = Metric("median_error", "min", score=lambda table: np.median(table["error"].to_numpy()))
    truth = math.sqrt(2) * scipy.stats.norm.ppf(0.75)
    return [estimates.by_bootstrap(metric, table, clusters) for table in tables], truth


def case(name, simulate, runs, trials, *marks):
    return pytest.param(simulate, runs, trials, id=f"{name}, {runs} runs", marks=marks)


def assert_nominal(rate, trials):
    """Between 0.4 and 1.4 times the level, give or take three standard errors of the simulation."""
    low, high = 0.4 * LEVEL, 1.4 * LEVEL
    assert low - 3 * math.sqrt(low / trials) < rate < high + 3 * math.sqrt(high * (1 - high) / trials)


@pytest.mark.parametrize(
    ("simulate", "runs", "trials"),
    [
        case("12 periods", partial(time_series, periods=12), 2, 2000, pytest.mark.system),
        case("24 periods", partial(time_series, periods=24), 2, 2000),
        case("24 periods", partial(time_series, periods=24), 6, 1000, pytest.mark.system),
        case(
            "60 persistent periods",
            partial(time_series, periods=60, persistence=0.7),
            2,
            2000,
            pytest.mark.system,
        ),
        case("120 periods, overlap 6", partial(time_series, periods=120, overlap=6), 2, 2000),
        case(
            "120 periods, overlap 6",
            partial(time_series, periods=120, overlap=6),
            6,
            1000,
            pytest.mark.system,
        ),
        case("30 unequal clusters", unequal_clusters, 2, 2000, pytest.mark.system),
        case("30 unequal clusters", unequal_clusters, 10, 1000, pytest.mark.system),
        case("AUC of repeated firms", repeated_firms, 2, 2000),
        case("AUC of repeated firms", repeated_firms, 5, 1000, pytest.mark.system),
        case("AUC in 2 shocked periods", partial(shocked_periods, periods=2, firms=500), 2, 1000),
        case(
            "AUC in 24 shocked periods with few defaults",
            partial(shocked_periods, periods=24, firms=30),
            2,
            1000,
            pytest.mark.system,
        ),
        case("median by block bootstrap", median_errors, 2, 400, pytest.mark.system),
    ],
)
def test_equally_good_runs_are_rejected_at_about_the_nominal_rate(simulate, runs, trials, request):
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(trials):
        losses, truth = simulate(rng, runs, 0)
        result = compare_losses(losses)
        lower, upper = interval(estimates.as_loss(losses[0], "max") if truth < 0 else losses[0])
        outcomes.append([result.p_value.min() < LEVEL, not result.in_set.all(), lower < abs(truth) < upper])
    rejected, dropped, covered = np.mean(outcomes, axis=0)
    print(f"\n{request.node.callspec.id}: test {rejected:.3f}, set {dropped:.3f}, coverage {covered:.3f}")
    assert_nominal(rejected, trials)
    assert_nominal(dropped, trials)
    assert 0.9 < covered < 0.99


def rejection_rate(simulate, trials, edge=0):
    rng = np.random.default_rng(0)
    return np.mean([compare_losses(simulate(rng, 2, edge)[0]).p_value.min() < LEVEL for _ in range(trials)])


@pytest.mark.system
@pytest.mark.parametrize(("periods", "persistence"), [(12, 0.7), (60, 0.7)])
def test_short_persistent_series_are_rejected_at_most_6_percent_of_the_time(periods, persistence):
    simulate = partial(time_series, periods=periods, persistence=persistence)
    size, power = rejection_rate(simulate, 20_000), rejection_rate(simulate, 2000, edge=0.8)
    print(f"\n{periods} periods, persistence {persistence}: size {size:.3f}, power {power:.3f}")
    assert 0.04 < size <= 0.06


@pytest.mark.parametrize(
    ("periods", "shock", "persistence"),
    [
        (4, 1.5, 0),
        *(
            pytest.param(*setting, marks=pytest.mark.system)
            for setting in [(2, 1.5, 0), (8, 1, 0.7), (12, 1.5, 0), (24, 1, 0.7)]
        ),
    ],
)
def test_a_shock_common_to_a_period_is_not_taken_for_skill(periods, shock, persistence):
    simulate = partial(shocked_panel, periods=periods, shock=shock, persistence=persistence)
    size = rejection_rate(simulate, 1000)
    by_firm = rejection_rate(partial(simulate, dependence=Dependence("id")), 200)
    power = rejection_rate(simulate, 200, edge=0.8)
    print(f"\n{periods} periods, shock {shock}: size {size:.3f}, by firm {by_firm:.3f}, power {power:.3f}")
    assert size <= 0.06
    assert by_firm > 0.3


@pytest.mark.parametrize(
    ("simulate", "runs", "trials"),
    [
        case("250 periods", partial(time_series, periods=250), 2, 500),
        case("250 periods", partial(time_series, periods=250), 6, 100),
        case("1,000 periods, overlap 6", partial(time_series, periods=1000, overlap=6), 2, 500),
        case("AUC of repeated firms", repeated_firms, 2, 500),
    ],
)
def test_a_clearly_better_run_is_found(simulate, runs, trials, request):
    """The first run has a fifth of the others' own error: its mean absolute error is 28% lower."""
    rng = np.random.default_rng(0)
    sets = np.array([compare_losses(simulate(rng, runs, 0.8)[0]).in_set for _ in range(trials)])
    alone = (sets[:, 0] & (sets.sum(axis=1) == 1)).mean()
    print(f"\n{request.node.callspec.id}: alone in the set {alone:.3f}")
    assert sets[:, 0].all()
    assert alone > 0.8


@pytest.mark.system
def test_the_uncorrected_methods_reject_far_too_often():
    """Why neither a plain t-test against the winner nor arch's set is used by itself."""
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(400):
        losses = np.abs(forecast_errors(rng, 6, 0, periods=24))
        behind = np.delete(losses - losses[:, [best := losses.mean(axis=0).argmin()]], best, axis=1)
        peer = MCS(losses, LEVEL, seed=0)
        peer.compute()
        outcomes.append([scipy.stats.ttest_1samp(behind, 0).pvalue.min() < LEVEL, len(peer.excluded) > 0])
    plain, arch = np.mean(outcomes, axis=0)
    print(f"\n24 periods, 6 runs: unadjusted t-test {plain:.3f}, arch alone {arch:.3f}")
    assert min(plain, arch) > 2 * LEVEL
