"""``riskdeck predict``."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from riskdeck.cores import cap_threads
from riskdeck.errors import InputError
from riskdeck.forecasting import make_forecast
from riskdeck.loading import load_fit
from riskdeck.output import FORMATS, printable, write_table
from riskdeck.reading import ReadOptions, read_table
from riskdeck.spec import member_from_config, part_groups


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
    parser.add_argument("--seed", type=int, default=0, help="of simulated forecasts; default: 0")
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")
    parser.add_argument("--format", choices=FORMATS, help="default: csv in a file, a table on the screen")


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
    if args.out and args.data and args.out.resolve() == Path(args.data).resolve():
        raise InputError(f"--out {args.out} would overwrite the data file.")
    cap_threads(1)
    fit = load_fit(args.model)
    table = None if args.data is None else read_table(args.data, ReadOptions.from_dict(reading))
    forecast, notes = make_forecast(fit, table, args.horizon, args.seed, **parts)
    for note in [*([] if fit.converged else ["This fit did not converge."]), *fit.warnings, *notes]:
        print(f"note: {printable(note)}", file=sys.stderr)
    by_suffix = "table" if args.out is None else "json" if args.out.suffix == ".json" else "csv"
    write_table(forecast, args.format or by_suffix, args.out)  # type: ignore[arg-type]
    if args.out is not None:
        print(f"Wrote {len(forecast)} forecasts of {fit.model.name} to {args.out}.", file=sys.stderr)
    return 0
