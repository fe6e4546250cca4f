"""The pages that ``make docs`` generates. The build itself, in strict mode, checks the rest."""

import importlib
import re

import pytest

from processes import ROOT


@pytest.fixture
def generator(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "generator")
    return importlib.import_module


def test_the_catalogue_gives_a_models_equation_settings_and_source(generator):
    page = generator("pages").generated()["catalogue/count.md"]
    entry = page.partition("## `log_par`")[2].partition("\n## ")[0]
    assert "```text\nlog λ[t] = ω + " in entry
    assert (
        "| `model.distribution` | `poisson` | one of poisson, negbin | Of the count, given the past. |"
        in entry
    )
    assert "**References.** Agosto" in entry


def test_the_reference_has_the_plugins_commands_and_the_meanings_of_keys(generator):
    pages = generator("pages").generated()
    assert "`riskdeck life" in pages["reference/commands.md"]
    assert re.search(r"`backtest.step` \|.*\| Periods between origins", pages["reference/keys.md"])
    assert "| `launcher.minutes` |" in pages["reference/keys.md"]


def test_the_methods_that_the_written_pages_leave_to_docstrings_reach_the_site(generator):
    pages = generator("pages").generated()
    assert "\n\nA conditional start" in pages["catalogue/count.md"].partition("**Notes.**")[2]
    assert "\n\nA year of weight w" in pages["catalogue/mortality.md"]
    assert "\n\nMaturity is calendar days" in pages["reference/keys.md"]
    assert "| `riskdeck_after_run(run_id, evaluation)` |" in pages["reference/hooks.md"]
    assert "| `no_look_ahead` |" in pages["reference/hooks.md"]


@pytest.mark.parametrize(
    ("html", "fetches"),
    [
        ('<script src="https://cdn.example.com/a.js">', True),
        ('<link rel="stylesheet" href="//fonts.example.com/a">', True),
        ('<a href="https://example.com"><img src="a.png"></a>', False),
    ],
)
def test_a_page_that_fetches_from_another_host_fails_the_build(generator, caplog, html, fetches):
    generator("hooks").on_post_page(html, page="page.md", config=None)
    assert ("outside request" in caplog.text) == fetches
