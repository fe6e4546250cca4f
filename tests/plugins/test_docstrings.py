"""Public docstrings are in numpydoc form, and their examples run."""

import doctest
import importlib
import inspect
from pathlib import Path

import pytest

import riskdeck
from riskdeck.contracts.docstring import parameters_of, read_docstring, sections_of
from riskdeck.plugins.discovery import get_registry

FAMILIES = [
    importlib.import_module(f"riskdeck_{name}") for name in ("count", "mortality", "spatial", "volatility")
]
MODELS = [
    model
    for model in get_registry().models.values()
    if get_registry().models.owners[model.name].distribution == "riskdeck"
]
FUNCTIONS = [
    value
    for family in FAMILIES
    for name in family.__all__
    if inspect.isfunction(value := getattr(family, name))
]
# Textbook models, riskdeck's own, and those for which no source is at hand.
WITHOUT_SOURCE = {
    *("naive", "seasonal_naive", "last_rates", "base_rate", "mean_rating", "logit", "bayes_logit"),
    *("historical", "normal", "student_t", "black_scholes", "bayes_sv", "bates_surface", "plat"),
    *("column", "average", "scorecard", "boosting", "sklearn"),
    *("mortality_ensemble", "pooled_ensemble", "relative_book", "ast_dynamic"),
    *("local_level", "count_ensemble", "vasicek"),
}
WITH_EXAMPLES = [
    ".".join(file.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__")
    for root in (Path(package.__file__).parent for package in (riskdeck, *FAMILIES))
    for file in sorted(root.rglob("*.py"))
    if ">>> " in file.read_text("utf-8")
]


@pytest.mark.parametrize("documented", MODELS + FUNCTIONS, ids=lambda value: value.__name__)
def test_every_parameter_is_described_once_and_there_is_an_example(documented):
    described = [name for names in parameters_of(documented) for name in names.split(", ")]
    assert sorted(described) == sorted(inspect.signature(documented).parameters)
    assert ">>> " in sections_of(documented)["Examples"]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_a_model_states_its_equation_and_source(model):
    _, paragraphs = read_docstring(model)
    assert any(is_equation for is_equation, _ in paragraphs)
    assert not any(">>>" in text or "-----" in text for _, text in paragraphs)
    assert "References" in sections_of(model) or model.name in WITHOUT_SOURCE


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted
    assert not failed
