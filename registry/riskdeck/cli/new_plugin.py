"""``riskdeck new-plugin``."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from riskdeck.testing.scaffold import write_plugin


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    parser.add_argument("--name", required=True, help="of the model")
    parser.add_argument("--task", help="default: the first task that `riskdeck models` lists")


def run(args: Namespace) -> int:
    for file in write_plugin(args.folder, args.name, args.task):
        print(file)
    print(
        f"\nNext:\n  pip install -e {shlex.quote(str(args.folder.resolve()))}\n  riskdeck check {args.name}"
    )
    return 0
