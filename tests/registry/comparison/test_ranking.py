import json
import math

import numpy as np
import pytest

from riskdeck import InputError
from riskdeck.comparison import compare_runs, export, format_leaderboards, inference
from riskdeck.comparison.verdict import verdict_of
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs import records
from stored_runs import PLUGIN, FolderStore


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("RISKDECK_PLUGINS", str(PLUGIN))
    return FolderStore(tmp_path)


def only_board(store, runs, *arguments, **options):
    (board,) = compare_runs(store, runs, *arguments, **options)
    return board


def order(board):
    return [run.model for run in board.runs]


def test_a_clear_winner_is_called_one(store):
    board = only_board(store, [store.add("poor", 3), store.add("good", 1), store.add("fair", 2)])
    assert order(board) == ["good", "fair", "poor"]
    assert [entry.in_set for entry in board.entries] == [True, False, False]
    assert board.entries[0].interval[0] < math.sqrt(2 / math.pi) < board.entries[0].interval[1]
    assert verdict_of(board).lead == "good is the best, by more than chance explains."


def test_a_narrow_lead_is_not_and_the_simpler_rival_is_named(store):
    miss = store.rng.normal(size=200)
    runs = [
        store.add("large", miss=miss, metrics={"fit.npar": 9}),
        store.add("small", miss=1.01 * miss[::-1], metrics={"fit.npar": 2}),
        store.add("poor", 4, metrics={"fit.npar": 1}),
    ]
    verdict = str(verdict_of(only_board(store, runs)))
    assert "large scores best, but its lead over small could be chance" in verdict
    assert "rule out poor" in verdict
    assert "small is close behind with fewer parameters" in verdict


@pytest.mark.parametrize(
    ("by", "first", "method"),
    [
        ("test.rmse", "sharp", "Paired t-test"),
        ("median_error", "sharp", "Block bootstrap"),
        ("coverage_90", "honest", "Paired t-test"),
    ],
)
def test_other_backtest_scores_are_ranked_and_tested(store, by, first, method):
    board = only_board(store, [store.add("wide", 3), store.add("sharp", 0.6), store.add("honest", 1)], by)
    assert order(board)[0] == first
    assert board.method.startswith(method)
    assert board.entries[2].in_set is False
    assert all(e.interval[0] < e.score < e.interval[1] for e in board.entries if e.score != 1)


@pytest.mark.parametrize(
    ("by", "direction", "first"),
    [
        ("aic", None, "low"),
        ("fit.loglik", None, "high"),
        ("posterior.ess_bulk_min", None, "high"),
        ("time.fit_s", None, "low"),
        ("estimate.rho", "max", "high"),
        ("fit.aic", "max", "high"),
    ],
)
def test_directions(store, by, direction, first):
    keys = ("fit.aic", "fit.loglik", "posterior.ess_bulk_min", "time.fit_s", "estimate.rho")
    runs = [store.add(name, metrics=dict.fromkeys(keys, value)) for name, value in (("low", 1), ("high", 2))]
    board = only_board(store, runs, by, direction=direction)
    assert order(board)[0] == first
    assert board.entries[1].p_value is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "test.rmsee"}, "Did you mean 'test.rmse'"),
        ({"by": "rg_max"}, "Add --direction"),
        ({"direction": "min"}, "needs --by"),
        ({"leaders": 5000}, "at most"),
    ],
)
def test_bad_requests_are_refused(store, options, message):
    with pytest.raises(InputError, match=message):
        compare_runs(store, [store.add("a")], **options)


def test_unsigned_rg_ranks_only_on_request_and_with_a_warning(store, monkeypatch):
    runs = [store.add("a"), store.add("b")]
    assert "no sign" in only_board(store, runs, "rg").notes[0]
    monkeypatch.setattr(type(get_registry().tasks["level"]), "primary_metric", "rg")
    assert only_board(store, runs).criterion.key == "test.mae"


