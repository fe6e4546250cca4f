"""``riskdeck check``."""

from argparse import ArgumentParser, Namespace

import pandas as pd

from riskdeck.cli.arguments import add_format
from riskdeck.errors import InputError
from riskdeck.limits import cap_threads
from riskdeck.plugins.discovery import get_registry
from riskdeck.tables.writing import write_table
from riskdeck.testing import CheckResult, check_model


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model")
    parser.add_argument("overrides", nargs="*", metavar="model.key=value", help="check these settings")
    parser.add_argument("--seed", type=int, default=0)
    add_format(parser)


def run(args: Namespace) -> int:
    settings = {}
    if args.overrides:
        from riskdeck.sweeping.quoting import nested_values

        changes = nested_values(args.overrides)
        if set(changes) != {"model"}:
            raise InputError("Only model.key=value can be given here: the data is the task's example.")
        settings = changes["model"]
    model = get_registry().models.find(args.model).from_dict({}).for_task(settings.get("task")).for_checks()
    model = model.from_dict(model.to_dict() | settings) if settings else model
    if args.seed < 0:
        raise InputError(f"--seed must be 0 or more, not {args.seed}.")
    cap_threads(1)
    results = check_model(model, args.seed)
    write_table(
        pd.DataFrame(results, columns=CheckResult._fields).rename(columns={"name": "check"}), args.format
    )
    return int(any(result.status == "failed" for result in results))
