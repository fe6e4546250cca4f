"""``riskdeck plugins``."""

from argparse import ArgumentParser, Namespace
from typing import Any

import pandas as pd

from riskdeck.cli.arguments import add_format
from riskdeck.plugins.catalogue import Shelf
from riskdeck.plugins.discovery import get_registry
from riskdeck.tables.writing import printable, write_table


def add_arguments(parser: ArgumentParser) -> None:
    add_format(parser)


def run(args: Namespace) -> int:
    registry = get_registry()
    shelves: dict[str, list[Shelf[Any]]] = {
        "models": [registry.models],
        "tasks": [registry.tasks],
        "sources": list(registry.sources.values()),
        "metrics": [registry.metrics],
        "commands": [registry.commands],
    }
    rows = []
    for plugin in registry.plugins:
        status = "failed" if not plugin.loaded else "partial" if plugin.problems else "ok"
        counts = {
            kind: sum(owner is plugin for shelf in group for owner in shelf.owners.values())
            for kind, group in shelves.items()
        }
        rows.append(
            {
                "name": plugin.name,
                "version": plugin.version,
                "status": status,
                **counts,
                "problems": "; ".join(plugin.problems),
            }
        )
    table = pd.DataFrame(rows)
    write_table(table.drop(columns="problems") if args.format == "table" else table, args.format)
    if args.format == "table":
        for plugin in registry.plugins:
            for problem in plugin.problems:
                print(printable(f"\n{plugin.name}: {problem}"))
    return 0
