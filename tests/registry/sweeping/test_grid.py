"""What a command line means, seen through dry runs."""

import pytest
import yaml

from stored import all_runs, open_store

pytestmark = pytest.mark.usefixtures("toy")


def grid(command, line):
    rows = command(f"run --dry-run {line}").out.partition("\n\n")[0].splitlines()[2:]
    return [row.partition("  ")[0] for row in rows]


def test_a_dry_run_lists_the_grid_and_stores_nothing(command):
    assert grid(command, "-m model=toy_mean model.bias=0,1 seed=1,2") == [
        f"toy_mean bias={bias} seed={seed}" for bias in (0.0, 1.0) for seed in (1, 2)
    ]
    assert not all_runs(open_store(), "sweep")


@pytest.mark.parametrize("models", ["'model=glob(*)'", ""])
def test_a_glob_or_no_model_means_every_model_that_suits(command, models):
    assert sorted(grid(command, f"{models} data=simulated_levels")) == ["toy_faulty", "toy_mean", "toy_noisy"]


def test_points_that_do_not_apply_are_skipped_and_listed(command):
    line = "model=toy_mean,toy_noisy,log_par data=simulated_levels"
    line += " model.least_rows=1,99 model.spread=unit,sample"
    listed = "\n".join(grid(command, line))
    assert listed.splitlines()[:3] == ["toy_mean spread=unit", "toy_mean spread=sample", "toy_noisy"]
    for reason in (
        "a model of the count task",
        "needs 99 rows",
        "has no model.least_rows",
        "must be one of sample",
    ):
        assert reason in listed


def test_a_model_must_suit_the_first_fold_too(command):
    line = "model=toy_noisy model.least_rows=1,25"
    assert "in the first backtest fold" in grid(command, line)[1]
    assert grid(command, f"{line} backtest=none") == ["toy_noisy least_rows=1", "toy_noisy least_rows=25"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "Say what to run"),
        ("model=toy_maen", "Did you mean 'toy_mean'"),
        ("model=toy_mean data=level", "Did you mean 'levels'"),
        ("model=toy_mean model.bais=1", "Did you mean 'model.bias'"),
        ("model=toy_mean +model.bais=1", "Did you mean 'model.bias'"),
        ("model=toy_mean sead=1", "Did you mean 'seed'"),
        ("model=toy_mean model.bias=0,high", "model.bias must be a number"),
        ("model=toy_mean backtest=holdot", "Did you mean 'holdout'"),
        ("model=toy_mean launcher=locl", "Did you mean 'local'"),
        ("model=toy_mean seed=-1", "seed must be"),
        ("model=toy_mean plots=some", "plots must be one of"),
        ("model=toy_mean resume=true,false", "takes one value"),
        ("model=toy_mean data=levels", "add data.path="),
        ("model=toy_mean data.path=x.csv", "choose a source with data="),
        ("model=toy_mean data=levels data.path=gone.csv", "gone.csv"),
        ("model=toy_mean data=levels data.path=x toy_shift.by=2", "add toy_shift="),
        ("model=toy_mean toy_shift=constant", "takes no toy_shift"),
        ("'model=glob(zzz*)'", "matches nothing"),
        ("model=log_par data=simulated_levels", "Nothing to run"),
        ("model=toy_mean 'seed=range(0,1000000000)'", "RISKDECK_MAX_GRID_POINTS"),
        ("model=toy_mean 'model.bias=interval(0,1)'", "needs a sweeper"),
        ("model=toy_mean 'model.bias=${nowhere}'", "nowhere"),
        ("experiment=tuor", "Did you mean 'tour'"),
        ("model=toy_mean --config-dir nowhere", "no folder"),
    ],
)
def test_bad_usage_gets_a_message_and_status_2(command, line, message):
    assert message in command(f"run {line}", status=2).err
    assert not all_runs(open_store(), "sweep")


def test_cfg_job_shows_the_dataclass_as_the_schema(command):
    config = yaml.safe_load(command("run model=toy_mean model.bias=2 data=levels --cfg job").out)
    assert config["model"] == {"name": "toy_mean", "bias": 2, "spread": "sample"}
    assert config["data"]["path"] == "???"


def test_config_dir_adds_presets_and_experiments(command, tmp_path):
    for name, text in {
        "model/biased.yaml": "defaults: [toy_mean, _self_]\nbias: 3",
        "experiment/usual.yaml": "# @package _global_\ndefaults:\n  - override /model: biased\nname: usual",
        "experiment/pair.yaml": "grid: [['model=biased,toy_mean']]",
    }.items():
        (tmp_path / "conf" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "conf" / name).write_text(text)
    assert grid(command, "--config-dir conf experiment=pair") == ["toy_mean bias=3.0", "toy_mean bias=0.0"]
    command("run --config-dir conf experiment=usual plots=none")
    store = open_store()
    assert all_runs(store)[0].params["model.bias"] == "3.0"
    assert "usual" in store.experiments()


def test_the_users_overrides_replace_a_studys(command, tmp_path):
    (tmp_path / "study.yaml").write_text(
        "common: [data.periods=40]\n"
        "grid: [[data=simulated_levels, data.seed=3, model=toy_mean, 'model.bias=1,2'], [model=toy_noisy]]"
    )
    (tmp_path / "mine.csv").write_text("level\n" + "1\n2\n" * 9)
    assert grid(command, "experiment=study.yaml") == ["toy_mean bias=1.0", "toy_mean bias=2.0", "toy_noisy"]
    swapped = command("run -n experiment=study.yaml data=levels data.path=mine.csv model.bias=5").out
    assert swapped.count("mine.csv") == 2
    (tmp_path / "study.yaml").write_text("grid: [[model=toy_mean,toy_noisy]]")
    assert "in quotes" in command("run experiment=study.yaml", status=2).err


def test_a_study_may_be_saved_on_windows_and_leave_keys_empty(command, tmp_path):
    text = "# Été\r\ndescription:\r\ncommon:\r\ngrid: [[model=toy_mean]]"
    for encoding in ("utf-8-sig", "utf-16"):
        (tmp_path / "study.yaml").write_bytes(text.encode(encoding))
        assert grid(command, "experiment=study.yaml") == ["toy_mean"]
    (tmp_path / "study.yaml").write_bytes(text.encode("cp1252"))
    assert "Save it as UTF-8" in command("run experiment=study.yaml", status=2).err
