"""``riskdeck experiments``."""

from argparse import ArgumentParser, Namespace

import pandas as pd

from riskdeck.cli.arguments import add_format
from riskdeck.errors import InputError
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.study import Study
from riskdeck.tables.writing import write_table


def add_arguments(parser: ArgumentParser) -> None:
    add_format(parser)


def run(args: Namespace) -> int:
    rows = []
    for name, path in get_registry().experiments.items():
        try:
            rows.append((name, Study.read(path).description))
        except InputError as error:
            rows.append((name, f"broken: {error}"))
    write_table(pd.DataFrame(rows, columns=["name", "description"]), args.format)
    return 0
