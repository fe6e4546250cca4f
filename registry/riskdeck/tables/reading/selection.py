"""Which of a file's rows a source gets: ``data.where``, and the groups of ``data.segment``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, ClassVar

import pandas as pd

from riskdeck.errors import unknown_name
from riskdeck.storage.arrays import Array
from riskdeck.storage.settings import Settings
from riskdeck.tables.reading.conditions import CONDITION
from riskdeck.tables.reading.table import Table

_BLANK = "(blank)"


@dataclass(frozen=True, kw_only=True)
class Selection(Settings):
    """Keys that every source of a file has, without declaring them."""

    group: ClassVar[str] = "data"

    where: tuple[str, ...] | dict[str, Any] | None = None
    """Conditions that all hold in the rows to keep: ``region=North|South``, ``year>=2010``."""
    segment: tuple[str, ...] | None = None
    """Columns whose values split the rows into groups, each of which is a data set."""
    groups: tuple[str, ...] | None = None
    """Those to run: a group's name, as in ``Spain/male``, one of its values, or a pattern with ``*``."""

    def validate(self) -> None:
        if isinstance(self.where, Mapping):
            listed = {key: value if isinstance(value, list) else [value] for key, value in self.where.items()}
            conditions = [f"{key}={'|'.join(map(str, values))}" for key, values in listed.items()]
            object.__setattr__(self, "where", tuple(conditions))
        valid = all(CONDITION.fullmatch(text) for text in self.where or ())
        self.require(valid, "where", "conditions such as region=North or year>=2010")
        self.require(bool(self.segment) or not self.groups, "groups", "null without data.segment")

    def __bool__(self) -> bool:
        return bool(self.where or self.segment)

    def picked(self, names: list[str]) -> list[str]:
        chosen: set[str] = set()
        for pick in self.groups or ():
            found = (
                [pick]
                if pick in names
                else [n for n in names if pick in n.split("/") or fnmatchcase(n, pick)]
            )
            if not found:
                raise unknown_name("group", pick, names)
            chosen.update(found)
        return [name for name in names if name in chosen or not self.groups]


def groups_of(table: Table, columns: tuple[str, ...]) -> dict[str, Array]:
    """The positions of each group's rows, by its name: its values, joined by slashes."""
    parts = [table.levels(table.column(name, "data.segment")) for name in columns]
    rows = pd.DataFrame({at: codes for at, (codes, _) in enumerate(parts)})
    groups = {}
    for key, members in rows.groupby(list(rows), sort=False):
        name = "/".join(cells[code] or _BLANK for code, (_, cells) in zip(key, parts, strict=True))
        if name in groups:
            raise table.error(f"two groups of data.segment are both called {name!r}. Rename a value")
        groups[name] = members.index.to_numpy()
    return dict(sorted(groups.items()))
