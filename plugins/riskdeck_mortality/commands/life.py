"""``riskdeck life``: actuarial tables from a stored mortality fit."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace

import pandas as pd

from riskdeck import Command, InputError, load_fit, read_table, write_table
from riskdeck_mortality.fit import FEWEST_PATHS, MortalityFit
from riskdeck_mortality.predictive import CLOSING_AGE, headline_ages


def _add_arguments(parser: ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", required=True)
    table = kinds.add_parser("table", help="a life table")
    survival = kinds.add_parser("survival", help="a survival curve")
    expectancy = kinds.add_parser("expectancy", help="life expectancies")
    annuity = kinds.add_parser("annuity", help="present values of 1 a year")
    for kind in (table, survival, expectancy, annuity):
        kind.add_argument("fit", help="a run id, models:/NAME@ALIAS, or the folder of a saved fit")
        kind.add_argument(
            "--year", type=int, help="when that age is reached (default: the first forecast year)"
        )
        kind.add_argument("--basis", choices=["cohort", "period"], default="cohort")
        kind.add_argument("--coverage", type=float, default=0.9, help="of the intervals (default: 0.9)")
        kind.add_argument("--data", metavar="FILE", help="newer data: columns year, age, deaths, exposure")
        kind.add_argument("--paths", type=int, help="simulated futures (default: the model's)")
        kind.add_argument("--seed", type=int, default=0)
        kind.add_argument(
            "--format", choices=["table", "csv", "json"], help="default: by the suffix of --out, or a table"
        )
        kind.add_argument("--out", metavar="FILE")
    for kind in (table, survival):
        kind.add_argument("--age", type=int, nargs=1, required=True, help="the age to start from")
    for kind in (expectancy, annuity):
        kind.add_argument("--age", type=int, nargs="+", help="default: 60 to 80 in steps of 5")
    for kind in (survival, annuity):
        kind.add_argument("--term", type=int, help="in years (default: for life)")
    annuity.add_argument("--interest", type=float, required=True, help="effective yearly rate, such as 0.03")
    annuity.add_argument("--deferral", type=int, default=0, help="years before payments start")
    annuity.add_argument("--in-arrears", action="store_true", help="pay at the end of each year")


def _table(fit: MortalityFit, arguments: Namespace) -> pd.DataFrame:
    data = None if arguments.data is None else fit.new_data(read_table(arguments.data))
    for note in data.notes if data else ():
        print(f"note: {note}", file=sys.stderr)
    ages = arguments.age or headline_ages(fit.data.ages, fit.data.last_age)
    first_year = (data or fit.kept_data()).last_year + 1
    wait = 0 if arguments.year is None else max(arguments.year - first_year, 0)
    horizon = wait + (max(CLOSING_AGE - min(ages), 1) if arguments.basis == "cohort" else 1)
    projection = fit.project(horizon, data, arguments.seed, paths=arguments.paths)
    shared = {name: getattr(arguments, name) for name in ("year", "basis", "coverage")}
    if arguments.kind == "table":
        return projection.life_table(ages[0], **shared)
    if arguments.kind == "survival":
        return projection.survival(ages[0], term=arguments.term, **shared)
    if arguments.kind == "expectancy":
        return projection.life_expectancy(ages, **shared)
    terms = {name: getattr(arguments, name) for name in ("interest", "term", "deferral")}
    return projection.annuity(ages, in_advance=not arguments.in_arrears, **terms, **shared)


def _run(arguments: Namespace) -> int:
    if arguments.seed < 0:
        raise InputError(f"--seed must be at least 0, not {arguments.seed}.")
    if arguments.paths is not None and arguments.paths < FEWEST_PATHS:
        raise InputError(f"--paths must be at least {FEWEST_PATHS} to give intervals, not {arguments.paths}.")
    fit = load_fit(arguments.fit)
    if not isinstance(fit, MortalityFit):
        raise InputError(f"{arguments.fit} is a fit of {fit.model.name}, which is not a mortality model.")
    for warning in fit.warnings:
        print(f"note: {warning}", file=sys.stderr)
    write_table(_table(fit, arguments), arguments.format, arguments.out, inputs=[arguments.data])
    return 0


LIFE = Command(
    "life", "life tables, life expectancy and annuity values from a mortality fit", _add_arguments, _run
)
