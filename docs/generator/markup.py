"""Docstrings and settings as Markdown."""

import ast
import functools
import inspect
import itertools
import re
import textwrap
from collections.abc import Iterable, Sequence

from riskdeck import Settings
from riskdeck.contracts.docstring import parameters_of
from riskdeck.runs.overrides import override_text
from riskdeck.storage.settings import default_values, describe_type, field_types


def code(text: str) -> str:
    return f"`{text}`"


def fenced(text: str, language: str = "text") -> str:
    return f"```{language}\n{text.rstrip()}\n```"


def prose(text: str) -> str:
    """Text on one line, in which only what stands between double backticks is markup."""
    parts = " ".join(text.split()).split("``")
    return "".join(
        code(part) if index % 2 else re.sub(r"([*_\[\]|])", r"\\\1", part).replace("<", "&lt;")
        for index, part in enumerate(parts)
    )


def paragraphs(text: str) -> str:
    return "\n\n".join(map(prose, text.split("\n\n")))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def settings_table(cls: type[Settings]) -> str:
    defaults, meanings, rows = default_values(cls), _meanings(cls), []
    for name, kind in field_types(cls).items():
        if isinstance(defaults.get(name), dict) and defaults[name]:
            key, default = f"{cls.key(name)}.*", ""
            meanings.setdefault(name, "Its keys are listed above.")
        else:
            key, default = (
                cls.key(name),
                code(override_text(defaults[name])) if name in defaults else "required",
            )
        rows.append((code(key), default, prose(describe_type(kind)), prose(meanings.get(name, ""))))
    return table(["Key", "Default", "Takes", "Meaning"], rows) if rows else "It has no settings."


def _meanings(cls: type) -> dict[str, str]:
    """Each field's entry under Parameters, or the string below it. A subclass has the last word."""
    meanings: dict[str, str] = {}
    for base in filter(lambda base: issubclass(base, Settings), reversed(cls.__mro__)):
        meanings |= _field_docstrings(base)
        for names, entry in parameters_of(base).items():
            meanings |= dict.fromkeys(names.split(", "), entry.partition("\n")[2])
    return meanings


@functools.cache
def _field_docstrings(cls: type) -> dict[str, str]:
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    found = {}
    for pair in itertools.pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                found[name] = text
    return found
