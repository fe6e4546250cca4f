"""``riskdeck ui``."""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("experiment", nargs="?", help="the one to open; default: that of the latest sweep")
    parser.add_argument("--port", type=int, help="default: 5000, or a free one if that is taken")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(args: Namespace) -> int:
    from riskdeck.tracking.ui import open_ui

    return open_ui(args.experiment, args.port, browser=not args.no_browser)
