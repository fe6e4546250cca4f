"""A model's docstring in numpydoc form: its equation, then Parameters, References and Examples."""

import inspect
import re
import textwrap

_HEADING = re.compile(r"\n\n([A-Z][A-Za-z ]+)\n-{3,}\n")


def sections_of(documented: object) -> dict[str, str]:
    """The text under each heading. What stands before the first has the heading ""."""
    opening, *rest = _HEADING.split(inspect.cleandoc(documented.__doc__ or ""))
    return {"": opening, **dict(zip(rest[::2], rest[1::2], strict=True))}


def parameters_of(documented: object) -> dict[str, str]:
    """The entries under Parameters, by the name or the comma-separated names that each describes."""
    entries = re.split(r"\n(?=\S)", sections_of(documented).get("Parameters", ""))
    return {re.split(r" :|\n", entry)[0]: entry.rstrip() for entry in entries if entry.strip()}


def inherit_parameters(cls: type) -> None:
    """Add the base classes' Parameters to a docstring that has headings, so that each is written once."""
    sections = sections_of(cls)
    entries = parameters_of(cls)
    for base in cls.__mro__[1:]:
        entries |= {name: entry for name, entry in parameters_of(base).items() if name not in entries}
    if len(sections) > 1 and entries:
        opening = sections.pop("")
        sections = {"Parameters": "", **sections} | {"Parameters": "\n".join(entries.values())}
        headed = (f"{heading}\n{'-' * len(heading)}\n{text}" for heading, text in sections.items())
        cls.__doc__ = "\n\n".join([opening, *headed])


def read_docstring(model: type) -> tuple[str, list[tuple[bool, str]]]:
    """The first line, and the paragraphs up to the first heading, each with whether it is an equation."""
    text = sections_of(model)[""].replace("``", "")
    # A dataclass without a docstring is given its signature as one.
    if text.startswith(f"{model.__name__}("):
        return "", []
    summary, _, rest = text.partition("\n")
    paragraphs = []
    for paragraph in filter(str.strip, re.split(r"\n\s*\n", rest.strip("\n"))):
        lines = paragraph.splitlines()
        # Wrapped prose fills its lines. Short lines with an equals sign were broken by hand.
        by_hand = all(len(line) < 80 for line in lines[:-1]) and re.search("[=~]", lines[0])
        if paragraph.startswith(" ") or (by_hand and (len(lines) > 1 or not paragraph.endswith("."))):
            paragraphs.append((True, textwrap.dedent(paragraph)))
        else:
            paragraphs.append((False, " ".join(lines)))
    return summary, paragraphs
