"""Searching with Optuna."""

import json
from pathlib import Path

import pytest
import yaml

from riskdeck.sweeping.composer import CachingLoader
from stored import all_runs, open_store

pytestmark = pytest.mark.usefixtures("toy")
pytest.importorskip("hydra_plugins.hydra_optuna_sweeper", reason="needs the extra optuna")
# Its handler would write to the standard error of the first test, which pytest has closed by the second.
pytest.importorskip("optuna").logging.disable_default_handler()

SEARCH = "run -m hydra/sweeper=optuna hydra.sweeper.sampler.seed=0 hydra.sweeper.n_trials=4 plots=none"
LOGIT = "model=logit data.firms=150 data.periods=4 'model.woe_bins=range(2,12)'"


def outcome():
    return yaml.safe_load(Path(".riskdeck/hydra/optimization_results.yaml").read_text())


@pytest.mark.parametrize(
    ("line", "key", "best"),
    [
        (LOGIT, "test.auc", max),
        (f"{LOGIT} hydra.sweeper.direction=minimize", "test.auc", min),
        ("model=toy_mean 'model.bias=interval(-3,3)'", "test.crps", min),
    ],
)
def test_the_direction_is_the_metrics_unless_the_user_sets_it(command, line, key, best):
    printed = " ".join(command(f"{SEARCH} {line}").out.split())
    scores = {run.metrics[key] for run in all_runs(open_store())}
    assert len(scores) > 1
    assert outcome()["best_value"] == best(scores)
    assert "the best score is optimistic" in printed


def test_a_grid_is_not_called_a_search(command):
    assert "optimistic" not in command("run model=toy_mean model.bias=0,1 plots=none").out


def test_a_failed_trial_is_only_a_failed_trial(command):
    line = "run -m hydra/sweeper=optuna plots=none model=toy_faulty model.bias=0,1"
    trials = "hydra.sweeper.n_trials=8 hydra.sweeper.sampler.seed=0"
    command(f"{line} {trials} model.fault=raise,none", status=1)
    runs = all_runs(open_store())
    assert (len(runs), {run.status for run in runs}) == (8, {"FAILED", "FINISHED"})
    assert outcome()["best_value"] == min(run.metrics["test.crps"] for run in runs if run.finished)
    assert outcome()["best_params"]["model.fault"] == "none"
    assert json.loads(command("compare --format json").out)[0]["params"]["model.fault"] == "none"

    for more, runs in (
        ("", 3),
        ("hydra/sweeper/sampler=grid", 2),
        ("hydra.sweeper.max_failure_rate=0.0", 1),
        ("fail_fast=true", 1),
    ):
        before = len(all_runs(open_store()))
        trials = "hydra.sweeper.n_trials=3 hydra.sweeper.n_jobs=1"
        command(f"{line} {trials} model.fault=raise {more}", status=1)
        assert len(all_runs(open_store())) == before + runs


def test_bad_searches_are_refused_in_words(command):
    assert "of one task" in command(f"{SEARCH} model=logit,toy_mean", status=2).err
    assert "No trial" in command(f"{SEARCH} model=logit 'model.winsorize=interval(0.6,0.9)'", status=2).err
    assert "bais" in command(f"{SEARCH} model=toy_mean 'model.bais=interval(0,1)'", status=2).err


def test_a_missing_sweeper_is_named_with_its_extra(command, monkeypatch):
    monkeypatch.setattr(CachingLoader, "get_group_options", lambda *_: ["basic"])
    assert "'.[optuna]'" in command(f"{SEARCH} model=toy_mean", status=2).err
