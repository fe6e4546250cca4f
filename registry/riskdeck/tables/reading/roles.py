"""What a file's column is for, and the headings under which it usually stands."""

from __future__ import annotations

import re

from riskdeck.tables.reading.table import Table
from riskdeck.tables.reading.vocabulary import folded, translations


class ColumnRole:
    """A column that a source reads, declared once for reading and for ``riskdeck inspect``.

    Parameters
    ----------
    *headings : str
        Its usual headings, the likeliest first. Case, spaces and underscores do not count, and the
        commonest are known in the main European languages too.
    setting : str, optional
        The key with which the user names the column, for messages.
    pattern : str, optional
        A regular expression for further headings, in lower case.

    Examples
    --------
    >>> import pandas as pd
    >>> from riskdeck import read_table
    >>> exposure = ColumnRole("exposure", "ead", setting="data.exposure")
    >>> exposure.find(read_table(pd.DataFrame({"id": ["a"], "EAD": [1.5]})))
    'EAD'
    """

    def __init__(self, *headings: str, setting: str | None = None, pattern: str | None = None) -> None:
        self.headings = headings
        self.setting = setting
        self.pattern = pattern

    def find(self, table: Table, named: str | None = None) -> str | None:
        """The column that the user ``named``, which must exist, or else the likeliest one, if any."""
        if named:
            return table.column(named, self.setting)
        return table.find(*self.headings) or next(iter(self._matching(table)), None)

    def require(self, table: Table, named: str | None = None) -> str:
        """As ``find``, for a column that must exist."""
        return self.find(table, named) or table.column((*self.headings, self.pattern or "")[0], self.setting)

    def candidates(self, table: Table) -> list[str]:
        """Every column with a usual heading, the likeliest first."""
        return list(dict.fromkeys([*filter(None, map(table.find, self.headings)), *self._matching(table)]))

    def _matching(self, table: Table) -> list[str]:
        columns, pattern = {folded(name): name for name in table.columns}, self.pattern
        foreign = [columns[word] for word in translations(self.headings) if word in columns]
        return foreign + [n for n in table.columns if pattern and re.fullmatch(pattern, n.strip().casefold())]
