"""``riskdeck registry``."""

import sys
from argparse import ArgumentParser, Namespace

from riskdeck.cli.arguments import add_format
from riskdeck.tables.writing import write_table


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="of one registered model; default: all")
    parser.add_argument(
        "--migrate", action="store_true", help="first give each version that uses a run's files its own copy"
    )
    add_format(parser)


def run(args: Namespace) -> int:
    from riskdeck.lifecycle.listing import format_history, history_table, registered_models
    from riskdeck.tracking.migration import migrate, migration_note
    from riskdeck.tracking.store import open_registry

    models = registered_models(open_registry(), args.name)
    for model in models if args.migrate else ():
        for old, new in migrate(model, renumber=True).items():
            done = "has its own files" if old == new else f"is succeeded by its copy, version {new}"
            print(f"Version {old} of {model.name} {done}.", file=sys.stderr)
    table = history_table(models)
    if args.format == "table":
        print(format_history(table))
    else:
        write_table(table, args.format)
    if note := migration_note(models):
        print(f"note: {note}", file=sys.stderr)
    return 0
