"""``riskdeck stress``."""

from __future__ import annotations

import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable

import pandas as pd

from riskdeck import Command, InputError, load_fit, read_table, write_table
from riskdeck_spatial.networks.sources import Edges, NetworkSource, Payments
from riskdeck_spatial.stress.cascade import liquidity_cascade
from riskdeck_spatial.stress.merton import merton_losses
from riskdeck_spatial.stress.shock import shock

_SHOWN = 20


def _add_arguments(parser: ArgumentParser) -> None:
    tests = parser.add_subparsers(required=True, metavar="TEST")
    for name, purpose, add, run in (
        ("shock", "shock firms in a fitted model and list whose risk rises", _shock_arguments, _shock),
        ("merton", "portfolio losses with assets correlated through a network", _merton_arguments, _merton),
        ("cascade", "pass a lack of cash along trade credit", _cascade_arguments, _cascade),
    ):
        test = tests.add_parser(name, help=purpose, description=purpose)
        add(test)
        test.add_argument(
            "--top", type=int, metavar="N", help=f"firms to list (default: {_SHOWN} on screen, else all)"
        )
        test.add_argument(
            "--format", choices=("table", "csv", "json"), help="default: by the suffix of --out, or a table"
        )
        test.add_argument("--out", metavar="FILE", help="write the list of firms to this file")
        test.set_defaults(stress_test=run)


def _link_arguments(parser: ArgumentParser, required: bool, whose: str) -> None:
    links = parser.add_mutually_exclusive_group(required=required)
    links.add_argument("--edges", metavar="FILE", help=f"{whose} links: source, target and optional weight")
    links.add_argument("--payments", metavar="FILE", help=f"{whose} payments: payer, payee and amount")


def _shock_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("fit", help="a run id, models:/NAME@ALIAS, or the folder of a saved fit")
    parser.add_argument("--firms", nargs="+", required=True, metavar="ID", help="the firms to shock")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--to", type=float, help="their default probability or rating (default: they default)")
    kind.add_argument("--by", type=float, help="the rise in their log odds or rating")
    kind.add_argument("--set", nargs="+", metavar="COLUMN=VALUE", help="new values of their covariates")
    parser.add_argument("--data", metavar="FILE", help="newer rows or new borrowers, as for riskdeck predict")
    _link_arguments(parser, False, "new borrowers'")


def _merton_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "firms", help="a table of id, assets, debt, volatility; optional drift, exposure, lgd"
    )
    _link_arguments(parser, True, "the firms'")
    parser.add_argument("--years", type=float, default=1.0, help="until the debts are due (default: 1)")
    parser.add_argument(
        "--max-loading", type=float, default=0.7, help="of the most central firm (default: 0.7)"
    )
    parser.add_argument("--lgd", type=float, default=0.45, help="where the table has none (default: 0.45)")
    parser.add_argument("--paths", type=int, default=20_000, help="default: 20000")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--plot", metavar="FILE", help="save the loss distribution as an image")


def _cascade_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("debts", help="a table of debtor, creditor and amount")
    parser.add_argument("--cash", metavar="FILE", help="a table of id and cash (default: just enough)")
    parser.add_argument("--firms", nargs="+", default=[], metavar="ID", help="the firms that run short")
    parser.add_argument("--shortfall", type=float, default=1.0, help="as a share of their debts (default: 1)")
    parser.add_argument("--recovery", type=float, default=0.5, help="on goods left unpaid (default: 0.5)")


def _links(arguments: Namespace) -> NetworkSource | None:
    if arguments.payments:
        return Payments(path=arguments.payments)
    return Edges(path=arguments.edges) if arguments.edges else None


def _ids(arguments: Namespace) -> list[str]:
    return [firm.strip() for given in arguments.firms for firm in given.split(",") if firm.strip()]


def _print_notes(notes: Iterable[object]) -> None:
    for note in notes:
        print("".join(mark if mark.isprintable() else "?" for mark in str(note)), file=sys.stderr)


def _list_firms(table: pd.DataFrame, arguments: Namespace, *inputs: str | None) -> None:
    on_screen = arguments.format in (None, "table") and not arguments.out
    top = arguments.top or (_SHOWN if on_screen else len(table))
    write_table(table.head(top), arguments.format, arguments.out, inputs=inputs)
    if top < len(table):
        _print_notes([f"The first {top:,} of {len(table):,} firms are listed. --top or --out gives more."])


def _shock(arguments: Namespace) -> None:
    try:
        covariates = {
            name: float(value) for name, value in (pair.rsplit("=", 1) for pair in arguments.set or ())
        }
    except ValueError:
        raise InputError(f"--set takes COLUMN=NUMBER, not {' '.join(arguments.set)}.") from None
    fit, links, data = load_fit(arguments.fit), _links(arguments), None
    if arguments.data:
        data = fit.new_data(read_table(arguments.data), **({"network": links} if links else {}))
        _print_notes(data.notes)
    elif links:
        raise InputError("--edges and --payments hold new borrowers' links, so they need --data.")
    table = shock(fit, _ids(arguments), to=arguments.to, by=arguments.by, covariates=covariates, data=data)  # type: ignore[arg-type]
    _print_notes(f"Warning: {warning}" for warning in fit.warnings)
    _list_firms(table, arguments, arguments.data, arguments.edges, arguments.payments)
    rises = table.loc[~table["shocked"] & (table["change"] > 0), "change"]
    _print_notes([f"Other firms at more risk: {len(rises):,}. Their total rise: {rises.sum():.4g}."])
    others, shocked = table.loc[~table["shocked"], "change"], table.loc[table["shocked"], "change"]
    if (shocked > 0).all() and (others < 0).any():
        _print_notes(
            ["Some firms become safer, because the fitted dependence between neighbours is negative."]
        )


def _merton(arguments: Namespace) -> None:
    if arguments.seed < 0:
        raise InputError(f"--seed must be at least 0, not {arguments.seed}.")
    settings = {name: getattr(arguments, name) for name in ("years", "max_loading", "lgd", "paths")}
    result = merton_losses(arguments.firms, _links(arguments), rng=arguments.seed, **settings)
    _print_notes(result.notes)
    # Standard output holds one table where a script reads it.
    write_table(result.summary(), arguments.format)
    if arguments.out or arguments.format in (None, "table"):
        print(end="" if arguments.out else "\n")
        _list_firms(result.firms, arguments, arguments.firms, arguments.edges, arguments.payments)
    if arguments.plot:
        try:
            result.plot().savefig(arguments.plot)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot write {arguments.plot}: {error}") from error


def _cascade(arguments: Namespace) -> None:
    if not (arguments.firms or arguments.cash):
        raise InputError("Name the firms that run short with --firms, or give the firms' cash with --cash.")
    shortfall = dict.fromkeys(_ids(arguments), arguments.shortfall)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        table = liquidity_cascade(
            arguments.debts, cash=arguments.cash, shortfall=shortfall, recovery=arguments.recovery
        )
    _print_notes(note.message for note in notes)
    _list_firms(table, arguments, arguments.debts, arguments.cash)
    failed = table["defaults_in_round"].notna().sum()
    _print_notes([f"Firms that cannot pay in full: {failed:,}. Creditors' loss: {table['loss'].sum():,.2f}."])


def _run(arguments: Namespace) -> int:
    if arguments.top is not None and arguments.top < 1:
        raise InputError(f"--top must be at least 1, not {arguments.top}.")
    arguments.stress_test(arguments)
    return 0


STRESS = Command("stress", "stress a network of firms: shock, merton or cascade", _add_arguments, _run)
