"""``riskdeck promote``."""

import sys
from argparse import ArgumentParser, Namespace

from riskdeck.errors import InputError
from riskdeck.storage.redaction import redact
from riskdeck.tables.writing import printable


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run_id", nargs="?", help="as `riskdeck compare` shows it")
    parser.add_argument(
        "overrides", nargs="*", metavar="key=value", help="such as data.path=, if the run's file has moved"
    )
    parser.add_argument("--name", required=True, help="of the registered model")
    parser.add_argument("--alias", default="champion", help="default: champion")
    parser.add_argument("--reason", help="kept in the model's history")
    parser.add_argument("--force", action="store_true", help="even if it would be refused; this is recorded")
    parser.add_argument("--require-lead", action="store_true", help="only if it leads by more than chance")
    parser.add_argument("--scoring-only", action="store_true", help="keep no borrower's row in the version")
    parser.add_argument(
        "--segments", action="store_true", help="the run's specification, on all its segments"
    )
    parser.add_argument("-n", "--dry-run", action="store_true", help="show the decision, and change nothing")
    parser.add_argument("--rollback", action="store_true", help="move the alias back to the version before")
    parser.add_argument("--version", type=int, help="move the alias to this existing version")


def run(args: Namespace) -> int:
    if (args.run_id is not None) + args.rollback + (args.version is not None) != 1:
        raise InputError("Give one of: a run id, --rollback, or --version N.")
    if args.run_id is None and (args.require_lead or args.scoring_only or args.segments):
        raise InputError(
            "--require-lead, --scoring-only and --segments need a run id. A version stays as it is."
        )
    from riskdeck.lifecycle.joining import join_segments
    from riskdeck.lifecycle.promotion import Request, move_back, promote
    from riskdeck.tracking.store import Store, open_registry

    changes = {}
    if args.overrides:
        from riskdeck.sweeping.quoting import nested_values

        changes = nested_values(args.overrides)
    flags = {name: getattr(args, name) for name in ("force", "require_lead", "scoring_only", "dry_run")}
    request = Request(args.name, args.alias, args.reason or "", changes=changes, **flags)
    if args.run_id is None:
        outcome = move_back(open_registry(), request, args.version)
    else:
        store = Store()
        chosen = store.run(args.run_id)
        if args.segments:
            chosen = join_segments(store, chosen, args.force)
            _tell(f"The run {chosen.run_id[:8]} joins the segments' fits.")
        outcome = promote(store, chosen, request, _tell)
    uri, number = f"models:/{args.name}@{args.alias}", outcome.move.version
    if args.dry_run:
        target = f"version {number}" if number else "a new version"
        unchanged = "only the joining run was logged" if args.segments else "nothing was changed"
        print(printable(f"Dry run, and {unchanged}. {uri} would be {target}: {outcome.model}"))
    else:
        print(printable(f"{uri} is now version {number}: {outcome.model}"))
    print(printable(redact(outcome.move.in_words())))
    for note in outcome.notes:
        _tell(f"note: {note}")
    return 0


def _tell(news: str) -> None:
    print(printable(news), file=sys.stderr)
