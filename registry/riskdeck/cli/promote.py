"""``riskdeck promote``."""

from argparse import ArgumentParser, Namespace

from riskdeck.errors import InputError
from riskdeck.output import printable


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run_id", nargs="?", help="as `riskdeck compare` shows it")
    parser.add_argument("--name", required=True, help="of the registered model")
    parser.add_argument("--alias", default="champion", help="default: champion")
    parser.add_argument("--reason", help="kept with the version")
    parser.add_argument("--force", action="store_true", help="even if it is unconverged or scores worse")
    parser.add_argument("--rollback", action="store_true", help="move the alias back to the version before")
    parser.add_argument("--version", type=int, help="move the alias to this existing version")


def run(args: Namespace) -> int:
    if (args.run_id is not None) + args.rollback + (args.version is not None) != 1:
        raise InputError("Give one of: a run id, --rollback, or --version N.")
    from riskdeck.promotion import move_back, promote
    from riskdeck.tracking.store import Store

    store = Store()
    if args.run_id is None:
        version, reason = move_back(store, args.name, args.alias, args.version, args.reason)
    else:
        version, reason = promote(
            store, store.run(args.run_id), args.name, args.alias, args.force, args.reason
        )
    model = version.tags.get("riskdeck.model", "")
    print(printable(f"models:/{args.name}@{args.alias} is now version {version.number}: {model}\n{reason}"))
    return 0
