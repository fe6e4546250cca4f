"""``riskdeck run``."""

from argparse import ArgumentParser, Namespace

from riskdeck.plugins.discovery import get_registry

_EXAMPLES = """\
examples:
  riskdeck run experiment=tour
  riskdeck run -m model=NAME,OTHER model.SETTING=1,2 data=SOURCE data.path=FILE
  riskdeck run -m 'model=glob(*)' data=SOURCE data.path=FILE      every model that suits the data
  riskdeck run model=NAME data=SOURCE --cfg job                   their settings and defaults

choices:
{choices}
  backtest=   default, holdout, expanding, rolling, folds, none
  launcher=   serial, local, dask, slurm
  model= and experiment=: see `riskdeck models` and `riskdeck experiments`

settings of the sweep:
  name=  seed=  resume=  dry_run=  fail_fast=  time_limit=  plots=  threads=
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="Hydra overrides; a,b sweeps both")
    parser.add_argument(
        "-m", "--multirun", action="store_true", help="sweep (every run is a sweep, so optional)"
    )
    parser.add_argument("-n", "--dry-run", action="store_true", help="list the grid and stop")
    parser.add_argument(
        "-c", "--cfg", choices=["job", "hydra", "all"], help="show the configuration and stop"
    )
    parser.add_argument("-p", "--package", help="with --cfg: only this part, such as model")
    parser.add_argument("--resolve", action="store_true", help="with --cfg: resolve interpolations")
    parser.add_argument("-cd", "--config-dir", help="a folder of your own configuration groups")
    parser.add_argument("-cn", "--config-name", default="config", help="a root configuration in that folder")
    topics = ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"]
    parser.add_argument(
        "-i", "--info", nargs="?", const="all", choices=topics, help="Hydra's own information"
    )
    groups = get_registry().sources
    choices = "\n".join(f"  {group + '=':<12}{', '.join(members)}" for group, members in groups.items())
    parser.epilog = _EXAMPLES.format(choices=choices)


def run(args: Namespace) -> int:
    from riskdeck.sweeping.application import describe, run_sweep

    overrides = [*args.overrides, *(["dry_run=true"] if args.dry_run else [])]
    if args.cfg or args.info:
        describe(
            overrides, args.config_dir, args.config_name, args.cfg, args.package, args.resolve, args.info
        )
        return 0
    flags = ["-m"] * args.multirun + [f"--plugin={file}" for file in args.plugin]
    flags += [f"--config-dir={args.config_dir}"] * (args.config_dir is not None)
    flags += [f"--config-name={args.config_name}"] * (args.config_name != "config")
    return run_sweep(overrides, flags, args.config_dir, args.config_name)
