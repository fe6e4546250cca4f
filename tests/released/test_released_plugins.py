"""Plugins written against the first release load, conform, and open the fits that they saved."""

import json
import os
import sys

import pytest

import released
from processes import run

EXPECTED = released.expected("plugins")

# Plugins are found once in a process, so one new process runs all the commands.
_COMMANDS = """
import contextlib, io, json, sys
from riskdeck.cli import main

answers = {}
for line in sys.argv[1:]:
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        status = main(line.split())
    answers[line] = status, out.getvalue(), err.getvalue()
print(json.dumps(answers))
"""


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins")
    path = os.pathsep.join(filter(None, [*released.install_plugins(folder), os.environ.get("PYTHONPATH")]))
    lines = [f"check {model}" for model in EXPECTED]
    lines += [f"predict {arguments} --format csv" for model in EXPECTED for arguments in EXPECTED[model]]
    done = run([sys.executable, "-c", _COMMANDS, *lines], folder, env=os.environ | {"PYTHONPATH": path})
    return json.loads(done.stdout)


@pytest.mark.parametrize("model", EXPECTED)
def test_it_passes_the_checks(answers, model):
    status, out, err = answers[f"check {model}"]
    assert status == 0, out + err
    assert "warning: plugin" not in err
    assert "passed" in out


@pytest.mark.parametrize("model", EXPECTED)
def test_its_fit_forecasts_as_it_did(answers, model):
    for arguments, then in EXPECTED[model].items():
        status, out, err = answers[f"predict {arguments} --format csv"]
        assert status == 0, err
        released.assert_same_forecast(out, then)
