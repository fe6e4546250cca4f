"""Finding a column by a name that is spelled a little differently."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence

from riskdeck.tables.reading.column import Column
from riskdeck.tables.reading.origin import Origin


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def loose(name: str) -> str:
    """``Implied Vol``, ``implied_vol`` and ``ImpliedVol`` are one name; ``1_11`` and ``11_1`` are two."""
    words = re.sub(r"(?<=[^\W_])[ _-]+(?=[^\W_])", " ", _plain(name))
    return re.sub(r"(?<!\d) | (?!\d)", "", words)


class Names:
    """Gives each column a name of its own, and says so where that is not the file's."""

    def __init__(self, columns: list[Column], origin: Origin) -> None:
        self._origin = origin
        self.columns: dict[str, Column] = {}
        self.unnamed: set[str] = set()
        self._spellings: dict[tuple[str, str], list[str]] = defaultdict(list)
        counts = Counter(column.name for column in columns)
        for position, column in enumerate(columns, start=1):
            written = column.name
            if not written and column.missing.all():
                continue
            if not written or counts[written] > 1:
                column.name = f"{written}_column{position}".lstrip("_")
                while column.name in counts:
                    column.name += "_"
            if not written:
                self.unnamed.add(column.name)
            self.columns[column.name] = column
            keys = {("plain", _plain(written or column.name)), ("loose", loose(written or column.name))}
            for key in keys | {("alias", loose(alias)) for alias in column.aliases}:
                self._spellings[key].append(column.name)
        for name in (name for name, count in counts.items() if name and count > 1):
            given = ", ".join(self._spellings["plain", _plain(name)])
            origin.note(f"{counts[name]} columns are headed {name!r}, and are told apart as {given}")

    def find(self, names: Sequence[str]) -> str | None:
        for name in names:
            if name in self.columns:
                return name
            found = self._spellings.get(("plain", _plain(name))) or self._spellings.get(
                ("loose", loose(name))
            )
            if found and len(found) > 1:
                choices = " or ".join(map(repr, found))
                raise self._origin.error(
                    f"{name!r} could be the column {choices}. Name one of these, or rename one"
                )
            if found:
                return found[0]
        aliased = (self._spellings.get(("alias", loose(name)), []) for name in names)
        return next((found[0] for found in aliased if len(found) == 1), None)