def test_other_data_or_another_test_gets_another_leaderboard(store):
    longer = {"backtest.horizon": "8"}
    runs = [
        store.add("a", params={"backtest.horizon": "1"}),
        store.add("b", params=longer, tags={records.TEST_HASH: "u" * 32}),
        store.add(
            "c", tags={records.TEST_HASH: "v", records.DATA_HASH: "e" * 64, records.DATA_LABEL: "others"}
        ),
        store.add("broken", status="FAILED", params=longer, tags={records.ERROR: "singular"}),
        store.add("alone", status="KILLED", tags={records.DATA_HASH: "f" * 64, records.DATA_LABEL: "third"}),
    ]
    boards = compare_runs(store, runs)
    assert list(map(order, boards)) == [["a"], ["b", "broken"], ["c"], ["alone"]]
    assert [board.title for board in boards[:2]] == [
        f"level task on levels, backtest.horizon={h}" for h in (1, 8)
    ]
    text = format_leaderboards(boards)
    assert "broken: failed: singular" in text
    assert "alone: interrupted" in text
    assert "No run finished." in text


def test_an_edited_file_under_the_same_name_is_told_apart_by_its_hash(store):
    edited = {records.DATA_HASH: "e" * 64}
    same_outcomes = only_board(store, [store.add("a"), store.add("a", 2, tags=edited)])
    assert [entry.name for entry in same_outcomes.entries] == ["a data=dddddddd", "a data=eeeeeeee"]
    boards = compare_runs(store, [store.add("a"), store.add("a", tags=edited | {records.TEST_HASH: "u"})])
    assert ["data dddddddd" in boards[0].title, "data eeeeeeee" in boards[1].title] == [True, True]


def fitted_only(store, name, aic, nobs, mae):
    return store.add(name, None, metrics={"fit.aic": aic, "fit.nobs": nobs, "train.mae": mae})


def test_without_a_backtest_an_in_sample_criterion_stands_in_and_says_so(store):
    board = only_board(store, [fitted_only(store, "a", 20, 50, 1), fitted_only(store, "b", 10, 50, 2)])
    assert (board.criterion.key, order(board)) == ("fit.aic", ["b", "a"])
    assert "b fits best in sample" in format_leaderboards([board])


def test_information_criteria_compare_only_on_equal_observations(store):
    runs = [fitted_only(store, "a", 20, 50, 1), fitted_only(store, "b", 10, 40, 2)]
    assert list(map(order, compare_runs(store, runs, "fit.aic"))) == [["a"], ["b"]]
    board = only_board(store, runs)
    assert board.criterion.key == "train.mae"
    assert "differ in fit.nobs" in board.notes[-1]


def test_likelihoods_of_different_outcomes_do_not_rank_unasked(store, monkeypatch):
    monkeypatch.setattr(type(get_registry().tasks["level"]), "comparable_likelihoods", False)
    runs = [fitted_only(store, "a", 20, 50, 1), fitted_only(store, "b", 10, 50, 2)]
    assert only_board(store, runs).criterion.key == "train.mae"
    assert "may mislead" in only_board(store, runs, "aic").notes[0]


def test_runs_with_no_score_at_all_are_still_listed(store):
    assert "No run has a score" in format_leaderboards(compare_runs(store, [store.add("a", None)]))


@pytest.mark.parametrize(
    ("metrics", "mark"),
    [({"fit.converged": 0}, "[not converged]"), ({"test.unconverged_folds": 2}, "[2 folds not converged]")],
)
def test_an_unconverged_winner_is_marked_and_not_recommended(store, metrics, mark):
    board = only_board(store, [store.add("shaky", 1, metrics=metrics), store.add("sound", 3)])
    verdict = verdict_of(board)
    assert "did not converge" in verdict.lead
    assert verdict.details[-1] == "The best run that converged throughout is sound, in place 2."
    assert f"shaky {mark}" in format_leaderboards([board])


def test_an_infinite_loss_is_unranked_and_the_json_stays_valid(store):
    runs = [store.add("wild", miss=np.r_[np.inf, np.zeros(199)]), store.add("a", 1), store.add("b", 3)]
    board = only_board(store, runs)
    assert order(board) == ["a", "b", "wild"]
    rows = json.loads(json.dumps(export.to_records([board]), allow_nan=False))
    assert [(row["rank"], row["in_confidence_set"]) for row in rows] == [(1, True), (2, False), (None, None)]
    assert "infinite or undefined" in rows[2]["problem"]


def test_a_primary_score_that_no_run_has_gives_way_to_the_next(store):
    board = only_board(store, [store.add(name, metrics={"test.mae": math.inf}) for name in "ab"])
    assert board.criterion.key == "test.rmse"
    assert "test.mae, is not finite" in board.notes[0]


