"""``riskdeck report``."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from riskdeck.cli.compare import add_ranking_arguments, positive, rank
from riskdeck.errors import InputError
from riskdeck.tables.writing import printable


def add_arguments(parser: ArgumentParser) -> None:
    add_ranking_arguments(parser)
    parser.add_argument(
        "--out", type=Path, default=Path("report.html"), metavar="FILE", help="default: report.html"
    )
    parser.add_argument(
        "--details",
        type=positive,
        metavar="N",
        help="describe the N best of each leaderboard in full; default: all, or the leaders of a large sweep",
    )


def run(args: Namespace) -> int:
    from riskdeck.comparison.across import rank_across
    from riskdeck.reporting import render_report

    store, (sweep, *earlier), boards = rank(args)
    try:
        across = rank_across(store, boards, where_possible=True)
    except InputError as error:
        # The rest of the report still stands, and names the files that are gone.
        print(printable(f"warning: no ranking over the data sets: {error}"), file=sys.stderr)
        across = []
    html = render_report(store, sweep, boards, earlier_sweeps=earlier, details=args.details, across=across)
    try:
        args.out.parent.mkdir(parents=True, exist_ok=True)
        args.out.write_text(html, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {args.out}: {error.strerror}.") from error
    print(printable(f"Wrote {args.out}"))
    return 0
