"""The title lines of Human Mortality Database files.

All its files have the same columns, so only the title tells deaths from rates, or one country from another.
"""

from __future__ import annotations

import re
from pathlib import Path

from riskdeck import InputError

_TITLE = re.compile(
    r"(?P<population>.+?), (?P<contents>Deaths|Death rates|Exposure|Population size|Life tables)[^,(]* "
    r"\((?P<cohort>cohort)?"
)


def require_matching_titles(deaths: str, exposures: str) -> None:
    """Files with a title must be the period deaths and exposures of one population."""
    populations = []
    for path, key, contents in ((deaths, "deaths", "Deaths"), (exposures, "exposures", "Exposure")):
        if (title := _title(path)) is None:
            continue
        if title["contents"] != contents or title["cohort"]:
            held = title["contents"].lower() + (" by cohort" if title["cohort"] else "")
            raise InputError(
                f"By its title, {path} holds {held}. data.{key} needs the period {key}, which the database "
                f"calls {key.title()}_1x1.txt or {key.title()}_5x1.txt. Are files swapped or mistaken?"
            )
        populations.append(title["population"])
    if len(set(populations)) > 1:
        raise InputError(
            f"Deaths and exposures do not line up: {deaths} is of {populations[0]!r} and {exposures} of "
            f"{populations[1]!r}. Use files of one population, or delete a title line if they are."
        )


def _title(path: str) -> re.Match[str] | None:
    source = Path(path).expanduser()
    if not source.is_file():
        return None
    with source.open(encoding="utf-8-sig", errors="replace") as file:
        return _TITLE.match(file.readline(300).lstrip('" '))
