"""``riskdeck ui``."""

import sys
from argparse import ArgumentParser, Namespace

from riskdeck.tables.writing import printable


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("experiment", nargs="?", help="all the runs of this one; default: your latest sweep")
    parser.add_argument("--port", type=int, help="default: 5000, or a free one if that is taken")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(args: Namespace) -> int:
    from riskdeck.comparison.selection import ownership_note
    from riskdeck.reporting.mlflow_pages import pages_to_open
    from riskdeck.tracking.store import Store
    from riskdeck.tracking.ui import open_ui

    store = Store()
    sweep, pages = pages_to_open(store, args.experiment)
    if sweep is not None and (note := ownership_note(sweep, args.experiment)):
        print(f"note: {printable(note)}", file=sys.stderr)
    return open_ui(store, pages, args.port, browser=not args.no_browser)
