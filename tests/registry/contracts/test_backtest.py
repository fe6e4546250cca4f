import numpy as np
import pytest

from riskdeck import Backtest, InputError, stratified_folds, time_splits


def splits(periods, **settings):
    return [(list(train), list(test)) for train, test in time_splits(periods, Backtest(**settings))]


def test_holdout_leaves_the_reporting_gap():
    assert splits(7, kind="holdout", horizon=2, gap=1) == [([0, 1, 2, 3], [5, 6])]


def test_expanding_and_rolling_end_at_the_last_period():
    assert splits(6, kind="expanding", origins=2, step=2) == [([0, 1, 2], [3]), ([0, 1, 2, 3, 4], [5])]
    assert splits(6, kind="rolling", origins=2, step=2, window=2) == [([1, 2], [3]), ([3, 4], [5])]


def test_default_origins_test_the_last_third_once():
    assert [period for _, test in splits(30, kind="expanding", horizon=2) for period in test] == list(
        range(20, 30)
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "holdout", "horizon": 5}, "too few"),
        ({"kind": "folds"}, "does not suit"),
        ({"kind": "expanding", "window": 2}, "rolling only"),
        ({"horizon": 0}, "at least 1"),
        ({"horizon": 10**9}, "RISKDECK_MAX_HORIZON"),
    ],
)
def test_impossible_backtests_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        splits(5, **settings)


def test_the_users_settings_outrank_and_steer_the_tasks():
    assert Backtest(horizon=3).with_defaults(kind="holdout", horizon=10) == Backtest(
        kind="holdout", horizon=3
    )
    assert Backtest(origins=3).with_defaults(kind="holdout").kind == "expanding"
    assert Backtest(window=9).with_defaults(kind="expanding").kind == "rolling"


def test_folds_partition_the_rows_and_share_out_the_rare_class():
    labels = np.repeat([0, 1], [93, 10])
    folds = list(stratified_folds(labels, 5, np.random.default_rng(0)))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(103))
    for train, test in folds:
        assert labels[test].sum() == 2
        assert sorted([*train, *test]) == list(range(103))
