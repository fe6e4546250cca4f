"""``riskdeck predict``."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from riskdeck.errors import InputError
from riskdeck.evaluation.forecasting import main_reasons, make_forecast
from riskdeck.limits import cap_threads
from riskdeck.runs.specification import member_from_config, part_groups
from riskdeck.tables.reading import ReadOptions, read_table
from riskdeck.tables.writing import FORMATS, printable, write_table
from riskdeck.tracking.loading import load_fit


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", help="models:/NAME@ALIAS, models:/NAME/VERSION, a run id, or a fit's folder")
    parser.add_argument(
        "overrides",
        nargs="*",
        metavar="key=value",
        help="with --data: data.read.*, or a group such as network=",
    )
    parser.add_argument("--data", metavar="FILE", help="newer data, with the columns of the training file")
    parser.add_argument("--horizon", type=int, help="periods ahead; default: the task's")
    parser.add_argument("--explain", action="store_true", help="add the three main reasons for each row")
    parser.add_argument("--seed", type=int, default=0, help="of simulated forecasts; default: 0")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="CSV, .json, .xlsx or .parquet; default: the screen"
    )
    parser.add_argument("--format", choices=FORMATS, help="default: by the suffix of --out, or a table")


def run(args: Namespace) -> int:
    config = {}
    if args.overrides:
        from riskdeck.sweeping.quoting import nested_values

        config = nested_values(args.overrides)
        if args.data is None:
            raise InputError(f"{args.overrides[0]} describes newer data. Give that with --data FILE.")
    reading = config.get("data", {}).pop("read", {})
    for group, values in config.items():
        if values and group not in part_groups():
            allowed = ", ".join(f"{name}.*" for name in ["data.read", *part_groups()])
            raise InputError(f"A fit keeps its other settings. Only these can be set here: {allowed}.")
    parts = {group: member_from_config(group, config[group]) for group in part_groups() if group in config}
    cap_threads(1)
    fit = load_fit(args.model)
    table = None if args.data is None else read_table(args.data, ReadOptions.from_dict(reading))
    forecast, notes = make_forecast(fit, table, args.horizon, args.seed, **parts)
    if args.explain:
        forecast = forecast.join(main_reasons(fit, table, args.horizon, **parts))
    for note in [*([] if fit.converged else ["This fit did not converge."]), *fit.warnings, *notes]:
        print(f"note: {printable(note)}", file=sys.stderr)
    read_files = [args.data, *(getattr(part, "path", None) for part in parts.values())]
    write_table(forecast, args.format, args.out, inputs=read_files)
    if args.out is not None:
        print(f"Wrote {len(forecast)} forecasts of {fit.model.name} to {args.out}.", file=sys.stderr)
    return 0
