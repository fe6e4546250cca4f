import csv
import io
import json

import pytest

import riskdeck
from riskdeck.plugins.commands import CORE_COMMANDS


def test_version_and_overview(command):
    assert command("--version").out == f"riskdeck {riskdeck.__version__}\n"
    assert "stress" in command("--help").out
    assert "Did you mean 'compare'" in command("compar", status=2).err
    assert "unrecognized" in command("models --colour", status=2).err


@pytest.mark.parametrize("name", CORE_COMMANDS)
def test_every_command_has_help(command, name):
    assert command(f"{name} --help").out.startswith(f"usage: riskdeck {name}")


@pytest.mark.parametrize(
    ("listing", "member"), [("models", "log_par"), ("plugins", "count"), ("experiments", "tour")]
)
def test_listings_agree_in_every_format(command, listing, member):
    names = [row["name"] for row in json.loads(command(f"{listing} --format json").out)]
    assert member in names
    assert [
        row["name"] for row in csv.DictReader(io.StringIO(command(f"{listing} --format csv").out))
    ] == names
    assert [line.split()[0] for line in command(listing).out.splitlines()[2:]] == names


def test_one_model_is_shown_with_its_settings(command, toy):
    assert "model.spread=sample" in command("models toy_mean").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("new-plugin p --name Bad-Name", "lower-case"),
        ("new-plugin p --name log_par", "is taken"),
        ("new-plugin p --name count", "is taken"),
        ("new-plugin . --name fine", "not empty"),
        ("new-plugin p --name fine --task toy", "no template"),
        ("new-plugin p --name fine --task cont", "Did you mean 'count'"),
    ],
)
def test_new_plugin_refuses_what_would_not_work(command, toy, tmp_path, line, message):
    assert message in command(line, status=2).err
    assert not (tmp_path / "p").exists()
