"""Every built-in model, and the template of every task, passes every check."""

import importlib

import pytest

from riskdeck.plugins.discovery import get_registry
from riskdeck.testing import assert_conforms, check_model
from riskdeck.testing.scaffold import write_plugin


def case(name, model):
    slow = hasattr(model, "to_pymc") or name in ("heston_ml", "bates_surface")
    return pytest.param(name, marks=[pytest.mark.system] * slow)


@pytest.mark.parametrize("name", [case(*entry) for entry in get_registry().models.items()])
def test_built_in_model(name):
    results = [result for result in check_model(name) if result.status != "passed"]
    assert [(result.name, result.status) for result in results] in (
        [],
        [("parameter_recovery", "skipped")],
    ), results


@pytest.mark.parametrize("task", list(get_registry().tasks))
def test_new_plugin(task, tmp_path, monkeypatch):
    write_plugin(tmp_path, f"new_{task}", task)
    monkeypatch.syspath_prepend(tmp_path / "src")
    (model,) = importlib.import_module(f"riskdeck_new_{task}").riskdeck_models()
    assert (model.name, model.task) == (f"new_{task}", task)
    assert_conforms(model)
