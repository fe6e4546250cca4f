import json
import os
import sys

import pytest

from processes import RISKDECK, run

MODEL = """
from dataclasses import dataclass
import riskdeck

@dataclass(frozen=True)
class Extra(riskdeck.Model):
    name = {name!r}
    task = "count"
    def fit(self, data, rng=None): ...

@riskdeck.hookimpl
def riskdeck_models():
    return [Extra]
"""
PLUGINS = {
    "a_broken": "import a_module_that_is_not_there",
    "b_exits": "raise SystemExit(3)",
    "c_thief": MODEL.format(name="log_par"),
    "d_future": MODEL.format(name="from_the_future") + "RISKDECK_API = 2",
    "e_typo": "import riskdeck\n@riskdeck.hookimpl\ndef riskdeck_modles(): ...",
    "f_abstract": MODEL.format(name="unfinished").replace("def fit", "def fot"),
    "z_good": MODEL.format(name="extra"),
}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs riskdeck with these plugins installed behind real entry points."""
    folder = tmp_path_factory.mktemp("site")
    for name, code in PLUGINS.items():
        (folder / f"{name}.py").write_text(code)
        (info := folder / f"{name}-1.2.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[riskdeck]\n{name} = {name}\n")
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return lambda *words: run([*RISKDECK, *words, "--format", "json"], folder, env=environment)


def test_each_faulty_plugin_is_named_with_its_fault(installed):
    plugins = {plugin["name"]: plugin for plugin in json.loads(installed("plugins").stdout)}
    assert "a_module_that_is_not_there" in plugins["a_broken"]["problems"]
    assert plugins["b_exits"]["status"] == "failed"
    assert "'log_par' is taken by the plugin 'count'" in plugins["c_thief"]["problems"]
    assert "plugin API 2" in plugins["d_future"]["problems"]
    assert "riskdeck_modles" in plugins["e_typo"]["problems"]
    assert "lacks fit" in plugins["f_abstract"]["problems"]
    assert (plugins["z_good"]["status"], plugins["z_good"]["version"]) == ("ok", "1.2")


def test_the_rest_keep_working(installed):
    done = installed("models")
    owners = {model["name"]: model["plugin"] for model in json.loads(done.stdout)}
    assert (owners["log_par"], owners["extra"]) == ("count", "z_good")
    assert "from_the_future" not in owners
    assert "warning: plugin a_broken" in done.stderr


def test_listing_models_imports_nothing_heavy(tmp_path):
    heavy = (
        "pymc mlflow hydra numba matplotlib statsmodels spreg networkx arch xarray scipy.stats scipy.optimize"
    )
    code = (
        "import sys; from riskdeck.cli import main; main(['models']); main(['--help']);"
        f"print([name for name in {heavy.split()} if name in sys.modules])"
    )
    assert run([sys.executable, "-c", code], tmp_path).stdout.splitlines()[-1] == "[]"
    assert not list(tmp_path.iterdir())


def test_a_plugin_can_add_a_command_a_study_and_a_metric_for_anothers_task(command, tmp_path, toy):
    (tmp_path / "mine.yaml").write_text("description: Mine.\ngrid: [[model=toy_mean]]")
    (tmp_path / "additions.py").write_text(
        "import pathlib, riskdeck as rd\n"
        "def greet(args): return print(args.who) or 0\n"
        "@rd.hookimpl\ndef riskdeck_commands():\n"
        "    return [rd.Command('greet', 'hello', lambda p: p.add_argument('who'), greet)]\n"
        "@rd.hookimpl\ndef riskdeck_experiments():\n"
        "    return [pathlib.Path(__file__).with_name('mine.yaml')]\n"
        "@rd.hookimpl\ndef riskdeck_metrics():\n"
        "    return [rd.Metric('bias', 0.0, loss=lambda p, y: p.point() - y, tasks=('toy',))]\n"
        "@rd.hookimpl\ndef riskdeck_after_run():\n"
        "    raise RuntimeError('no mail server')\n"
    )
    assert command("greet world --plugin additions.py").out == "world\n"
    assert "Mine." in command("experiments --plugin additions.py").out
    assert "plugin additions failed after a run" in command("run experiment=mine --plugin additions.py").err
    (row,) = json.loads(command("compare --format json").out)
    assert row["status"] == "FINISHED"
    assert "test.bias" in row["metrics"]


OLDER_PLUGIN = """
from dataclasses import dataclass
import riskdeck, riskdeck_spatial

@dataclass(frozen=True, kw_only=True)
class Mine(riskdeck_spatial.Logit):
    "An older scorecard."
    name = "scorecard"

@riskdeck.hookimpl
def riskdeck_models():
    return [Mine]

@riskdeck.hookimpl
def riskdeck_commands():
    return [riskdeck.Command("monitor", "mine", lambda parser: None, lambda args: print("mine") or 0)]
"""


def test_a_plugin_keeps_a_name_that_riskdeck_took_later(command, tmp_path):
    (tmp_path / "older.py").write_text(OLDER_PLUGIN)
    printed = command("--plugin older.py models scorecard")
    assert "An older scorecard." in printed.out
    assert not printed.err
    assert command("--plugin older.py monitor").out == "mine\n"
