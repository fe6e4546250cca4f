"""``riskdeck tables``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from riskdeck.errors import unknown_name
from riskdeck.tables.writing import FORMATS, with_index_shown, write_table
from riskdeck.tracking.loading import load_fit


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", help="models:/NAME@ALIAS, models:/NAME/VERSION, a run id, or a fit's folder")
    parser.add_argument("table", nargs="?", help="default: list the fit's tables")
    parser.add_argument("--out", type=Path, metavar="FILE", help="CSV, .json, .xlsx or .parquet")
    parser.add_argument("--format", choices=FORMATS, help="default: by the suffix of --out, or a table")


def run(args: Namespace) -> int:
    fit = load_fit(args.model)
    tables = {"estimates": fit.estimates, **fit.tables()}
    if args.table is None:
        print("\n".join(tables))
    elif args.table in tables:
        write_table(with_index_shown(tables[args.table]), args.format, args.out)
    else:
        raise unknown_name("table", args.table, tables)
    return 0
