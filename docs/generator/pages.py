"""The catalogue and the reference, as Markdown made from the registry of the installed riskdeck."""

import argparse
import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path

from markup import code, fenced, paragraphs, prose, settings_table, table

import riskdeck
from riskdeck.cli.dispatch import command_parser, find_command
from riskdeck.contracts.docstring import read_docstring, sections_of
from riskdeck.plugins import hookspecs
from riskdeck.plugins.catalogue import Registry
from riskdeck.plugins.commands import CORE_COMMANDS
from riskdeck.plugins.discovery import get_registry
from riskdeck.tables.reading.selection import Selection
from riskdeck.testing.checks import CHECKS

CONF = Path(__file__).resolve().parents[2] / "conf"
CORE_MODULES = ["riskdeck", "riskdeck.metrics", "riskdeck.plotting", "riskdeck.bayes", "riskdeck.testing"]


def generated() -> dict[str, str]:
    """Each page's text, by its path in the site."""
    registry = get_registry()
    pages = {
        "catalogue/index.md": _catalogue(registry),
        **{f"catalogue/{task}.md": _task_models(registry, task) for task in registry.tasks},
        "reference/commands.md": _commands(registry),
        "reference/keys.md": _keys(registry),
        "reference/metrics.md": _metrics(registry),
        "reference/hooks.md": _hooks_and_checks(),
    }
    families = [plugin.package for plugin in registry.plugins if plugin.distribution == "riskdeck"]
    modules = list(dict.fromkeys([*CORE_MODULES, *families]))
    pages["api/index.md"] = _api_index(modules)
    pages |= {f"api/{module}.md": _api(module) for module in modules}
    return {path: "\n\n".join(blocks) + "\n" for path, blocks in pages.items()}


def _summary(documented: object) -> str:
    return prose((inspect.getdoc(documented) or "").partition("\n\n")[0])


def _models_of(registry: Registry, task: str) -> dict[str, type[riskdeck.Model]]:
    return {name: model for name, model in registry.models.items() if model.serves(task)}


def _catalogue(registry: Registry) -> Iterator[str]:
    yield "# Catalogue of models"
    yield (
        f"There are {len(registry.models)} models, and some serve several tasks. "
        "`riskdeck models NAME` prints an entry in the terminal."
    )
    for name, task in registry.tasks.items():
        yield f"## {code(name)}"
        yield _summary(task)
        yield f"Runs are ranked by `{task.primary_metric}`, and the no-skill baseline is `{task.baseline}`."
        rows = [
            (f"[{code(key)}]({name}.md#{key})", _summary(model))
            for key, model in _models_of(registry, name).items()
        ]
        yield table(["Model", "What it is"], rows)


def _task_models(registry: Registry, task: str) -> Iterator[str]:
    yield f"# Models of the task {code(task)}"
    yield paragraphs(sections_of(type(registry.tasks[task]))[""])
    for name, model in _models_of(registry, task).items():
        summary, opening = read_docstring(model)
        yield f"## {code(name)}"
        yield prose(summary)
        yield from (fenced(text) if is_equation else prose(text) for is_equation, text in opening)
        yield settings_table(model)
        for heading, text in sections_of(model).items():
            if heading == "Examples":
                yield fenced(text, "pycon")
            elif heading not in ("", "Parameters"):
                yield f"**{heading}.** {paragraphs(text)}"


def _commands(registry: Registry) -> Iterator[str]:
    yield "# Commands"
    for name in [*CORE_COMMANDS, *registry.commands]:
        yield from _help(command_parser(find_command(name)), "##")


def _help(parser: argparse.ArgumentParser, level: str) -> Iterator[str]:
    yield f"{level} {code(parser.prog)}"
    yield fenced(parser.format_help())
    # argparse has no public way to list a parser's subcommands.
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                yield from _help(subparser, level + "#")


def _keys(registry: Registry) -> Iterator[str]:
    yield "# Keys"
    yield "These are the keys of `riskdeck run`. The [catalogue](../catalogue/index.md) has each model's."
    yield "A key that is named after a column, such as `data.strike`, takes that column's heading."
    yield "## The sweep"
    yield _commented_keys(CONF / "config.yaml", "")
    yield "## Backtests"
    yield settings_table(riskdeck.Backtest)
    yield "## Reading a file"
    yield settings_table(riskdeck.ReadOptions)
    yield "## Choosing its rows"
    yield settings_table(Selection)
    for group, sources in registry.sources.items():
        yield f"## {code(group + '=')}"
        for name, source in sources.items():
            yield f"### {code(f'{group}={name}')}"
            yield paragraphs(sections_of(source)[""])
            yield settings_table(source)
    yield "## Launchers"
    for path in sorted((CONF / "launcher").glob("*.yaml")):
        yield f"### {code('launcher=' + path.stem)}"
        yield _commented_keys(path, "launcher.")
    for path in sorted(set(CONF.glob("*.yaml")) - {CONF / "config.yaml"}):
        yield f"## {code('conf/' + path.name)}"
        yield fenced(path.read_text(encoding="utf-8"), "yaml")


def _commented_keys(path: Path, prefix: str) -> str:
    """The lines ``key: default # meaning`` of a file, at the top level or under the prefix."""
    text = path.read_text(encoding="utf-8").partition("\nhydra:")[0]
    lines = re.findall(r"^ *(\w+): (\S+)(?: # (.*))?$", text, re.MULTILINE)
    rows = [(code(prefix + key), code(default), prose(meaning)) for key, default, meaning in lines]
    return table(["Key", "Default", "Meaning"], rows) if rows else "It has no settings."


def _metrics(registry: Registry) -> Iterator[str]:
    yield "# Metrics"
    yield "A run logs each as `test.NAME` for its backtest, and as `train.NAME` for its fit on all the data."
    words: dict[object, str] = {"min": "lowest", "max": "highest", None: ""}
    for name, task in registry.tasks.items():
        yield f"## {code(name)}"
        rows = [
            (
                code(metric.name) + (" (ranks)" if metric.name == task.primary_metric else ""),
                words.get(metric.best, f"nearest {metric.best}"),
                prose(". ".join(filter(None, [metric.description, metric.caveat]))),
            )
            for metric in registry.metrics_of(task)
        ]
        yield table(["Metric", "Best", "Meaning"], rows)


def _hooks_and_checks() -> Iterator[str]:
    yield "# Hooks and checks"
    yield "## Hooks"
    yield "A [plugin](../plugins.md) implements any of these under `@riskdeck.hookimpl`."
    hooks = [hook for name, hook in vars(hookspecs).items() if name.startswith("riskdeck_")]
    calls = [f"{hook.__name__}({', '.join(inspect.signature(hook).parameters)})" for hook in hooks]
    yield table(["Hook", "Job"], zip(map(code, calls), map(_summary, hooks), strict=True))
    yield "## Checks"
    yield "`riskdeck check MODEL` runs these on the task's example data."
    yield table(["Check", "Holds when"], [(code(check.__name__), _summary(check)) for check in CHECKS])


def _api_index(modules: list[str]) -> Iterator[str]:
    yield "# Python API"
    yield "What these modules export is public, and later releases keep it working."
    rows = [(f"[{code(name)}]({name}.md)", _summary(importlib.import_module(name))) for name in modules]
    yield table(["Module", "Holds"], rows)


def _api(module: str) -> Iterator[str]:
    yield f"# {code(module)}"
    yield from (f"::: {module}.{name}" for name in importlib.import_module(module).__all__)
