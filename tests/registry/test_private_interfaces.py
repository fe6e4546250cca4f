"""What riskdeck uses of Hydra's and MLflow's insides. A failure here means that the library has changed."""

import re
import warnings

import pytest
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra.types import RunMode
from mlflow.exceptions import MlflowException
from mlflow.types import ColSpec, Schema
from mlflow.types.schema import AnyType

from processes import ROOT
from riskdeck.sweeping.composer import CachingLoader, Composer, to_plain
from riskdeck.tracking import csv_requests
from riskdeck.tracking.served import ServedFit
from stored import all_runs, open_store


@pytest.mark.parametrize(
    ("pattern", "modules"),
    [
        (r"(from|import) hydra\._", {"composer.py"}),
        (r"(from|import) mlflow\.(store|utils|server|tracking\._|_)", set()),
        (r"sql\.table\(|sqlite3", {"creation.py", "fast_search.py", "relocation.py"}),
    ],
)
def test_each_sits_in_its_own_module(pattern, modules):
    sources = [*(ROOT / "registry").rglob("*.py"), *(ROOT / "plugins").rglob("*.py")]
    assert {file.name for file in sources if re.search(pattern, file.read_text())} == modules


def test_cached_composition_gives_what_hydra_composes():
    assert CachingLoader.sets_values
    composer = Composer()
    master, point = composer.master([]), ["model=log_par", "data=simulated_counts", "model.p=3", "seed=2"]
    ours = composer.loader.load_sweep_config(master, point)
    theirs = ConfigLoaderImpl.load_sweep_config(composer.loader, master, point)
    for key in set(theirs) - {"hydra"}:
        assert ours[key] == theirs[key]
    assert to_plain(ours.model)["p"] == 3


def test_composing_changes_neither_the_shared_schemas_nor_the_search_path(tmp_path):
    loader, point = Composer().loader, ["model=log_par", "data=simulated_counts"]
    sources = list(loader.get_sources())
    changes = ["model.p=3", f"hydra.searchpath=[file://{tmp_path}]"]
    assert loader.load_configuration("config", [*point, *changes], RunMode.RUN).model.p == 3
    assert loader.load_configuration("config", point, RunMode.RUN).model.p == 1
    assert loader.get_sources() == sources


def test_a_sweep_runs_without_the_cache(command, toy, monkeypatch):
    monkeypatch.setattr(CachingLoader, "sets_values", False)
    monkeypatch.delattr(CachingLoader, "set_values")
    command("run model=toy_mean model.bias=1,2 plots=none")
    assert [run.params["model.bias"] for run in all_runs(open_store())] == ["1.0", "2.0"]


def test_mlflow_still_needs_help_with_csv_and_other_signatures_are_left_alone():
    open_columns, typed = Schema([ColSpec(AnyType(), "id")]), Schema([ColSpec("double", "x")])
    with pytest.raises(MlflowException):
        csv_requests._pandas_types(open_columns)
    csv_requests.read_open_columns_as_text()
    assert open_columns.pandas_types() == [str]
    assert typed.pandas_types() == csv_requests._pandas_types(typed)


def test_mlflow_does_not_read_the_served_models_annotations():
    with warnings.catch_warnings(action="error"):

        class Again(ServedFit):
            def predict(self, context, model_input: int, params=None):
                return model_input

    assert Again().predict(None, "no int") == "no int"
