"""``riskdeck inspect``."""

import shlex
import sys
from argparse import ArgumentParser, Namespace
from typing import Any, get_args

from riskdeck.contracts.data import Source
from riskdeck.errors import InputError
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.overrides import override_text
from riskdeck.storage.settings import field_types
from riskdeck.tables.reading import ReadOptions, Table
from riskdeck.tables.reading.description import decimal_marks, describe_columns
from riskdeck.tables.reading.files import read_file
from riskdeck.tables.reading.options import SEPARATORS, DateOrder, DecimalMark
from riskdeck.tables.reading.origin import Origin, SeveralTables
from riskdeck.tables.writing import printable, to_text

_PREFIX = f"{ReadOptions.group}."


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("overrides", nargs="*", metavar=f"{_PREFIX}KEY=VALUE", help="the same as --KEY VALUE")
    parser.add_argument("--encoding", help="such as cp1252")
    parser.add_argument("--separator", help=f"{', '.join(SEPARATORS)}, or the character")
    parser.add_argument("--decimal", choices=get_args(DecimalMark))
    parser.add_argument("--dates", choices=get_args(DateOrder))
    parser.add_argument("--sheet", help="a worksheet's name or number")
    parser.add_argument("--header-row", type=int, metavar="N", help="the line of column names; 0 if none")
    parser.add_argument("--last-row", type=int, metavar="N", help="the last line of data")
    parser.add_argument("--dash-is-zero", action="store_const", const=True, help="not a missing value")
    parser.add_argument("--query", help="the SELECT statement, if FILE is a database's URL")
    parser.add_argument(
        "--missing", nargs="*", metavar="MARK", help="marks for a missing value, in place of the usual"
    )


def run(args: Namespace) -> int:
    chosen = _chosen_options(args)
    origin = Origin(args.file, ReadOptions.from_dict(chosen), ReadOptions.group)
    try:
        contents = read_file(origin)
    except SeveralTables as error:
        chosen["sheet"] = error.sheets[0]
        origin = Origin(
            args.file, ReadOptions.from_dict(chosen), ReadOptions.group, notes=[f"{error} This is the first."]
        )
        contents = read_file(origin)
    columns, problems = describe_columns(contents)
    facts = {"file": args.file, **origin.facts, "decimal mark": ", ".join(decimal_marks(contents))}
    facts["size"] = f"{len(contents.lines):,} rows, {len(columns):,} columns"
    print(printable("\n".join(f"{name:<13} {fact}" for name, fact in facts.items() if fact)))
    print(f"\n{to_text(columns)}")
    _section("Notes", [note.removeprefix(f"{origin.label}: ") for note in origin.notes])
    _section("To settle, if the column is used", problems)
    suggestions, doubts = _suggestions(Table(contents), chosen, "suggest")
    _section("In doubt, so check the command below", doubts)
    if not suggestions:
        nearest = [
            line for lines in _suggestions(Table(contents), chosen, "nearest")[0].values() for line in lines
        ]
        advice = (
            "The nearest need the words in capitals filled in" if nearest else "It needs a column of numbers"
        )
        print(
            printable(
                "\n  ".join(
                    [
                        f"\nNo data source recognises this table outright. {advice}{':' if nearest else '.'}",
                        *nearest,
                    ]
                )
            )
        )
    _section("To fit and compare every model that suits it", suggestions.pop("data", []), "")
    for group, lines in suggestions.items():
        _section(f"To use it as a {group}, add to a run", lines, "")
    return 0


def _chosen_options(args: Namespace) -> dict[str, Any]:
    chosen = {name: value for name in field_types(ReadOptions) if (value := getattr(args, name)) is not None}
    if not args.overrides:
        return chosen
    from riskdeck.sweeping.quoting import nested_values

    for override in args.overrides:
        if not override.startswith(_PREFIX):
            raise InputError(f"inspect takes one file and {_PREFIX}* settings, not {override!r}.")
    return chosen | nested_values(args.overrides)["data"]["read"]


def _section(title: str, lines: list[str], bullet: str = "- ") -> None:
    if lines:
        print(printable("\n  ".join([f"\n{title}:", *(bullet + line for line in lines)])))


def _suggestions(table: Table, options: dict[str, Any], hook: str) -> tuple[dict[str, list[str]], list[str]]:
    """By configuration group, the command line of each source that answers, and their doubts."""
    doubts: list[str] = []
    found: dict[str, list[str]] = {}
    for group, sources in get_registry().sources.items():
        for source in sources.values():
            try:
                settings = getattr(source, hook)(table)
                doubts += source.doubts(table, settings) if settings and hook == "suggest" else []
            except InputError:
                continue
            except Exception as error:  # one faulty plugin should not hide the other suggestions
                print(
                    printable(f"warning: {group}={source.name} cannot suggest settings: {error!r}"),
                    file=sys.stderr,
                )
                continue
            if settings is not None:
                found.setdefault(group, []).append(_command_line(source, settings, options))
    return found, doubts


def _command_line(source: type[Source], settings: dict[str, Any], options: dict[str, Any]) -> str:
    groups = get_registry().sources
    overrides = {source.group: source.name}
    for key, value in settings.items():
        overrides[key if key.partition(".")[0] in (*groups, "model", "backtest") else source.key(key)] = value
    if "read" in field_types(source):
        overrides = (
            overrides | {source.key(f"read.{name}"): value for name, value in options.items()} | overrides
        )
    start = ["riskdeck", "run", "-m", "model=glob(*)"] if source.group == "data" else []
    return shlex.join([*start, *(f"{key}={override_text(value)}" for key, value in overrides.items())])
