import importlib
import json.decoder

import pytest

from riskdeck import moved_modules


def test_an_old_name_imports_the_very_same_module():
    moved_modules({"old_json": "json", "old_json.reader": "json.decoder"})
    assert importlib.import_module("old_json") is json
    assert importlib.import_module("old_json.decoder") is json.decoder
    assert importlib.import_module("old_json.reader") is json.decoder
    assert json.__spec__.name == "json"
    with pytest.raises(ModuleNotFoundError, match=r"old_json\.nothing"):
        importlib.import_module("old_json.nothing")
