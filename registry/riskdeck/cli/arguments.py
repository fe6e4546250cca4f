"""Arguments that several subcommands share."""

from argparse import ArgumentParser

from riskdeck.tables.writing import FORMATS


def add_format(parser: ArgumentParser) -> None:
    parser.add_argument("--format", choices=FORMATS, default="table")
