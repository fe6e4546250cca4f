"""A model's docstring, taken apart for the pages that show its equation."""

import inspect
import re
import textwrap


def read_docstring(model: type) -> tuple[str, list[tuple[bool, str]]]:
    """The first line, and the paragraphs after it, each with whether it is an equation."""
    text = inspect.cleandoc(model.__doc__ or "").replace("``", "")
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
