"""``riskdeck models``."""

import inspect
from argparse import ArgumentParser, Namespace

import pandas as pd

from riskdeck.cli.arguments import add_format
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.overrides import flatten, override_text
from riskdeck.storage.settings import default_values
from riskdeck.tables.writing import write_table


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", help="show this model's equation and settings")
    parser.add_argument("--task", help="only the models of this task")
    add_format(parser)


def run(args: Namespace) -> int:
    registry = get_registry()
    models = list(registry.models.values()) if args.model is None else [registry.models.find(args.model)]
    if args.task is not None:
        models = [model for model in models if model.serves(registry.tasks.find(args.task).name)]
    if args.model is not None and args.format == "table" and models:
        print(
            f"{args.model} ({', '.join(registry.tasks_of(models[0]))} task)\n\n{inspect.getdoc(models[0])}\n"
        )
        for key, value in flatten({"model": default_values(models[0])}).items():
            print(f"  {key}={override_text(value)}")
        return 0
    rows = [
        (
            model.name,
            args.task or model.task or registry.tasks_of(model)[0],
            registry.tasks_of(model),
            registry.models.owners[model.name].name,
            (inspect.getdoc(model) or "").partition("\n")[0],
            default_values(model),
        )
        for model in models
    ]
    table = pd.DataFrame(rows, columns=["name", "task", "tasks", "plugin", "description", "settings"])
    if args.format == "table":
        table["task"] = [
            "any" if len(tasks) == len(registry.tasks) else ", ".join(tasks) for tasks in table["tasks"]
        ]
    hidden = {"table": ["tasks", "plugin", "settings"], "csv": ["tasks", "settings"], "json": []}[args.format]
    write_table(table.drop(columns=hidden), args.format)
    return 0
