"""``riskdeck plots``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from riskdeck.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run_id")
    parser.add_argument("--out", type=Path, default=Path("plots"), metavar="FOLDER", help="default: plots")


def run(args: Namespace) -> int:
    from riskdeck.tracking.files import read_plots
    from riskdeck.tracking.store import Store

    store = Store()
    images = read_plots(store, store.run(args.run_id))
    try:
        for name, image in images.items():
            args.out.mkdir(parents=True, exist_ok=True)
            (args.out / f"{name}.png").write_bytes(image)
            print(args.out / f"{name}.png")
    except OSError as error:
        raise InputError(f"Cannot write to {args.out}: {error.strerror}.") from error
    if not images:
        print("This run's task and model have no plots.")
    return 0
