"""``riskdeck monitor``."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from riskdeck.cli.arguments import add_format
from riskdeck.errors import InputError
from riskdeck.limits import cap_threads
from riskdeck.monitoring.result import COLUMNS
from riskdeck.monitoring.thresholds import read_thresholds, thresholds
from riskdeck.runs.specification import member_from_config, part_groups
from riskdeck.tables.writing import printable, write_table

_LIGHT_REACHED = 3


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", help="models:/NAME@ALIAS or models:/NAME/VERSION")
    parser.add_argument(
        "overrides",
        nargs="*",
        metavar="key=value",
        help="data.grade=COLUMN, data.read.*, a threshold (monitor.red=0.001), or a group (network=)",
    )
    parser.add_argument(
        "--data", metavar="FILE", required=True, help="newer data, with the training file's columns"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the report, as one HTML file")
    add_format(parser)
    parser.add_argument(
        "--fail-on", choices=("amber", "red"), help="exit with 3 at this overall light or worse"
    )
    parser.add_argument(
        "--refit", action="store_true", help="also score the model fitted afresh at each origin"
    )
    parser.add_argument("--thresholds", metavar="FILE", help="YAML with changes to conf/monitoring.yaml")


def run(args: Namespace) -> int:
    from riskdeck.lifecycle.monitoring import monitor_version
    from riskdeck.sweeping.quoting import nested_values

    config = nested_values(args.overrides) if args.overrides else {}
    reading, grade = (config.get("data", {}).pop(key, None) for key in ("read", "grade"))
    files = [read_thresholds(args.thresholds)] if args.thresholds else []
    settings = thresholds(*files, config.pop("monitor", {}), {"grades": {"column": grade}} if grade else {})
    if any(values and group not in part_groups() for group, values in config.items()):
        allowed = ", ".join(f"{name}.*" for name in ["data.read", "monitor", *part_groups()])
        raise InputError(
            f"A fit keeps its other settings. Only these can be set here: data.grade, {allowed}."
        )
    parts = {group: member_from_config(group, config[group]) for group in part_groups() if group in config}
    inputs = [args.data, args.thresholds, *(getattr(part, "path", None) for part in parts.values())]
    if args.out and any(Path(file).resolve() == args.out.resolve() for file in inputs if file):
        raise InputError(f"Writing to {args.out} would overwrite an input file. Choose another --out.")
    cap_threads(1)
    record = monitor_version(args.model, args.data, reading or {}, settings, args.refit, parts)
    result = record.result
    for note in result.notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    if args.format == "json":
        print(json.dumps(result.to_dict(), indent=2))
    elif args.format == "csv":
        write_table(result.tests[COLUMNS], "csv")
        print(f"The overall light is {result.light}.", file=sys.stderr)
    else:
        print(result)
    if args.out is not None:
        try:
            args.out.parent.mkdir(parents=True, exist_ok=True)
            args.out.write_text(record.report(), encoding="utf-8")
        except OSError as error:
            raise InputError(f"Cannot write {args.out}: {error.strerror}.") from error
        print(printable(f"Wrote {args.out}"), file=sys.stderr)
    return _LIGHT_REACHED if args.fail_on and result.reaches(args.fail_on) else 0
