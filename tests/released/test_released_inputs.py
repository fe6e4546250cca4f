"""Fits that the first release saved, of every kind of input, forecast as they did, also from newer data."""

import dataclasses
import json
import re

import pytest

import released
import riskdeck

EXPECTED = released.expected("fits")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return released.unpack("fits", tmp_path_factory.mktemp("fits"))


def location(folder, name):
    return released.RELEASE.parent / name if name.startswith("fits-v1/") else folder / "fits" / name


@pytest.mark.parametrize("name", EXPECTED)
def test_it_forecasts_as_it_did_and_so_does_its_copy(command, folder, monkeypatch, tmp_path, name):
    monkeypatch.chdir(folder)
    then = EXPECTED[name]
    fit = riskdeck.load_fit(location(folder, name))
    assert fit.model.name == then["model"]
    assert fit.estimates["estimate"].to_dict() == pytest.approx(then["estimates"], nan_ok=True)
    fit.save(tmp_path / "copy")
    for number, (arguments, forecast) in enumerate(then["predict"].items()):
        for saved in [location(folder, name), *([tmp_path / "copy"] if number == 0 else [])]:
            printed = command("predict", saved, *arguments.split(), "--format", "csv")
            released.assert_same_forecast(printed.out, forecast)


def test_settings_that_a_plugin_kept_in_its_fit(folder, monkeypatch):
    monkeypatch.setenv("RISKDECK_PLUGINS", str(folder / "keeper.py"))
    stored = json.loads((folder / "keeper" / "fit.json").read_text())["fit"]["value"]["kept"]
    for settings, node in zip(riskdeck.load_fit(folder / "keeper").kept, stored, strict=True):
        assert dataclasses.is_dataclass(settings)
        assert type(settings).__name__ == re.sub(".*:", "", node["class"])
        plain = {key: value for key, value in node["value"].items() if not isinstance(value, dict)}
        assert {key: getattr(settings, key) for key in plain} == plain
