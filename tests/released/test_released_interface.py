"""The names, arguments, flags and configuration keys of the first release are all still there."""

import importlib
import pkgutil
from abc import ABC, abstractmethod

import pytest

import released
from interfaces import breaks, describe, flags, settings

THEN = released.expected("interface")
CORRECTED = ["Ratings has fill=False for True"]
"""Defaults that gave wrong results: ratings that were only carried forward were fitted."""


@pytest.mark.parametrize("package", THEN["exports"])
def test_exports(package):
    module, exports = importlib.import_module(package), THEN["exports"][package]
    assert set(exports) <= set(module.__all__)
    found = [breaks(name, then, describe(getattr(module, name))) for name, then in exports.items()]
    assert [problem for problems in found for problem in problems if problem not in CORRECTED] == []


def test_imports_of_the_docs_templates_studies_and_example():
    found = [breaks(name, then, describe(pkgutil.resolve_name(name))) for name, then in THEN["shown"].items()]
    assert [problem for problems in found for problem in problems] == []


def test_flags(command):
    for name, then in THEN["flags"].items():
        assert set(then) <= set(flags(command(f"{name} --help").out)), name


@pytest.mark.system
def test_configuration_keys_and_their_defaults(command):
    for choices, then in THEN["settings"].items():
        now = settings(command(f"run {choices} --cfg job").out)
        # A key that had to be given may gain a default. For data.fill, see CORRECTED.
        defaults = {key: value for key, value in then.items() if value != "???" and key != "data.fill"}
        assert set(then) <= set(now), choices
        assert {key: now[key] for key in defaults} == defaults, choices


def test_studies(command):
    assert set(THEN["experiments"]) <= set(command("experiments").out.split())


@pytest.mark.parametrize(
    ("later", "problem"),
    [
        (lambda data, rng=None, more=1, *, paths=10: 0, None),
        (lambda data, seed=None, *, paths=10: 0, "f lacks rng"),
        (lambda data, more=1, rng=None, *, paths=10: 0, "f takes rng in another place"),
        (lambda data, rng=None, *, paths=20: 0, "f has paths=20 for 10"),
        (lambda data, rng=None, *, paths=10, more: 0, "f has the new required argument more"),
    ],
)
def test_a_changed_signature_is_noticed(later, problem):
    then = describe(lambda data, rng=None, *, paths=10: 0)
    assert list(breaks("f", then, describe(later))) == ([problem] if problem else [])


def test_a_changed_class_is_noticed():
    then = type("Then", (ABC,), {"__module__": "riskdeck", "fit": lambda self: 0})
    now = type("Now", (ABC,), {"__module__": "riskdeck", "more": abstractmethod(lambda self: 0)})
    problems = ["C.fit is gone", "C.more is a new required method"]
    assert list(breaks("C", describe(then), describe(now))) == problems