def test_identical_runs_are_said_to_be(store):
    miss = store.rng.normal(size=200)
    board = only_board(store, [store.add("a", miss=miss), store.add("b", miss=miss)])
    assert "b [same as #1]" in format_leaderboards([board])
    assert verdict_of(board).lead == "The backtest cannot separate a from b."


def test_too_little_data_is_said(store, tmp_path):
    short = FolderStore(tmp_path, periods=3)
    board = only_board(short, [short.add("a", 0.1), short.add("b", 9)])
    assert "too little independent data (3 observations" in str(verdict_of(board))
    assert all(entry.interval is entry.p_value is entry.in_set is None for entry in board.entries)


def test_without_the_plugin_runs_are_ranked_but_not_tested(store, monkeypatch):
    runs = [store.add("poor", 3), store.add("good", 1)]
    monkeypatch.delenv("RISKDECK_PLUGINS")
    board = only_board(store, runs)
    assert order(board) == ["good", "poor"]
    assert "is not loaded" in board.notes[0]
    assert "no telling" in verdict_of(board).lead


@pytest.mark.parametrize(("damage", "reason"), [("gone", "are gone"), ("cut", "failed"), ("other", "logged")])
def test_lost_or_damaged_predictions_cost_the_test_only(store, damage, reason):
    runs = [store.add("good", 1), store.add("poor", 3)]
    first, second = (store.folder / run.run_id / "predictions.parquet" for run in runs)
    second.unlink()
    if damage != "gone":
        second.write_bytes(first.read_bytes()[: 100 if damage == "cut" else None])
    board = only_board(store, runs)
    assert order(board) == ["good", "poor"]
    assert reason in board.untested


def test_of_many_runs_only_the_leaders_are_tested_and_the_verdict_claims_no_more(store):
    runs = [store.add(f"m{number}", 2**number) for number in range(6)]
    board = only_board(store, runs, leaders=3)
    assert [entry.in_set for entry in board.entries] == [True, False, False, None, None, None]
    assert "Only the 3 best of 6" in board.notes[0]
    assert "Every other run tested" in str(verdict_of(board))
    assert "... and 4 more" in format_leaderboards([board], max_rows=2)
    assert "No test was made: only one run" in str(verdict_of(only_board(store, runs, leaders=1)))


def test_of_many_leaderboards_the_later_ones_say_that_they_were_not_tested(store, monkeypatch):
    monkeypatch.setattr(inference, "_WORK", 10_000)
    runs = [store.add(name, tags={records.TEST_HASH: data}) for data in "12" for name in "ab"]
    assert [bool(board.untested) for board in compare_runs(store, runs)] == [False, True]
    assert not any(board.untested for board in compare_runs(store, runs, leaders=2))


def test_the_table_fits_100_columns_and_shows_only_what_varies(store):
    runs = [
        store.add(
            "a_model_with_a_long_name",
            scale,
            params={"model.fixed": "1", "model.words": f"{scale}\x1b[31m" + "long " * 30 + "x" * 150},
            metrics={"fit.aic": -123456.789 * scale},
        )
        for scale in (1e-9, 1, 1e30)
    ]
    text = format_leaderboards(compare_runs(store, runs))
    assert max(map(len, text.splitlines())) <= 100
    assert "words=" in text
    assert "fixed" not in text
    assert "\x1b" not in text
    assert all(run.run_id[:8] in text for run in runs)


def test_headings_fold_before_a_column_goes_and_a_lost_column_is_named(store, monkeypatch):
    keys = [f"fit.a_long_name_{number}" for number in range(6)]
    runs = [store.add(name, metrics=dict.fromkeys(keys, 0.25)) for name in "ab"]
    for count, lost in ((1, False), (4, False), (6, True)):
        monkeypatch.setattr(type(get_registry().tasks["level"]), "headline", keys[:count])
        text = format_leaderboards(compare_runs(store, runs))
        assert max(map(len, text.splitlines())) <= 100
        assert ("No room for" in text) == lost == (text.count("0.2500") < 2 * count)
        assert (keys[0] in text) == (count == 1)


def test_the_answer_does_not_depend_on_the_order_of_the_runs(store):
    runs = [store.add(name) for name in "abcd"]
    assert export.to_records(compare_runs(store, runs)) == export.to_records(compare_runs(store, runs[::-1]))
