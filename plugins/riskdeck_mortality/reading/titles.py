"""The title lines of Human Mortality Database files.

All its files have the same columns, so only the title tells deaths from rates, or one country from another.
"""

from __future__ import annotations

import re

from riskdeck import InputError, Table

_TITLE = re.compile(
    r"(?P<population>.+?), ?(?P<contents>Deaths|Death rates|Exposure|Population size|Life tables)[^,(]* "
    r"\((?P<cohort>cohort)?"
)


def require_matching_titles(deaths: Table, exposures: Table) -> bool:
    """Files with a title must be of one population's periods. Returns whether rates stand for the deaths."""
    populations, of_rates = [], False
    for table, key, contents in ((deaths, "deaths", "Deaths"), (exposures, "exposures", "Exposure")):
        if (title := _TITLE.match(" ".join(table.titles[:1]))) is None:
            continue
        of_rates |= (is_rate := key == "deaths" and title["contents"] == "Death rates")
        if (title["contents"] != contents and not is_rate) or title["cohort"]:
            held = title["contents"].lower() + (" by cohort" if title["cohort"] else "")
            raise InputError(
                f"By its title, {table.name} holds {held}. data.{key} needs the period {key}, which the "
                f"database calls {key.title()}_1x1.txt or {key.title()}_5x1.txt. Are files swapped or "
                "mistaken?"
            )
        populations.append(title["population"])
    if len(set(populations)) > 1:
        raise InputError(
            f"Deaths and exposures do not line up: {deaths.name} is of {populations[0]!r} and "
            f"{exposures.name} of {populations[1]!r}. Use files of one population, or delete a title line if "
            "they are."
        )
    return of_rates
