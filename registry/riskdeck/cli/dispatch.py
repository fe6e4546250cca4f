"""Finding the subcommand, and turning its errors into messages and exit statuses."""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence

from riskdeck.contracts.command import Command
from riskdeck.errors import InputError, StoreError, unknown_name
from riskdeck.plugins.commands import CORE_COMMANDS, NEW_COMMANDS
from riskdeck.plugins.discovery import add_plugin_file, get_registry
from riskdeck.runs.versions import VERSION
from riskdeck.storage.credentials import without_password
from riskdeck.storage.redaction import redact
from riskdeck.tables.writing import printable


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 all ran, 1 a run or the store failed, 2 bad usage or input, 130 interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None:
        # Collecting the libraries' objects at exit would take an eighth of a short command's time.
        atexit.register(gc.freeze)
        # And so would the full collections that their imports set off, which find nothing to free.
        gc.set_threshold(*gc.get_threshold()[:2], 200)
    try:
        given = sys.argv[1:] if argv is None else argv
        # Hydra's own settings, such as a sweeper's storage, are read by others.
        status = _dispatch(
            [text if "hydra" in text.partition("=")[0] else without_password(text) for text in given]
        )
        sys.stdout.flush()
        return status
    except (InputError, StoreError) as error:
        print(f"error: {printable(redact(str(error)))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted. Finished runs are kept.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # As after `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _common_options() -> argparse.ArgumentParser:
    common = argparse.ArgumentParser("riskdeck", add_help=False, allow_abbrev=False)
    common.add_argument(
        "--plugin", action="append", default=[], metavar="FILE.py", help="load a file as a plugin"
    )
    return common


def command_parser(command: Command) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        f"riskdeck {command.name}",
        description=command.help,
        parents=[_common_options()],
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    command.add_arguments(parser)
    return parser


def _dispatch(arguments: list[str]) -> int:
    chosen, rest = _common_options().parse_known_args(arguments)
    for file in chosen.plugin:
        add_plugin_file(file)
    if rest[:1] == ["--version"]:
        print(f"riskdeck {VERSION}")
        return 0
    if not rest or rest[0] in ("-h", "--help"):
        print(_overview(), file=sys.stdout if rest else sys.stderr)
        return 0 if rest else 2
    command = find_command(rest[0])
    parser = command_parser(command)
    try:
        # Intermixed, so that a flag may stand between two overrides.
        parse = (
            parser.parse_intermixed_args if command.name not in get_registry().commands else parser.parse_args
        )
        args = parse(rest[1:])
    except SystemExit as exit_request:
        return int(exit_request.code or 0)
    args.plugin = chosen.plugin
    if command.name != "plugins":
        for plugin in get_registry().plugins:
            for problem in plugin.problems:
                print(printable(f"warning: plugin {plugin.name}: {problem}"), file=sys.stderr)
    return command.run(args)


def find_command(name: str) -> Command:
    if name in CORE_COMMANDS and not (name in NEW_COMMANDS and name in get_registry().commands):
        module = importlib.import_module(f"riskdeck.cli.{name.replace('-', '_')}")
        return Command(name, CORE_COMMANDS[name], module.add_arguments, module.run)
    added = get_registry().commands
    if name not in added:
        raise unknown_name("command", name, [*CORE_COMMANDS, *added])
    return added[name]


def _overview() -> str:
    commands = CORE_COMMANDS | {name: command.help for name, command in get_registry().commands.items()}
    width = max(map(len, commands))
    return "\n".join(
        [
            "usage: riskdeck [--version] [--plugin FILE.py] COMMAND ...",
            "",
            "Sweep risk models on your data, compare them out of sample, and put the winner to use.",
            "",
            *(f"  {name:<{width}}  {text}" for name, text in commands.items()),
            "",
            "Start with: riskdeck run experiment=tour      More: riskdeck COMMAND --help",
        ]
    )
