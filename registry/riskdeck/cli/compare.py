"""``riskdeck compare``."""

from __future__ import annotations

import json
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TYPE_CHECKING

import pandas as pd

from riskdeck.cli.arguments import add_format
from riskdeck.errors import InputError
from riskdeck.tables.writing import printable, write_table

if TYPE_CHECKING:
    from riskdeck.comparison import Leaderboard
    from riskdeck.runs.records import RunRecord
    from riskdeck.tracking.store import Store

_ROWS = 50


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"must be a whole number, 1 or more, not {text!r}")
    return int(text)


def add_ranking_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("experiment", nargs="?", help="all the runs of this one; default: your latest sweep")
    parser.add_argument(
        "--by", metavar="METRIC", help="such as test.mae or fit.aic; default: the task's own backtest score"
    )
    parser.add_argument("--direction", choices=("min", "max"), help="which is better, where it is not known")
    parser.add_argument(
        "--leaders", type=positive, metavar="N", help="test the N best of each leaderboard; default: up to 50"
    )


def add_arguments(parser: ArgumentParser) -> None:
    add_ranking_arguments(parser)
    parser.add_argument("--across", action="store_true", help="rank specifications over all the data sets")
    parser.add_argument("--all", action="store_true", help=f"print all of a table, not its {_ROWS} best rows")
    add_format(parser)


def rank(args: Namespace) -> tuple[Store, list[RunRecord], list[Leaderboard]]:
    """The store, the sweeps that the arguments choose, and the leaderboards of their runs."""
    from riskdeck.comparison import compare_runs
    from riskdeck.comparison.selection import ownership_note, select_runs
    from riskdeck.tracking.store import Store

    store = Store()
    sweeps, runs = select_runs(store, args.experiment)
    if note := ownership_note(sweeps[0], args.experiment):
        print(f"note: {printable(note)}", file=sys.stderr)
    return store, sweeps, compare_runs(store, runs, args.by, direction=args.direction, leaders=args.leaders)


def _across(args: Namespace) -> int:
    from riskdeck.comparison.across import rank_across

    # No leaderboard needs a test of its own here.
    store, _, boards = rank(Namespace(**vars(args) | {"leaders": 0}))
    if not (rankings := rank_across(store, boards)):
        raise InputError(
            "--across needs backtests of one task on two data sets or more. Sweep with data.segment=[...] or "
            "data.target=a,b,c."
        )
    rows = [row for ranking in rankings for row in ranking.rows]
    if args.format == "table":
        print("\n\n".join(map(str, rankings)))
        return 0
    for note in (note for ranking in rankings for note in ranking.notes):
        print(f"note: {printable(note)}", file=sys.stderr)
    if args.format == "json":
        print(json.dumps(rows, indent=1, allow_nan=False))
    else:
        write_table(pd.json_normalize(rows), "csv")
    return 0


def run(args: Namespace) -> int:
    from riskdeck.comparison import export, format_leaderboards

    if args.across:
        return _across(args)
    _, _, boards = rank(args)
    if args.format == "json":
        print(json.dumps(export.to_records(boards), indent=1, allow_nan=False))
    elif args.format == "csv":
        write_table(export.to_frame(boards), "csv")
    else:
        print(format_leaderboards(boards, None if args.all else max(_ROWS, args.leaders or 0)))
    return 0
